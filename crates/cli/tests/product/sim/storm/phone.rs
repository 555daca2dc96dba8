//! A phone that keeps to RFC 3261, and dials again at once on 380 or 503.

use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use mayday_lab::Caller;
use mayday_sip::header::VIA;
use mayday_sip::{Agent, Dialog, Heard, Message, Method, Moment, Status};

use super::world::PHONES_CALL;
use crate::sim::network::udp;

pub(super) const TALK: Duration = Duration::from_secs(4);
const REDIAL: Duration = Duration::from_millis(300);
const PATIENCE: Duration = Duration::from_millis(400);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Plan {
    HangUp,
    BeHungUpOn,
    /// It cancels while the call rings.
    GiveUp,
}

pub(super) struct Phone {
    pub(super) plan: Plan,
    pub(super) own_psap: &'static str,
    pub(super) address: SocketAddr,
    pub(super) dialled: Moment,
    pub(super) is_over: bool,
    /// It had a BYE that was not meant.
    pub(super) was_cut_short: bool,
    call: usize,
    tries: usize,
    agent: Agent,
    talk: Option<(Dialog, String)>,
    has_given_up: bool,
    ringing: Vec<String>,
    last_status: Option<Status>,
    dial_at: Option<Moment>,
    end_at: Option<Moment>,
}

impl Phone {
    pub(super) fn new(call: usize, dialled: Moment) -> Self {
        let plan = [Plan::HangUp, Plan::BeHungUpOn, Plan::HangUp, Plan::BeHungUpOn, Plan::GiveUp]
            [call % 5];
        Self {
            plan,
            own_psap: if call.is_multiple_of(3) { "north" } else { "south" },
            address: ([192, 0, 2, 100], 10_000 + call as u16).into(),
            dialled,
            is_over: false,
            was_cut_short: false,
            call,
            tries: 0,
            agent: Agent::new([call as u8; 32]),
            talk: None,
            has_given_up: false,
            ringing: Vec::new(),
            last_status: None,
            dial_at: Some(dialled),
            end_at: (plan == Plan::GiveUp).then(|| dialled + PATIENCE),
        }
    }

    pub(super) fn talked_to(&self, tag: &str) -> bool {
        self.talk.as_ref().is_some_and(|(_, theirs)| theirs == tag)
    }

    pub(super) fn heard_ringing(&self, tag: &str) -> bool {
        self.ringing.iter().any(|heard| heard == tag)
    }

    pub(super) fn has_only_had_100(&self) -> bool {
        self.last_status == Some(Status::TRYING)
    }

    pub(super) fn receive(&mut self, wire: Bytes, now: Moment) {
        match self.agent.receive(wire, udp(PHONES_CALL), now) {
            Some(Heard::Request(bye, _)) => {
                let talk = self.talk.as_ref().filter(|(dialog, ..)| dialog.has(&bye));
                let status = if talk.is_some() { Status::OK } else { Status::NO_SUCH_CALL };
                self.was_cut_short |= talk.is_some() && self.plan == Plan::HangUp;
                self.is_over |= talk.is_some();
                self.agent.respond(&bye.reply(status), now);
            }
            Some(Heard::Response(response, _)) => self.on_response(&response, now),
            _ => {}
        }
    }

    /// Gives a datagram to send.
    pub(super) fn poll(&mut self, now: Moment) -> Option<Bytes> {
        self.agent.on_timer(now);
        if self.dial_at.take_if(|at| *at <= now).is_some() {
            self.tries += 1;
            let position = if self.own_psap == "north" { "45.05 -30.0" } else { "44.95 -30.0" };
            let caller = Caller::dialling("urn:service:sos").at(position);
            let mut invite = caller.invite(&self.call_id(), self.address);
            invite.headers.remove(VIA);
            self.send(invite, now);
        }
        if self.end_at.take_if(|at| *at <= now).is_some() {
            match self.talk.as_mut().map(|(dialog, ..)| dialog.request("BYE")) {
                Some(bye) => self.send(bye, now),
                None => {
                    (self.has_given_up, self.is_over, self.dial_at) = (true, true, None);
                    self.agent.abandon(self.call_id().as_bytes(), now);
                }
            }
        }
        self.agent.poll_transmit().map(|(_, wire)| wire)
    }

    pub(super) fn next_wake(&self) -> Option<Moment> {
        [self.dial_at, self.end_at, self.agent.next_wake()].into_iter().flatten().min()
    }

    fn on_response(&mut self, response: &Message, now: Moment) {
        self.last_status = response.status();
        match (response.method(), response.status().unwrap().code()) {
            (Method::Invite, 180) => self.ringing.push(response.to_tag().unwrap().into()),
            (Method::Invite, 200) => {
                let (mut dialog, tag) = (Dialog::of_caller(response), response.to_tag().unwrap());
                self.send(dialog.request("ACK"), now);
                if self.talk.is_none() && !self.has_given_up {
                    self.talk = Some((dialog, tag.into()));
                    self.end_at = self.end_at.or((self.plan == Plan::HangUp).then(|| now + TALK));
                } else if !self.talked_to(tag) {
                    self.send(dialog.request("BYE"), now);
                }
            }
            (Method::Invite, 380 | 503) if !self.has_given_up => self.dial_at = Some(now + REDIAL),
            // A BYE that came twice, by two replicas, finds its dialog gone.
            (Method::Bye, 200 | 481) => self.is_over |= self.talked_to(response.to_tag().unwrap()),
            _ => {}
        }
    }

    fn send(&mut self, request: Message, now: Moment) {
        self.agent.send(request, udp(PHONES_CALL), self.address, now);
    }

    fn call_id(&self) -> String {
        format!("{}.{}", self.call, self.tries)
    }
}

/// The call that `message` belongs to, if any.
pub(super) fn call_of(message: &Message) -> Option<usize> {
    str::from_utf8(message.call_id()).ok()?.split_once('.')?.0.parse().ok()
}
