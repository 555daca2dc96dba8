//! PSAPs that keep to RFC 3261 at its strictest: a second copy of an INVITE gets 482 even after
//! the first has ended, and a response goes to where the first copy of its request came from.

use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use mayday_emergency::identity::callback_number;
use mayday_lab::{Psap, addressee};
use mayday_sip::header::{FROM, TO};
use mayday_sip::{Agent, Dialog, Heard, Message, Method, Moment, Status};

use super::keys::Keys;
use super::phone::{TALK, call_of};
use super::world::PSAPS_CALL;
use crate::sim::network::{PSAPS, udp};

const RING: Duration = Duration::from_millis(600);

#[derive(Default)]
pub(super) struct Psaps {
    pub(super) legs: Vec<Leg>,
    outbox: Vec<(SocketAddr, Bytes)>,
}

/// One INVITE that has rung.
pub(super) struct Leg {
    pub(super) call: usize,
    pub(super) psap: String,
    pub(super) tag: String,
    pub(super) rang: Moment,
    pub(super) is_acknowledged: bool,
    pub(super) ended: Option<Moment>,
    pub(super) lost_its_key: bool,
    gateway: SocketAddr,
    invite: Message,
    agent: Agent,
    hangs_up: bool,
    is_answered: bool,
    answer_at: Option<Moment>,
    hang_up_at: Option<Moment>,
}

impl Psaps {
    pub(super) fn receive(
        &mut self,
        wire: Bytes,
        from: SocketAddr,
        hangs_up: bool,
        keys: &Keys,
        now: Moment,
    ) {
        let message = Message::parse(wire.clone()).unwrap();
        let branch = |message: &Message| message.via().unwrap().branch().to_owned();
        let (ours, theirs) = if message.status().is_some() { (FROM, TO) } else { (TO, FROM) };
        let is_same_caller = |leg: &Leg| {
            (leg.invite.call_id(), leg.invite.tag(FROM)) == (message.call_id(), message.tag(theirs))
        };
        let is_its = |leg: &Leg| match message.tag(ours) {
            Some(tag) => is_same_caller(leg) && tag == leg.tag,
            None => is_same_caller(leg) && branch(&leg.invite) == branch(&message),
        };
        let status = match (self.legs.iter().position(is_its), message.method()) {
            (Some(index), _) => return self.legs[index].receive(wire, from, keys, now),
            (None, Method::Invite) if self.legs.iter().any(is_same_caller) => Status::LOOP_DETECTED,
            (None, Method::Invite) => {
                let leg = Leg::new(message, from, self.legs.len(), hangs_up, now);
                return self.legs.push_mut(leg).receive(wire, from, keys, now);
            }
            (None, Method::Ack) => return,
            (None, Method::Options) => Status::OK,
            (None, _) => Status::NO_SUCH_CALL,
        };
        self.outbox.push((from, message.reply(status).to_bytes()));
    }

    /// Gives a datagram to send.
    pub(super) fn poll(&mut self, now: Moment) -> Option<(SocketAddr, Bytes)> {
        self.outbox.pop().or_else(|| self.legs.iter_mut().find_map(|leg| leg.poll(now)))
    }

    pub(super) fn next_wake(&self) -> Option<Moment> {
        let wakes = |leg: &Leg| [leg.answer_at, leg.hang_up_at, leg.agent.next_wake()];
        self.legs.iter().flat_map(wakes).flatten().min()
    }
}

impl Leg {
    fn new(
        invite: Message,
        gateway: SocketAddr,
        number: usize,
        hangs_up: bool,
        now: Moment,
    ) -> Self {
        Self {
            call: call_of(&invite).unwrap(),
            psap: addressee(&invite).unwrap().into(),
            tag: format!("psap{number}"),
            rang: now,
            is_acknowledged: false,
            ended: None,
            lost_its_key: false,
            gateway,
            invite,
            agent: Agent::new([number as u8; 32]),
            hangs_up,
            is_answered: false,
            answer_at: Some(now + RING),
            hang_up_at: None,
        }
    }

    pub(super) fn was_rung_by(&self, gateway: Option<SocketAddr>) -> bool {
        gateway == Some(self.gateway)
    }

    fn receive(&mut self, wire: Bytes, from: SocketAddr, keys: &Keys, now: Moment) {
        let is_ack = wire.starts_with(b"ACK") && self.is_answered;
        if is_ack && !std::mem::replace(&mut self.is_acknowledged, true) {
            let key = callback_number(&self.invite).filter(|number| number.starts_with("+1555"));
            self.lost_its_key = self.ended.is_none() && key.is_some_and(|key| !keys.is_held(&key));
            self.hang_up_at = (self.hangs_up && self.ended.is_none()).then(|| now + TALK);
        }
        match self.agent.receive(wire, udp(from), now) {
            Some(Heard::Request(request, _)) if request.method() == Method::Invite => {
                self.agent.respond(&self.response(&request, Status::RINGING), now);
            }
            Some(Heard::Request(request, _)) => {
                let is_bye = request.method() == Method::Bye;
                let is_gone = is_bye && self.ended.is_some();
                let status = if is_gone { Status::NO_SUCH_CALL } else { Status::OK };
                self.agent.respond(&self.response(&request, status), now);
                let was_ringing = self.answer_at.take().is_some();
                if was_ringing {
                    self.agent
                        .respond(&self.response(&self.invite, Status::REQUEST_TERMINATED), now);
                }
                if was_ringing || is_bye {
                    (self.ended, self.hang_up_at) = (self.ended.or(Some(now)), None);
                }
            }
            Some(Heard::Response(response, _))
                if matches!(response.status().unwrap().code(), 200 | 481) =>
            {
                self.ended.get_or_insert(now);
            }
            _ => {}
        }
    }

    fn poll(&mut self, now: Moment) -> Option<(SocketAddr, Bytes)> {
        self.agent.on_timer(now);
        if self.answer_at.take_if(|at| *at <= now).is_some() {
            self.is_answered = true;
            self.agent.respond(&self.response(&self.invite, Status::OK), now);
        }
        if self.hang_up_at.take_if(|at| *at <= now).is_some() {
            let bye = Dialog::of_callee(&self.invite, &self.response(&self.invite, Status::OK))
                .request("BYE");
            self.agent.send(bye, udp(PSAPS_CALL), PSAPS, now);
        }
        self.agent.poll_transmit().map(|(flow, wire)| (flow.remote(), wire))
    }

    fn response(&self, request: &Message, status: Status) -> Message {
        let mut response = Psap { address: PSAPS }.respond(request, status);
        let to = response.address(TO).unwrap().with_param("tag", &self.tag);
        response.headers.set(TO, to);
        response
    }
}
