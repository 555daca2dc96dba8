//! A phone and a PSAP for the demo and the tests. They are no part of the call path.

mod caller;
mod dialog;
mod endpoint;
mod psap;

pub use caller::Caller;
pub use dialog::Dialog;
pub use endpoint::Endpoint;
pub use psap::{Psap, addressee};
