//! SIP messages, transactions and a stateful proxy.
//!
//! Nothing here does I/O, reads a clock or knows about emergencies.

mod codec;

pub use codec::address::Address;
pub use codec::framing::{Framed, Framer};
pub use codec::header;
pub use codec::headers::{Edit, Headers};
pub use codec::message::Message;
pub use codec::method::Method;
pub use codec::multipart::Part;
pub use codec::parse::ParseError;
pub use codec::status::Status;
pub use codec::syntax::{Params, split_list, split_params, unescape};
pub use codec::uri::{Host, SipUri};
pub use codec::vet::Refusal;
pub use codec::via::Via;
