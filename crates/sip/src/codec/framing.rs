//! Cuts a byte stream into messages and keep-alives (RFC 3261 18.3, RFC 5626 3.5.1).

use bytes::{Buf, Bytes, BytesMut};

use super::headers::Headers;
use super::message::Message;
use super::multipart::CUT;
use super::parse::{ParseError, content_length};

/// A longer body is not worth reading to its end.
const LONGEST_BODY: usize = 16 << 20;
/// Of a body that is longer than these two, the middle is left out. The SDP is at one end or the
/// other, so the call can still be made.
const KEPT_START: usize = 64 << 10;
const KEPT_END: usize = 32 << 10;

/// One unit of a stream.
#[derive(Debug, PartialEq, Eq)]
pub enum Framed {
    /// A message. It is whole unless it is too long for [`Message::parse`].
    Message(Bytes),
    /// A double CRLF, which asks for a single CRLF in reply.
    Ping,
}

/// Remembers how far a stream has been read, so that one sent a byte at a time costs no more.
#[derive(Debug, Default)]
pub struct Framer {
    /// Line breaks since the last message or ping.
    breaks: u8,
    /// How much of the buffer is known to hold no empty line.
    searched: usize,
    /// The lengths of the head and the body of the message at the front, once its fields are in.
    lengths: Option<(usize, usize)>,
    /// The start of a message whose middle is being left out, and how much of that is to come.
    cut: Option<(BytesMut, usize)>,
}

impl Framer {
    /// Takes the next unit off the front of `buffer`, or gives `None` until more has arrived.
    ///
    /// After an error the stream cannot be read further, and `buffer` starts with the cause.
    pub fn next(&mut self, buffer: &mut BytesMut) -> Result<Option<Framed>, ParseError> {
        if self.lengths.is_none() {
            while let Some(&byte @ (b'\r' | b'\n')) = buffer.first() {
                buffer.advance(1);
                self.breaks += u8::from(byte == b'\n');
                if self.breaks == 2 {
                    self.breaks = 0;
                    return Ok(Some(Framed::Ping));
                }
            }
            self.lengths = self.measure(buffer)?;
        }
        let wire = self.lengths.and_then(|(head, body)| match body > KEPT_START + KEPT_END {
            true => self.both_ends(head, body, buffer),
            false => (head + body <= buffer.len()).then(|| buffer.split_to(head + body)),
        });
        Ok(wire.map(|wire| {
            *self = Self::default();
            Framed::Message(wire.freeze())
        }))
    }

    /// How many bytes of an unfinished message it holds, with those in `buffer`.
    pub fn unfinished(&self, buffer: &BytesMut) -> usize {
        buffer.len() + self.cut.as_ref().map_or(0, |(start, _)| start.len())
    }

    fn both_ends(&mut self, head: usize, body: usize, buffer: &mut BytesMut) -> Option<BytesMut> {
        if self.cut.is_none() && buffer.len() >= head + KEPT_START {
            self.cut = Some((buffer.split_to(head + KEPT_START), body - KEPT_START - KEPT_END));
        }
        let (_, to_skip) = self.cut.as_mut()?;
        let skipped = buffer.len().min(*to_skip);
        buffer.advance(skipped);
        *to_skip -= skipped;
        let (mut wire, _) = self.cut.take_if(|_| buffer.len() >= KEPT_END)?;
        wire.extend_from_slice(CUT);
        wire.extend_from_slice(&buffer.split_to(KEPT_END));
        Some(wire)
    }

    fn measure(&mut self, buffer: &[u8]) -> Result<Option<(usize, usize)>, ParseError> {
        let head = self.head(buffer);
        if head.unwrap_or(buffer).len() > Message::MAX_SIZE {
            return Err(ParseError::TooLong);
        }
        let Some(head) = head else {
            self.searched = buffer.len().saturating_sub(2);
            return Ok(None);
        };
        let (headers, _) =
            Headers::scan(Bytes::copy_from_slice(head), usize::MAX).ok_or(ParseError::TooLong)?;
        match content_length(&headers)?.unwrap_or(0) {
            body @ ..=LONGEST_BODY => Ok(Some((head.len(), body))),
            _ => Err(ParseError::TooLong),
        }
    }

    /// Everything up to the end of the first empty line.
    fn head<'a>(&self, buffer: &'a [u8]) -> Option<&'a [u8]> {
        let unsearched = buffer.get(self.searched..)?;
        let end = memchr::memchr_iter(b'\n', unsearched).find_map(|at| {
            match unsearched.get(at + 1..)? {
                [b'\r', b'\n', ..] => Some(at + 3),
                [b'\n', ..] => Some(at + 2),
                _ => None,
            }
        })?;
        buffer.get(..self.searched + end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIRST: &[u8] = b"INFO sip:a SIP/2.0\r\nl: 4\r\n\r\n\r\n\r\n";
    const SECOND: &[u8] = b"SIP/2.0 200 OK\r\nVia: x\r\n\r\n";

    fn frames(stream: &[u8], chunk: usize) -> Result<Vec<Framed>, ParseError> {
        let (mut framer, mut buffer, mut found) = (Framer::default(), BytesMut::new(), Vec::new());
        for piece in stream.chunks(chunk) {
            buffer.extend_from_slice(piece);
            while let Some(frame) = framer.next(&mut buffer)? {
                found.push(frame);
            }
        }
        Ok(found)
    }

    #[test]
    fn the_result_does_not_depend_on_how_the_stream_is_cut() {
        let stream = [b"\r\n", FIRST, b"\r\n\r\n", SECOND].concat();
        let expected =
            [Framed::Message(FIRST.into()), Framed::Ping, Framed::Message(SECOND.into())];
        for chunk in 1..=stream.len() {
            assert_eq!(frames(&stream, chunk).unwrap(), expected, "in chunks of {chunk}");
        }
    }

    #[test]
    fn a_length_that_cannot_be_trusted_ends_the_stream() {
        for length in ["l: -1", "l: five", "l: 1\r\nl: 2"] {
            let stream = format!("INFO sip:a SIP/2.0\r\n{length}\r\n\r\n");
            assert_eq!(frames(stream.as_bytes(), 99), Err(ParseError::ContentLength));
        }
    }

    #[test]
    fn an_endless_message_is_refused_before_it_is_buffered() {
        let endless = b"INFO sip:a SIP/2.0\r\nl: 17000000\r\n\r\n";
        assert_eq!(frames(endless, 99), Err(ParseError::TooLong));
        assert_eq!(frames(&vec![b'a'; 70_000], 999), Err(ParseError::TooLong));
    }

    #[test]
    fn a_long_body_loses_its_middle_and_the_stream_goes_on() {
        let head = b"INFO sip:a SIP/2.0\r\nl: 1000002\r\n\r\n";
        let stream = [head, &b"<"[..], &vec![b'\n'; 1_000_000], b">", SECOND].concat();
        let (start, end) = (vec![b'\n'; KEPT_START - 1], vec![b'\n'; KEPT_END - 1]);
        let kept = [head, &b"<"[..], &start, CUT, &end, b">"].concat();
        let expected = [Framed::Message(kept.into()), Framed::Message(SECOND.into())];
        for chunk in [1, 1000, stream.len()] {
            assert!(frames(&stream, chunk).unwrap() == expected, "in chunks of {chunk}");
        }
    }
}
