//! Finds a message's start line, fields and body.

use std::ops::Range;

use bytes::{Buf, Bytes};

use super::find::find;
use super::header::CONTENT_LENGTH;
use super::headers::Headers;
use super::message::{Message, Start, VERSION};
use super::method::Method;
use super::multipart::CUT;
use super::status::Status;
use super::syntax::{is_token, number};
use super::vet::Refusal;

/// Why bytes are not a SIP message that can be acted on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseError {
    /// Past [`Message::MAX_SIZE`].
    #[error("the message is longer than {} bytes", Message::MAX_SIZE)]
    TooLong,
    /// Past [`Headers::MAX_FIELDS`].
    #[error("the message has more than {} header fields", Headers::MAX_FIELDS)]
    TooManyFields,
    /// The first line is of neither form.
    #[error("the first line is neither a request line nor a status line")]
    StartLine,
    /// On a stream, where the next message would start is unknown.
    #[error("Content-Length is not one whole number")]
    ContentLength,
}

impl ParseError {
    pub(crate) fn refusal(self) -> Refusal {
        let (status, reason) = match self {
            Self::TooLong => (Status::TOO_LARGE, "the message is longer than 65535 bytes"),
            Self::TooManyFields => (Status::TOO_LARGE, "the message has more than 256 fields"),
            Self::StartLine => (Status::BAD_REQUEST, "the first line is malformed"),
            Self::ContentLength => (Status::BAD_REQUEST, "Content-Length is not one whole number"),
        };
        Refusal { status, reason }
    }
}

impl Message {
    /// Indexes one datagram or one framed message, without copying it.
    ///
    /// Bytes past Content-Length are dropped (RFC 3261 18.3). The fields are not judged here:
    /// see [`Message::vet`].
    pub fn parse(wire: Bytes) -> Result<Self, ParseError> {
        if wire.len() > Self::MAX_SIZE {
            return Err(ParseError::TooLong);
        }
        Self::index(wire, Headers::MAX_FIELDS)
    }

    /// Whether it is whole, and [`Self::parse`] would take it.
    pub fn is_within_limits(&self) -> bool {
        self.wire_length() <= Self::MAX_SIZE
            && self.headers.count() <= Headers::MAX_FIELDS
            && memchr::memmem::find(&self.body, CUT).is_none()
    }

    /// Marks the end of a body that is shorter than Content-Length. Says whether it is.
    pub(crate) fn mark_if_cut_short(&mut self) -> bool {
        let is_short = content_length(&self.headers).is_ok_and(|it| it > Some(self.body.len()));
        if is_short {
            // The empty line makes the mark some part's content, even after a field or a delimiter.
            self.set_body([&self.body, &b"\r\n\r\n"[..], CUT].concat().into());
        }
        is_short
    }

    /// Indexes a message that one of our own services wrote, or one that is to be cut down.
    ///
    /// The limits for strangers do not apply, since what we add to a message must not cost it.
    pub(crate) fn parse_own(wire: Bytes) -> Option<Self> {
        Self::index(wire, usize::MAX).ok()
    }

    fn index(mut wire: Bytes, max_fields: usize) -> Result<Self, ParseError> {
        wire.advance(wire.len() - wire.trim_ascii_start().len());
        let line = wire.split_to(find(&wire, *b"\n").ok_or(ParseError::StartLine)? + 1);
        let start = start_line(&line).ok_or(ParseError::StartLine)?;

        let (headers, length) = Headers::scan(wire, max_fields).ok_or(ParseError::TooManyFields)?;
        let gap: &[u8] = match headers.wire().get(length) {
            Some(b'\r') => b"\r\n",
            Some(_) => b"\n",
            None => b"",
        };
        let mut body = headers.wire().slice(length + gap.len()..);
        if let Ok(Some(declared)) = content_length(&headers) {
            body.truncate(declared);
        }
        Ok(Self { line, start, headers, gap, body })
    }
}

/// The declared length. Repeating the field is harmless while the values agree.
pub(super) fn content_length(headers: &Headers) -> Result<Option<usize>, ParseError> {
    let mut declared = None;
    for value in headers.all(CONTENT_LENGTH) {
        let length = number(value).ok_or(ParseError::ContentLength)?;
        if declared.replace(length).is_some_and(|earlier| earlier != length) {
            return Err(ParseError::ContentLength);
        }
    }
    Ok(declared)
}

fn start_line(line: &[u8]) -> Option<Start> {
    let line = line.trim_ascii_end();
    let first = 0..line.iter().position(u8::is_ascii_whitespace)?;
    let word = line.get(first.clone())?;
    if word.eq_ignore_ascii_case(VERSION.as_bytes()) {
        let code =
            line.get(first.end..)?.trim_ascii_start().split(u8::is_ascii_whitespace).next()?;
        return Status::new(number(code)?).filter(|_| code.len() == 3).map(Start::Response);
    }
    let version = line.iter().rposition(u8::is_ascii_whitespace)? + 1..line.len();
    let is_sip = line.get(version.clone())?.get(..4)?.eq_ignore_ascii_case(b"SIP/");
    let uri = trimmed(line, first.end..version.start)?;
    (is_sip && is_token(word)).then_some(Start::Request {
        kind: Method::named(word),
        method: first,
        uri,
        version,
    })
}

fn trimmed(line: &[u8], range: Range<usize>) -> Option<Range<usize>> {
    let text = line.get(range.clone())?;
    let start = range.end - text.trim_ascii_start().len();
    Some(start..start + text.trim_ascii().len())
}
