//! Real processes for both test binaries: `mayday`, SIPp, Kamailio and baresip.

#![allow(dead_code, unused_imports, reason = "each test binary uses a part")]

mod baresip;
mod kamailio;
mod process;
mod program;
mod redis;
mod region;
mod sipp;
mod sipp_party;
mod stack;

use std::net::SocketAddr;
use std::time::Duration;

pub(crate) use baresip::Baresip;
pub(crate) use kamailio::{Account, Kamailio};
pub(crate) use process::Mayday;
pub(crate) use redis::Redis;
pub(crate) use region::{HARBOUR, Region};
pub(crate) use sipp::{Location, Sipp, SippCall};
pub(crate) use sipp_party::SippParty;
pub(crate) use stack::Stack;

/// How long a test waits for an event before it fails. No passing test gets near it.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

/// A loopback address whose port was free for UDP and TCP a moment ago.
pub(crate) fn free_address() -> SocketAddr {
    loop {
        let tcp = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        if let Ok(udp) = std::net::UdpSocket::bind(tcp.local_addr().unwrap()) {
            return udp.local_addr().unwrap();
        }
    }
}
