//! A message's body, taken apart once for all that is asked of it.

use mayday_sip::header::CONTENT_ENCODING;
use mayday_sip::{Message, Part};

use crate::coding::decoded;

/// The parts of a message, even if its whole body is packed.
pub struct Contents<'a> {
    pub(crate) message: &'a Message,
    pub(crate) parts: Vec<Part>,
}

impl<'a> Contents<'a> {
    /// Reads those of `message`.
    pub fn of(message: &'a Message) -> Self {
        let mut parts = message.parts();
        if let ([whole], Some(_)) = (parts.as_slice(), message.headers.get(CONTENT_ENCODING)) {
            let mut unpacked = Message::request("INVITE", "");
            unpacked.set_parts(&[Part { content: decoded(whole, message), ..whole.clone() }]);
            unpacked.headers.remove(CONTENT_ENCODING);
            parts = unpacked.parts();
        }
        Self { message, parts }
    }
}
