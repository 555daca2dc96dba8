//! Cuts a byte stream into messages and keep-alives (RFC 3261 18.3, RFC 5626 3.5.1).

use bytes::{Buf, Bytes, BytesMut};

use super::headers::Headers;
use super::message::Message;
use super::parse::{ParseError, content_length};

/// One unit of a stream.
#[derive(Debug, PartialEq, Eq)]
pub enum Framed {
    /// A whole message.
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
    /// The whole length of the message at the front, once its fields are in.
    length: Option<usize>,
}

impl Framer {
    /// Takes the next unit off the front of `buffer`, or gives `None` until more has arrived.
    ///
    /// After an error the stream cannot be read further.
    pub fn next(&mut self, buffer: &mut BytesMut) -> Result<Option<Framed>, ParseError> {
        while let Some(&byte @ (b'\r' | b'\n')) = buffer.first() {
            buffer.advance(1);
            self.breaks += u8::from(byte == b'\n');
            if self.breaks == 2 {
                self.breaks = 0;
                return Ok(Some(Framed::Ping));
            }
        }
        if self.length.is_none() {
            self.length = self.measure(buffer)?;
        }
        match self.length {
            Some(length) if length <= buffer.len() => {
                *self = Self::default();
                Ok(Some(Framed::Message(buffer.split_to(length).freeze())))
            }
            _ => Ok(None),
        }
    }

    fn measure(&mut self, buffer: &[u8]) -> Result<Option<usize>, ParseError> {
        let Some(head) = self.head(buffer) else {
            self.searched = buffer.len().saturating_sub(2);
            let too_long = buffer.len() > Message::MAX_SIZE;
            return if too_long { Err(ParseError::TooLong) } else { Ok(None) };
        };
        let (headers, _) = Headers::scan(Bytes::copy_from_slice(head), Headers::MAX_FIELDS)
            .ok_or(ParseError::TooManyFields)?;
        match head.len().checked_add(content_length(&headers)?.unwrap_or(0)) {
            Some(length) if length <= Message::MAX_SIZE => Ok(Some(length)),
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
    fn an_oversized_message_is_refused_before_it_is_buffered() {
        assert_eq!(frames(b"INFO sip:a SIP/2.0\r\nl: 70000\r\n\r\n", 99), Err(ParseError::TooLong));
        assert_eq!(frames(&vec![b'a'; 70_000], 999), Err(ParseError::TooLong));
    }
}
