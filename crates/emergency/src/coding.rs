//! Undoes the encodings of a body part (RFC 2045 6, RFC 3261 20.12).

use std::io::Read;

use bytes::Bytes;
use data_encoding::BASE64_NOPAD;
use flate2::bufread::{DeflateDecoder, GzDecoder, ZlibDecoder};
use mayday_sip::header::{CONTENT_ENCODING, Name};
use mayday_sip::{Message, Part};
use quoted_printable::ParseMode;

const TRANSFER_ENCODING: Name = Name::new("Content-Transfer-Encoding");
/// Unpacking stops here, so packing lets nobody send more than SIP would carry.
const MAX_UNPACKED: u64 = Message::MAX_SIZE as u64;

/// The content of `part` of `message`. Where a label is wrong, that step is passed over.
pub(crate) fn decoded(part: &Part, message: &Message) -> Bytes {
    // A body that is not multipart has its fields among the message's.
    let transfer =
        part.headers.get(TRANSFER_ENCODING).or_else(|| message.headers.get(TRANSFER_ENCODING));
    let plain = match transfer.map(<[u8]>::to_ascii_lowercase).as_deref() {
        Some(b"base64") => {
            let mut text = part.content.to_vec();
            text.retain(|byte| !byte.is_ascii_whitespace() && *byte != b'=');
            BASE64_NOPAD.decode(&text).ok()
        }
        Some(b"quoted-printable") => {
            quoted_printable::decode(&part.content, ParseMode::Robust).ok()
        }
        _ => None,
    };
    let plain = plain.map_or_else(|| part.content.clone(), Bytes::from);
    let unpacked =
        match part.headers.get(CONTENT_ENCODING).map(<[u8]>::to_ascii_lowercase).as_deref() {
            Some(b"gzip" | b"x-gzip") => read(GzDecoder::new(&*plain)),
            // RFC 9110 8.4.1.2: some senders leave the zlib wrapper out.
            Some(b"deflate") => {
                read(ZlibDecoder::new(&*plain)).or_else(|| read(DeflateDecoder::new(&*plain)))
            }
            _ => None,
        };
    unpacked.unwrap_or(plain)
}

fn read(decoder: impl Read) -> Option<Bytes> {
    let mut content = Vec::new();
    decoder.take(MAX_UNPACKED).read_to_end(&mut content).ok()?;
    Some(content.into())
}
