//! UDP, TCP, TLS, DNS and the gRPC link under the SIP proxy.
//!
//! One task, the [`Driver`], owns the proxy. Every socket has a task of its own that feeds it
//! through one bounded queue.

mod dns;
mod driver;
mod event;
mod gauges;
pub mod grpc;
mod icmp;
mod link;
mod listen;
mod seats;
mod stun;
mod tap;
mod tcp;
mod terminal;
mod tls;
mod udp;

pub use dns::{Dns, DnsError};
pub use driver::{Driver, Host, Stage, Wiring};
pub use gauges::Gauges;
pub use listen::{BindError, SipSockets, listen};
pub use seats::{Seat, Seats};
pub use tap::{Passage, Peer, Tap};
pub use tcp::affordable_connections;
pub use terminal::{Delivery, Terminal};
pub use tls::{Certificate, CertificateError};
