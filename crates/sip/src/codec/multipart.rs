//! Bodies and their parts (RFC 2046 5.1, RFC 5621).

use std::hash::{DefaultHasher, Hash, Hasher};

use bytes::Bytes;
use memchr::memmem;

use super::find::find;
use super::header::{CONTENT_DISPOSITION, CONTENT_ENCODING, CONTENT_ID, CONTENT_TYPE, Name};
use super::headers::Headers;
use super::message::Message;
use super::syntax::split_params;

/// Parts past this many are passed on but not read.
const MAX_PARTS: usize = 64;
/// A multipart nested deeper than this counts as one part.
const MAX_DEPTH: usize = 4;

/// Stands where the middle of a long body was left out.
pub(super) const CUT: &[u8] = b"\0[the middle of this body was left out]\0";

/// The fields that describe a body, wherever it stands.
const DESCRIBING: [Name; 4] = [CONTENT_TYPE, CONTENT_DISPOSITION, CONTENT_ENCODING, CONTENT_ID];

/// A whole body, or one part of a multipart one.
#[derive(Clone, Debug)]
pub struct Part {
    /// The fields that describe it.
    pub headers: Headers,
    /// Its bytes, untouched.
    pub content: Bytes,
}

impl Part {
    /// A part with a Content-Type and no other field.
    pub fn new(media_type: &str, content: impl Into<Bytes>) -> Self {
        let mut headers = Headers::default();
        headers.append(CONTENT_TYPE, media_type);
        Self { headers, content: content.into() }
    }

    /// Reads header fields, an empty line and content. `None` if there are too many fields.
    pub fn parse(wire: Bytes) -> Option<Part> {
        let (mut headers, length) = Headers::scan(wire, Headers::MAX_FIELDS)?;
        headers.mend_lines();
        let gap = find(headers.wire().get(length..)?, *b"\n").map_or(0, |end| end + 1);
        Some(Part { content: headers.wire().slice(length + gap..), headers })
    }

    /// A `multipart/mixed` that holds `parts`, even if there is only one.
    pub fn mixed(parts: &[Part]) -> Self {
        join(parts)
    }

    /// Whether it is of `media_type`, whatever the letter case and the parameters.
    pub fn is(&self, media_type: &str) -> bool {
        let (written, _) = split_params(self.headers.get(CONTENT_TYPE).unwrap_or_default());
        written.eq_ignore_ascii_case(media_type.as_bytes())
    }

    /// Whether nothing was left out of it for its length. See [`Framer`](crate::Framer).
    pub fn is_whole(&self) -> bool {
        memmem::find(&self.content, CUT).is_none()
    }

    /// Its Content-ID, without angle brackets.
    pub fn content_id(&self) -> Option<&str> {
        let id = str::from_utf8(self.headers.get(CONTENT_ID)?).ok()?;
        Some(id.trim_matches(['<', '>']))
    }

    /// The parts inside it. If its boundary is missing or wrong, its first line may be one.
    fn inner(&self) -> Option<Vec<Part>> {
        let (media_type, params) =
            split_params(self.headers.get(CONTENT_TYPE).unwrap_or(b"multipart/"));
        if !media_type.get(..10)?.eq_ignore_ascii_case(b"multipart/") {
            return None;
        }
        let first_line = || {
            let line = self.content.trim_ascii_start().split(|byte| *byte == b'\n').next()?;
            str::from_utf8(line.strip_prefix(b"--")?.trim_ascii_end()).ok()
        };
        let split_at = |boundary: Option<&str>| {
            let parts = split(&self.content, boundary.filter(|boundary| !boundary.is_empty())?);
            (!parts.is_empty()).then_some(parts)
        };
        split_at(params.get("boundary")).or_else(|| split_at(first_line()))
    }

    fn collect_into(self, parts: &mut Vec<Part>, depth: usize) {
        let inner = if depth < MAX_DEPTH { self.inner() } else { None };
        match inner {
            Some(inner) => {
                inner.into_iter().for_each(|part| part.collect_into(parts, depth + 1));
            }
            _ if parts.len() < MAX_PARTS => parts.push(self),
            _ => {}
        }
    }
}

impl Message {
    /// The body's parts in order, with nested ones flattened. A plain body is one part.
    pub fn parts(&self) -> Vec<Part> {
        let mut parts = Vec::new();
        if !self.body().is_empty() {
            let whole =
                Part { headers: self.headers.select(&DESCRIBING), content: self.body().clone() };
            whole.collect_into(&mut parts, 0);
        }
        parts
    }

    /// Replaces the body: one part makes a plain body, and more a multipart one.
    pub fn set_parts(&mut self, parts: &[Part]) {
        let whole = match parts {
            [] => Part { headers: Headers::default(), content: Bytes::new() },
            [only] => only.clone(),
            several => join(several),
        };
        for name in DESCRIBING {
            self.headers.copy_from(&whole.headers, name);
        }
        self.set_body(whole.content);
    }
}

