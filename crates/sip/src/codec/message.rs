//! A request or a response.

use std::cmp::Reverse;
use std::ops::Range;

use bytes::Bytes;

use super::address::Address;
use super::header::{CALL_ID, CONTACT, CONTENT_LENGTH, CSEQ, Name, TO, VIA};
use super::headers::Headers;
use super::method::Method;
use super::status::Status;
use super::syntax::{is_token, number, split_params};
use super::via::Via;

/// A SIP message. Whatever is not edited is written back as it arrived.
#[derive(Clone, Debug)]
pub struct Message {
    /// The start line, with its line break.
    pub(super) line: Bytes,
    pub(super) start: Start,
    /// The header fields.
    pub headers: Headers,
    /// The empty line after the fields.
    pub(super) gap: &'static [u8],
    pub(super) body: Bytes,
}

/// What the start line says. Ranges index the line.
#[derive(Clone, Debug)]
pub(super) enum Start {
    Request { kind: Method, method: Range<usize>, uri: Range<usize>, version: Range<usize> },
    Response(Status),
}

pub(super) const VERSION: &str = "SIP/2.0";

impl Message {
    /// The largest message that is read, in bytes: the most that UDP can carry.
    pub const MAX_SIZE: usize = 65_535;

    /// A request with no fields. White space and control characters in `uri` are dropped.
    pub fn request(method: &str, uri: &str) -> Self {
        let (line, start) = request_line(method, uri);
        Self { line, start, headers: Headers::default(), gap: b"\r\n", body: Bytes::new() }
    }

    /// A response with no fields.
    pub(crate) fn response(status: Status) -> Self {
        Self {
            line: status.line(),
            start: Start::Response(status),
            headers: Headers::default(),
            gap: b"\r\n",
            body: Bytes::new(),
        }
    }

    /// The status of a response; `None` for a request.
    pub fn status(&self) -> Option<Status> {
        match self.start {
            Start::Response(status) => Some(status),
            Start::Request { .. } => None,
        }
    }

    /// A request's method, or that of the request which a response answers.
    pub fn method(&self) -> Method {
        match self.start {
            Start::Request { kind, .. } => kind,
            Start::Response(_) => Method::named(self.method_name().as_bytes()),
        }
    }

    /// [`Self::method`] as it is written.
    pub fn method_name(&self) -> &str {
        match &self.start {
            Start::Request { kind, method, .. } => {
                kind.name().unwrap_or_else(|| self.on_line(method))
            }
            Start::Response(_) => self.cseq().map_or("", |(_, method)| method),
        }
    }

    /// The Request-URI; empty for a response.
    pub fn uri(&self) -> &str {
        match &self.start {
            Start::Request { uri, .. } => self.on_line(uri),
            Start::Response(_) => "",
        }
    }

    /// Replaces a request's Request-URI.
    pub fn set_uri(&mut self, uri: &str) {
        if self.status().is_none() {
            (self.line, self.start) = request_line(self.method_name(), uri);
        }
    }

    /// The Call-ID; empty when there is none.
    pub fn call_id(&self) -> &[u8] {
        self.headers.get(CALL_ID).unwrap_or_default()
    }

    /// The sequence number and the method in CSeq.
    pub fn cseq(&self) -> Option<(u32, &str)> {
        let value = self.headers.get(CSEQ)?;
        let (digits, rest) = value.split_at(value.iter().position(u8::is_ascii_whitespace)?);
        let method = rest.trim_ascii_start();
        let other = || str::from_utf8(method).ok().filter(|_| is_token(method));
        Some((number(digits)?, Method::named(method).name().or_else(other)?))
    }

    /// The topmost Via's protocol and sent-by as they are written, and its branch.
    pub(crate) fn sender_and_branch(&self) -> Option<(&[u8], &[u8])> {
        let (sender, params) = split_params(self.headers.top(VIA)?);
        Some((sender, params.bytes("branch").unwrap_or_default()))
    }

    /// The topmost Via.
    pub fn via(&self) -> Option<Via<'_>> {
        Via::parse(self.headers.top(VIA)?)
    }

    /// The first address in the list called `name`, such as the top Route.
    pub fn address(&self, name: Name) -> Option<Address<'_>> {
        Address::parse(self.headers.top(name)?)
    }

    /// The tag in To. A request that has one belongs to a dialog.
    pub fn to_tag(&self) -> Option<&str> {
        self.tag(TO)
    }

    /// The tag in `party`, which is From or To.
    pub fn tag(&self, party: Name) -> Option<&str> {
        Address::parse(self.headers.get(party)?)?.params.get("tag").filter(|tag| !tag.is_empty())
    }

    /// The number that a field such as Expires starts with.
    pub fn number(&self, name: Name) -> Option<u32> {
        number(split_params(self.headers.get(name)?).0)
    }

    /// A 3xx's Contact URIs, highest `q` first (RFC 3261 16.6).
    pub fn redirections(&self) -> Vec<&str> {
        let mut contacts: Vec<_> = self.headers.list(CONTACT).filter_map(Address::parse).collect();
        contacts.sort_by_key(|contact| {
            let q = contact.params.get("q").and_then(|q| q.parse::<f32>().ok());
            Reverse((q.unwrap_or(1.0) * 1000.0) as u16)
        });
        contacts.into_iter().map(|contact| contact.uri).collect()
    }

    /// The body.
    pub fn body(&self) -> &Bytes {
        &self.body
    }

    /// Replaces the body, and sets Content-Length to match.
    pub fn set_body(&mut self, body: Bytes) {
        self.headers.set(CONTENT_LENGTH, itoa::Buffer::new().format(body.len()));
        self.body = body;
    }

    /// The message as it goes on the wire.
    pub fn to_bytes(&self) -> Bytes {
        let mut out = Vec::with_capacity(self.wire_length());
        out.extend_from_slice(&self.line);
        self.headers.write_to(&mut out);
        out.extend_from_slice(self.gap);
        out.extend_from_slice(&self.body);
        out.into()
    }

    pub(crate) fn wire_length(&self) -> usize {
        self.line.len() + self.headers.wire_length() + self.gap.len() + self.body.len()
    }

    pub(super) fn on_line(&self, range: &Range<usize>) -> &str {
        let text = self.line.get(range.clone()).unwrap_or_default();
        str::from_utf8(text).unwrap_or_default()
    }
}

fn request_line(method: &str, uri: &str) -> (Bytes, Start) {
    let mut line = Vec::with_capacity(method.len() + uri.len() + VERSION.len() + 4);
    let mut word = |text: &str, after: &[u8]| {
        let start = line.len();
        line.extend(text.bytes().filter(|byte| *byte > b' '));
        let range = start..line.len();
        line.extend_from_slice(after);
        range
    };
    let start = Start::Request {
        kind: Method::named(method.as_bytes()),
        method: word(method, b" "),
        uri: word(uri, b" "),
        version: word(VERSION, b"\r\n"),
    };
    (line.into(), start)
}
