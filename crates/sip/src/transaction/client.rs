//! Client transactions (RFC 3261 17.1, RFC 6026 7.2).

use std::time::Duration;

use bytes::Bytes;

use super::{Backoff, LIFETIME, T1, T2, T4, linger};
use crate::time::{Moment, earliest, is_due};
use crate::{Message, Status};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// "Calling" for an INVITE.
    Trying,
    Proceeding,
    Accepted,
    Completed,
    Terminated,
}

/// What a timer asks for.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Expiry {
    Retransmit(Bytes),
    /// Timer B or F: no final response came.
    TimedOut,
}

#[derive(Debug)]
pub(crate) struct ClientTransaction {
    is_invite: bool,
    reliable: bool,
    state: State,
    /// The request until a final response, and then the ACK if there is one.
    wire: Bytes,
    backoff: Option<Backoff>,
    longest_gap: Duration,
    ends: Option<Moment>,
}

impl ClientTransaction {
    /// The caller sends `wire` the first time.
    pub(crate) fn new(wire: Bytes, is_invite: bool, reliable: bool, now: Moment) -> Self {
        let (backoff, ends) = (Backoff::start(reliable, now), Some(now + LIFETIME));
        let longest_gap = if is_invite { LIFETIME } else { T2 };
        Self { is_invite, reliable, state: State::Trying, wire, backoff, longest_gap, ends }
    }

    /// Timer A does not double.
    pub(crate) fn repeat_evenly(&mut self) {
        if self.is_invite {
            self.longest_gap = T1;
        }
    }

    /// Says whether the response goes on to the proxy, and gives the ACK to send for it.
    pub(crate) fn on_response(
        &mut self,
        response: &Message,
        status: Status,
        now: Moment,
    ) -> (bool, Option<Bytes>) {
        let needs_ack = self.is_invite && !status.is_provisional() && !status.is_success();
        match self.state {
            State::Trying | State::Proceeding if status.is_provisional() => self.proceed(),
            State::Trying | State::Proceeding => self.finish(response, status, now),
            State::Accepted => return (status.is_success(), None),
            State::Completed => return (false, needs_ack.then(|| self.wire.clone())),
            State::Terminated => return (false, None),
        }
        (true, needs_ack.then(|| self.wire.clone()))
    }

    pub(crate) fn on_timer(&mut self, now: Moment) -> Option<Expiry> {
        if is_due(self.ends, now) {
            let timed_out = self.is_pending();
            self.terminate();
            return timed_out.then_some(Expiry::TimedOut);
        }
        self.backoff
            .as_mut()?
            .fire(self.longest_gap, now)
            .then(|| Expiry::Retransmit(self.wire.clone()))
    }

    /// Stops retransmitting, and waits only so much longer for a final response (RFC 3261 9.1).
    pub(crate) fn give_up(&mut self, now: Moment) {
        if self.is_pending() {
            self.backoff = None;
            self.ends = self.ends.or(Some(now + LIFETIME));
        }
    }

    /// The request, while it has no final response.
    pub(crate) fn request(&self) -> Option<Message> {
        self.is_pending().then(|| Message::parse_own(self.wire.clone())).flatten()
    }

    /// The request as it was sent, while it has no response at all.
    pub(crate) fn unanswered(&self) -> Option<&Bytes> {
        (self.state == State::Trying).then_some(&self.wire)
    }

    pub(crate) fn terminate(&mut self) {
        (self.state, self.backoff, self.ends) = (State::Terminated, None, None);
    }

    pub(crate) fn deadline(&self) -> Option<Moment> {
        earliest([self.ends, self.backoff.map(|backoff| backoff.due)])
    }

    pub(crate) fn has_response(&self) -> bool {
        !matches!(self.state, State::Trying | State::Terminated)
    }

    pub(crate) fn is_terminated(&self) -> bool {
        self.state == State::Terminated
    }

    pub(crate) fn is_pending(&self) -> bool {
        matches!(self.state, State::Trying | State::Proceeding)
    }

    pub(crate) fn proceed(&mut self) {
        if self.state == State::Trying {
            match &mut self.backoff {
                _ if self.is_invite => (self.backoff, self.ends) = (None, None),
                Some(backoff) => backoff.interval = T2,
                None => {}
            }
        }
        self.state = State::Proceeding;
    }

