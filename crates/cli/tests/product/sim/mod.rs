//! The four services' rules together, on a virtual clock, with no sockets.

mod bindings;
mod callbacks;
mod delivery;
mod ecscfs;
mod home;
mod network;
mod recognition;
mod replicas;
mod treatment;

use mayday_lab::Caller;
use mayday_sip::Message;

use network::{PHONE, Sim};

fn invite(caller: &Caller) -> Message {
    caller.invite("call", PHONE)
}

/// A call for the PSAP `south`, whose alternate is `north`. The default is `central`.
fn southern_call() -> Message {
    invite(&crate::wire::from_the_south())
}
