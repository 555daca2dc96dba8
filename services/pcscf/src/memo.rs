//! What the P-CSCF keeps of a dialog in its route tokens: a byte of flags, then a binding's id.

use bytes::Bytes;

use crate::bindings::BindingId;

const PRIORITY: u8 = 1;

#[derive(Clone, Copy)]
pub(crate) struct Memo {
    /// An emergency call, or a trusted callback.
    pub(crate) has_priority: bool,
    /// Finds the phone again if its connection is lost.
    pub(crate) binding: Option<BindingId>,
}

impl Memo {
    pub(crate) fn encode(self) -> Bytes {
        let flags = if self.has_priority { PRIORITY } else { 0 };
        [flags].into_iter().chain(self.binding.into_iter().flatten()).collect()
    }

    pub(crate) fn decode(bytes: &[u8]) -> Self {
        let (flags, rest) = bytes.split_first().unwrap_or((&0, &[]));
        Self { has_priority: flags & PRIORITY != 0, binding: rest.first_chunk().copied() }
    }
}