/// The parts between the delimiters. Bare LF line ends and a missing last delimiter are accepted.
fn split(body: &Bytes, boundary: &str) -> Vec<Part> {
    let delimiter = ["--", boundary].concat();
    let mut parts = Vec::new();
    let mut open = None;
    for at in memmem::find_iter(body, &delimiter) {
        let (before, rest) = body.split_at(at);
        let rest = rest.get(delimiter.len()..).unwrap_or_default();
        let line_length = find(rest, *b"\n").map_or(rest.len(), |end| end + 1);
        let closes = match rest.split_at(line_length).0.trim_ascii_end() {
            b"" => false,
            b"--" => true,
            _ => continue,
        };
        // The line break before a delimiter belongs to the delimiter.
        let end = match before {
            [content @ .., b'\r', b'\n'] | [content @ .., b'\n'] | content @ [] => content.len(),
            _ => continue,
        };
        parts.extend(
            open.filter(|start| *start < end).and_then(|s| Part::parse(body.slice(s..end))),
        );
        if closes || parts.len() == MAX_PARTS {
            return parts;
        }
        open = Some(at + delimiter.len() + line_length);
    }
    parts.extend(
        open.filter(|start| *start < body.len()).and_then(|s| Part::parse(body.slice(s..))),
    );
    parts
}

fn join(parts: &[Part]) -> Part {
    let occurs =
        |text: &str| parts.iter().any(|p| memmem::find(&p.content, text.as_bytes()).is_some());
    let mut boundary = String::from("part-0-boundary");
    // A sender could list the boundaries of a counter in its content, but not that content's hash.
    while occurs(&boundary) {
        let mut hasher = DefaultHasher::new();
        boundary.hash(&mut hasher);
        parts.iter().for_each(|part| part.content.hash(&mut hasher));
        boundary = format!("part-{:x}-boundary", hasher.finish());
    }
    let mut body = Vec::new();
    for part in parts {
        body.extend_from_slice(format!("--{boundary}\r\n").as_bytes());
        part.headers.write_to(&mut body);
        body.extend_from_slice(b"\r\n");
        body.extend_from_slice(&part.content);
        body.extend_from_slice(b"\r\n");
    }
    body.extend_from_slice(format!("--{boundary}--\r\n").as_bytes());
    Part::new(&format!("multipart/mixed;boundary={boundary}"), body)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::header::CONTENT_LENGTH;

    fn message(content_type: &str, body: &[u8]) -> Message {
        let mut message = Message::request("INVITE", "sip:a");
        message.set_parts(&[Part::new(content_type, body.to_vec())]);
        message
    }

    fn contents(message: &Message) -> Vec<Bytes> {
        message.parts().into_iter().map(|part| part.content).collect()
    }

    #[test]
    fn odd_multipart_bodies_give_their_parts() {
        let cases: [(&str, &[u8]); 5] = [
            ("Multipart/Mixed; Boundary=\"a b\"", b"hi\r\n--a b \r\nc: x/y\r\n\r\n1\r\n--a b\r\n\r\n2\r\n--a b--\r\nbye"),
            ("multipart/mixed;boundary=b", b"--b\r\nc: x/y\r\n\r\n1\r\n--b\r\nc: x/y\r\n\r\n2"),
            ("multipart/mixed;boundary=b", b"--b\nc: x/y\n\n1\n--b\nc: x/y\n\n2\n--b--"),
            ("multipart/mixed;boundary=b", b"--b\r\nContent-Length: 9\r\n\r\n1\r\n--b\r\n\r\n2\r\n--b--"),
            (
                "multipart/mixed;boundary=b",
                b"--b\r\nc: multipart/related;boundary=b2\r\n\r\n--b2\r\n\r\n1\r\n--b2--\r\n--b\r\n\r\n2\r\n--b--",
            ),
        ];
        for (content_type, body) in cases {
            assert_eq!(
                contents(&message(content_type, body)),
                ["1", "2"],
                "{}",
                body.escape_ascii()
            );
        }
    }

    #[test]
    fn joined_parts_come_back_whole() {
        let binary = Bytes::from_static(b"\0\xFF\r\n--part-0-boundary\r\n");
        let mut message = message("application/sdp", b"v=0\r\n");
        let mut parts = message.parts();
        parts.push(Part::new("application/octet-stream", binary.clone()));
        message.set_parts(&parts);
        let reread = Message::parse(message.to_bytes()).unwrap();
        assert_eq!(contents(&reread), [Bytes::from("v=0\r\n"), binary]);
    }

    #[test]
    fn one_remaining_part_becomes_a_plain_body() {
        let body = b"--b\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n--b\r\n\r\nx\r\n--b--";
        let mut message = message("multipart/mixed;boundary=b", body);
        let parts = message.parts();
        message.set_parts(&parts[..1]);
        assert_eq!(message.headers.get(CONTENT_TYPE).unwrap(), b"application/sdp");
        assert_eq!(message.headers.get(CONTENT_LENGTH).unwrap(), b"3");
    }
}
