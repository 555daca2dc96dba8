//! Server transactions (RFC 3261 17.2, RFC 6026 7.1).

use std::time::Duration;

use bytes::Bytes;

use super::{Backoff, LIFETIME, T2, T4, linger};
use crate::Status;
use crate::time::{Moment, earliest, is_due};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// Also "Trying", which differs only in having no response to repeat.
    Proceeding,
    Accepted,
    Completed,
    Confirmed,
    Terminated,
}

#[derive(Debug)]
pub(crate) struct ServerTransaction {
    is_invite: bool,
    reliable: bool,
    state: State,
    /// The response that a retransmitted request gets.
    last: Option<Bytes>,
    backoff: Option<Backoff>,
    ends: Option<Moment>,
}

impl ServerTransaction {
    pub(crate) fn new(is_invite: bool, reliable: bool) -> Self {
        Self {
            is_invite,
            reliable,
            state: State::Proceeding,
            last: None,
            backoff: None,
            ends: None,
        }
    }

    /// Gives `wire` back if the response may be sent now.
    pub(crate) fn respond(&mut self, status: Status, wire: Bytes, now: Moment) -> Option<Bytes> {
        let accepts = self.is_invite && status.is_success();
        if self.state != State::Proceeding {
            // RFC 3261 16.7 step 5: a 2xx to an INVITE is sent whatever came before it.
            return accepts.then_some(wire);
        }
        self.last = (!accepts).then(|| wire.clone());
        if accepts {
            self.enter(State::Accepted, LIFETIME, now);
        } else if !status.is_provisional() && self.is_invite {
            self.enter(State::Completed, LIFETIME, now);
            self.backoff = Backoff::start(self.reliable, now);
        } else if !status.is_provisional() {
            self.enter(State::Completed, linger(self.reliable, LIFETIME), now);
        }
        Some(wire)
    }

    /// The request came again.
    pub(crate) fn on_retransmission(&self) -> Option<Bytes> {
        self.last.clone()
    }

    /// Says whether the ACK ends here. One for a 2xx does not.
    pub(crate) fn absorb_ack(&mut self, now: Moment) -> bool {
        if self.state == State::Completed {
            self.last = None;
            self.enter(State::Confirmed, linger(self.reliable, T4), now);
        }
        self.state != State::Accepted
    }

    /// Whether a failure has been sent to an INVITE, and is not known to have arrived.
    pub(crate) fn awaits_ack(&self) -> bool {
        self.is_invite && self.state == State::Completed
    }

    /// Its responses can now be lost, so a failure is repeated as on UDP.
    pub(crate) fn lose_reliability(&mut self, now: Moment) {
        if std::mem::take(&mut self.reliable) && self.awaits_ack() {
            self.backoff = Backoff::start(false, now);
        }
    }

    /// Ends the transaction with no final response (RFC 4320 4.2).
    pub(crate) fn drop_request(&mut self, now: Moment) {
        self.last = None;
        self.enter(State::Confirmed, linger(self.reliable, T4), now);
    }

    pub(crate) fn on_timer(&mut self, now: Moment) -> Option<Bytes> {
        if is_due(self.ends, now) {
            self.enter(State::Terminated, Duration::ZERO, now);
        }
        self.backoff.as_mut()?.fire(T2, now).then(|| self.last.clone())?
    }

    pub(crate) fn deadline(&self) -> Option<Moment> {
        earliest([self.ends, self.backoff.map(|backoff| backoff.due)])
    }

    pub(crate) fn is_terminated(&self) -> bool {
        self.state == State::Terminated
    }

    fn enter(&mut self, state: State, stay: Duration, now: Moment) {
        self.state = if stay.is_zero() { State::Terminated } else { state };
        self.ends = (!stay.is_zero()).then(|| now + stay);
        self.backoff = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WIRE: Bytes = Bytes::from_static(b"response");

    fn answered(is_invite: bool, reliable: bool, status: Status) -> ServerTransaction {
        let mut transaction = ServerTransaction::new(is_invite, reliable);
        assert_eq!(transaction.on_retransmission(), None);
        assert_eq!(transaction.respond(status, WIRE, Moment::START), Some(WIRE));
        transaction
    }

    /// Milliseconds at which it retransmits, and at which it ends.
    fn run(mut transaction: ServerTransaction) -> (Vec<u128>, u128) {
        let (mut sent, mut last) = (Vec::new(), 0);
        while let Some(now) = transaction.deadline() {
            last = now.since(Moment::START).as_millis();
            sent.extend(transaction.on_timer(now).map(|_| last));
        }
        assert!(transaction.is_terminated());
        (sent, last)
    }

    #[test]
    fn timers_g_and_h() {
        let expected = vec![500, 1500, 3500, 7500, 11_500, 15_500, 19_500, 23_500, 27_500, 31_500];
        assert_eq!(run(answered(true, false, Status::BUSY_HERE)), (expected, 32_000));
        assert_eq!(run(answered(true, true, Status::BUSY_HERE)), (vec![], 32_000));
    }

    #[test]
    fn an_ack_stops_the_retransmissions_and_starts_timer_i() {
        for (reliable, ends) in [(false, 5000), (true, 0)] {
            let mut invite = answered(true, reliable, Status::BUSY_HERE);
            assert!(invite.absorb_ack(Moment::START));
            assert_eq!(run(invite), (vec![], ends));
        }
    }

    #[test]
    fn an_accepted_invite_absorbs_retransmissions_but_not_acks_until_timer_l() {
        let mut invite = answered(true, false, Status::OK);
        assert_eq!(invite.on_retransmission(), None);
        assert!(!invite.absorb_ack(Moment::START));
        assert_eq!(invite.respond(Status::OK, WIRE, Moment::START), Some(WIRE));
        assert_eq!(invite.respond(Status::BUSY_HERE, WIRE, Moment::START), None);
        assert_eq!(run(invite), (vec![], 32_000));
    }

    #[test]
    fn a_final_response_is_repeated_on_request_until_timer_j() {
        let bye = answered(false, false, Status::OK);
        assert_eq!(bye.on_retransmission(), Some(WIRE));
        assert_eq!(run(bye), (vec![], 32_000));
        assert!(answered(false, true, Status::OK).is_terminated());
    }
}
