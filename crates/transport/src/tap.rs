//! Lets the demo watch what a service sends and receives.

use std::net::SocketAddr;
use std::sync::Arc;

use bytes::Bytes;

/// Called with the service's name, on the service's own task, for everything that passes.
pub type Tap = Arc<dyn Fn(&'static str, Passage) + Send + Sync>;

/// One thing that passed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Passage {
    /// A SIP message left.
    Sent(Peer, Bytes),
    /// A SIP message arrived.
    Received(Peer, Bytes),
    /// The role asked a question.
    Asked,
    /// The question got an answer.
    Answered,
}

/// The other end of a [`Passage`].
#[derive(Clone, Debug)]
pub enum Peer {
    /// One of our services.
    Service(String),
    /// Something that speaks plain SIP.
    Sip(SocketAddr),
}
