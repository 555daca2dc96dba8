//! The transaction state machines of RFC 3261 17, as corrected by RFC 6026.
//!
//! Each method returns the bytes to send, if any. Matching messages to a transaction is the
//! proxy's job.

mod client;
mod server;

use std::time::Duration;

pub(crate) use client::{ClientTransaction, Expiry};
pub(crate) use server::ServerTransaction;

use crate::time::Moment;

/// The estimate of a round trip.
const T1: Duration = Duration::from_millis(500);
/// The longest gap between retransmissions, except those of an INVITE.
const T2: Duration = Duration::from_secs(4);
/// How long a message can stay in the network.
const T4: Duration = Duration::from_secs(5);
/// 64·T1: timers B, D, F, H, J, L and M.
const LIFETIME: Duration = Duration::from_secs(32);

/// A retransmission timer: A, E or G.
#[derive(Clone, Copy, Debug)]
struct Backoff {
    due: Moment,
    interval: Duration,
}

impl Backoff {
    /// A reliable transport needs none.
    fn start(reliable: bool, now: Moment) -> Option<Self> {
        (!reliable).then_some(Self { due: now + T1, interval: T1 })
    }

    /// Whether it is time to retransmit. If so, the next gap is twice the last, up to `cap`.
    fn fire(&mut self, cap: Duration, now: Moment) -> bool {
        let due = self.due <= now;
        if due {
            self.interval = (self.interval * 2).min(cap);
            self.due = now + self.interval;
        }
        due
    }
}

/// How long a finished transaction stays to absorb retransmissions: timers D, I, J and K.
fn linger(reliable: bool, on_udp: Duration) -> Duration {
    if reliable { Duration::ZERO } else { on_udp }
}
