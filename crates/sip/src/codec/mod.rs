//! Reads and writes SIP messages (RFC 3261 7, 19, 20 and 25).

pub(crate) mod address;
pub(crate) mod compose;
mod find;
pub(crate) mod framing;
pub mod header;
pub(crate) mod headers;
pub(crate) mod message;
pub(crate) mod method;
pub(crate) mod multipart;
pub(crate) mod parse;
pub(crate) mod status;
pub(crate) mod syntax;
pub(crate) mod uri;
pub(crate) mod vet;
pub(crate) mod via;