    fn finish(&mut self, response: &Message, status: Status, now: Moment) {
        let (state, stay, ack) = match (self.is_invite, status.is_success()) {
            (true, true) => (State::Accepted, LIFETIME, None),
            (true, false) => {
                let ack = self.request().map(|invite| invite.acknowledge(response).to_bytes());
                (State::Completed, linger(self.reliable, LIFETIME), ack)
            }
            (false, _) => (State::Completed, linger(self.reliable, T4), None),
        };
        self.state = if stay.is_zero() { State::Terminated } else { state };
        self.ends = (!stay.is_zero()).then(|| now + stay);
        self.wire = ack.unwrap_or_default();
        self.backoff = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn start(method: &str, reliable: bool) -> (ClientTransaction, Message) {
        let text = format!(
            "{method} sip:b SIP/2.0\r\nVia: SIP/2.0/UDP a;branch=z9hG4bK1, SIP/2.0/UDP z\r\n\
             Route: <sip:r;lr>\r\nFrom: <sip:a>;tag=1\r\nTo: <sip:b>\r\nCall-ID: c\r\n\
             CSeq: 7 {method}\r\n\r\n"
        );
        let wire = Bytes::from(text);
        let request = Message::parse(wire.clone()).unwrap();
        (ClientTransaction::new(wire, method == "INVITE", reliable, Moment::START), request)
    }

    fn answer(
        transaction: &mut ClientTransaction,
        to: &Message,
        status: Status,
    ) -> (bool, Option<Bytes>) {
        transaction.on_response(&to.reply(status), status, Moment::START)
    }

    /// Milliseconds at which it retransmits, and at which it ends.
    fn run(mut transaction: ClientTransaction) -> (Vec<u128>, u128) {
        let (mut sent, mut last) = (Vec::new(), 0);
        while let Some(now) = transaction.deadline() {
            last = now.since(Moment::START).as_millis();
            if let Some(Expiry::Retransmit(_)) = transaction.on_timer(now) {
                sent.push(last);
            }
        }
        assert!(transaction.is_terminated());
        (sent, last)
    }

    #[test]
    fn timers_a_and_b() {
        let expected = vec![500, 1500, 3500, 7500, 15_500, 31_500];
        assert_eq!(run(start("INVITE", false).0), (expected, 32_000));
        assert_eq!(run(start("INVITE", true).0), (vec![], 32_000));
    }

    #[test]
    fn timers_e_and_f() {
        let expected = vec![500, 1500, 3500, 7500, 11_500, 15_500, 19_500, 23_500, 27_500, 31_500];
        assert_eq!(run(start("BYE", false).0), (expected, 32_000));
    }

    #[test]
    fn a_provisional_response_slows_timer_e_and_stops_timers_a_and_b() {
        let (mut bye, request) = start("BYE", false);
        answer(&mut bye, &request, Status::TRYING);
        assert_eq!(run(bye).0[..3], [500, 4500, 8500]);

        let (mut invite, request) = start("INVITE", false);
        answer(&mut invite, &request, Status::TRYING);
        assert_eq!(invite.deadline(), None);
    }

    #[test]
    fn a_failure_is_passed_on_once_and_acknowledged_each_time_until_timer_d() {
        let (mut invite, request) = start("INVITE", false);
        let (passed, ack) = answer(&mut invite, &request, Status::BUSY_HERE);
        assert!(passed);
        assert_eq!(answer(&mut invite, &request, Status::BUSY_HERE), (false, ack.clone()));
        assert_eq!(run(invite), (vec![], 32_000));

        let ack = Message::parse(ack.unwrap()).unwrap();
        assert_eq!((ack.uri(), ack.cseq()), ("sip:b", Some((7, "ACK"))));
        assert_eq!(ack.headers.list(crate::header::VIA).count(), 1);
        assert_eq!(ack.address(crate::header::ROUTE).unwrap().uri, "sip:r;lr");
        assert!(ack.to_tag().is_some());
    }

    #[test]
    fn every_2xx_is_passed_on_until_timer_m() {
        let (mut invite, request) = start("INVITE", true);
        assert_eq!(answer(&mut invite, &request, Status::OK), (true, None));
        assert_eq!(answer(&mut invite, &request, Status::OK), (true, None));
        assert_eq!(answer(&mut invite, &request, Status::RINGING), (false, None));
        assert_eq!(run(invite), (vec![], 32_000));
    }

    #[test]
    fn timer_k() {
        for (reliable, ends) in [(false, 5000), (true, 0)] {
            let (mut bye, request) = start("BYE", reliable);
            assert_eq!(answer(&mut bye, &request, Status::OK), (true, None));
            assert_eq!(answer(&mut bye, &request, Status::OK), (false, None));
            assert_eq!(run(bye), (vec![], ends));
        }
    }
}
