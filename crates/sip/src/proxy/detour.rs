//! Messages that must pass a replica other than the one that has their transaction.

use std::collections::{HashSet, VecDeque};
use std::time::Duration;

use bytes::Bytes;

use super::Proxy;
use super::branch_id::{BranchId, is_on_link};
use super::context::Context;
use super::network::service_at;
use super::node::Node;
use super::record_route::{Ends, TOKEN_PARAM};
use super::role::{Party, Role};
use super::token::Next;
use super::upstream::{ReturnPath, Upstream};
use super::way::{Callee, uri_param};
use crate::header::{CALL_ID, Name, RECORD_ROUTE, VIA};
use crate::{Address, Flow, Message, Method, Moment, Status, Transport};

/// What one replica tells another of a message. It is removed from all that comes from outside.
pub(super) const LINK_FIELD: Name = Name::new("Mayday-Link");
/// In a Via on a link: the interface that a call came in by on UDP, and the port to answer to.
pub(super) const ARRIVAL_PARAM: &str = "in";

/// Longer than a link can be dead unnoticed.
pub(super) const ACK_MEMORY: Duration = Duration::from_secs(4);
const MAX_ACKS: usize = 16_384;
/// For each KiB that is passed to a sibling. A frozen one is dropped before its queue is full.
const PASSING_COST: Duration = Duration::from_micros(250);
const PASSING_BURST: Duration = Duration::from_millis(250);

/// The ACKs that were lately sent on links. No response shows that one has arrived, and a callee
/// that gets none ends its call.
#[derive(Default)]
pub(super) struct RecentAcks(VecDeque<(Moment, Flow, Bytes)>);

impl RecentAcks {
    pub(super) fn note(&mut self, flow: Flow, wire: Bytes, now: Moment) {
        self.expire(now);
        if flow.is_link() && self.0.len() < MAX_ACKS {
            self.0.push_back((now, flow, wire));
        }
    }

    fn take(&mut self, link: Flow, now: Moment) -> Vec<Bytes> {
        self.expire(now);
        let on_link = self.0.iter().filter(|(_, flow, _)| *flow == link);
        let taken = on_link.map(|(.., wire)| wire.clone()).collect();
        self.0.retain(|(_, flow, _)| *flow != link);
        taken
    }

    fn call_ids(&self) -> HashSet<Vec<u8>> {
        let acks = self.0.iter().filter_map(|(.., wire)| Message::parse_own(wire.clone()));
        acks.map(|ack| ack.call_id().to_vec()).collect()
    }

    fn expire(&mut self, now: Moment) {
        while self.0.pop_front_if(|(sent, ..)| now.since(*sent) > ACK_MEMORY).is_some() {}
    }
}

impl<R: Role> Node<R> {
    /// A balancer can move a sender between its INVITE and its CANCEL. Says whether any other
    /// replica might have the INVITE.
    pub(super) fn offer_to_siblings(&mut self, cancel: &Message, from: Flow, now: Moment) -> bool {
        let mut links = self.replicas.ranked(self.service, None, b"");
        links.retain(|link| {
            !from.is_reliable() && self.replicas.at(*link).is_some_and(|it| it.id != self.replica)
        });
        for link in &links {
            self.pass_to_sibling(*link, cancel.clone(), from, now);
        }
        !links.is_empty()
    }

    /// Anyone can cause these, and they skip admission. So they have a budget.
    fn pass_to_sibling(&mut self, link: Flow, message: Message, from: Flow, now: Moment) {
        let is_sibling = self.replicas.at(link).is_some_and(|it| it.service == self.service);
        if is_sibling && self.passed_until <= now + PASSING_BURST {
            let cost = PASSING_COST * message.wire_length().div_ceil(1024) as u32;
            self.passed_until = self.passed_until.max(now) + cost;
            self.send(link, heard_from(message, from), None);
        }
    }
}

impl<R: Role> Proxy<R> {
    /// Forgets a link, and sees that each call that it has just answered gets its ACK.
    pub(super) fn drop_link(&mut self, link: Flow, now: Moment) {
        let node = &mut self.node;
        let Some(replica) = node.replicas.at(link).cloned() else { return };
        let (acks, has_drained) = (node.acks.take(link, now), node.replicas.is_draining(link));
        node.replicas.remove(link);
        let others = node.replicas.ranked(&replica.service, None, b"");
        let Some(other) = others.first().filter(|_| !has_drained) else { return };
        for ack in acks {
            node.acks.note(*other, ack.clone(), now);
            node.send(*other, ack, None);
        }
        let acknowledged = node.acks.call_ids();
        let lacks_ack = |it: &Context<R>| {
            it.was_just_answered_by(link, now) && !acknowledged.contains(it.request.call_id())
        };
        for id in self.table.ids_where(lacks_ack) {
            self.table.update(id, |context| context.repeat_answer(now));
        }
    }

    /// Takes a response to the request of `owner`, which is another replica.
    pub(super) fn on_foreign_response(
        &mut self,
        response: Message,
        owner: u64,
        from: Flow,
        now: Moment,
    ) {
        match self.node.replicas.link_to(owner) {
            Some(link) if !from.is_link() => self.node.pass_to_sibling(link, response, from, now),
            None if from.is_link() => drop(self.stand_in(response, from)),
            // The owner is alive to see for itself that its link is lost, or is past helping.
            _ => {}
        }
    }

    /// Passes a call's final response back, in the place of the lost replica that it is for.
    fn stand_in(&mut self, mut response: Message, from: Flow) -> Option<()> {
        let node = &mut self.node;
        let status = response.status().filter(|it| *it >= Status::OK)?;
        let theirs = response.via().filter(|_| response.method() == Method::Invite)?;
        let arrival = theirs.params.get(ARRIVAL_PARAM).and_then(|it| it.split_once('.'));
        let arrival =
            arrival.and_then(|(interface, port)| interface.parse().ok().zip(port.parse().ok()));
        response.headers.pop(VIA);
        let (next, via) = (response.headers.top(VIA)?, response.via()?);
        let (path, party) = if is_on_link(next) {
            let sender = BranchId::parse(via.branch())?.replica;
            let links = node.replicas.ranked(service_at(via.host)?, sender, b"");
            (ReturnPath::straight_to(*links.first()?), Party::Replica)
        } else {
            // With no links to its siblings, it cannot know that the owner is lost.
            let arrival = arrival.filter(|_| node.has_had_siblings)?;
            (ReturnPath::of_stamped(&via, arrival)?, Party::Source)
        };

        let mut memo = Bytes::new();
        if status.is_success() {
            let (request, token) = as_it_arrived(&response, node)?;
            let onward = node.unseal(&token, response.call_id())?;
            let party =
                if matches!(onward.next, Some(Next::Peer(_))) { Party::Peer } else { party };
            let caller = Upstream::new(&request, path, party, onward.next);
            memo = onward.memo;
            let ends =
                Ends { caller: &caller, callee: &Callee::Replica, callee_flow: from, memo: &memo };
            node.rewrite_record_route(&mut response, &request, &ends);
        }
        node.role.dispatch(&mut response, party, &memo);
        path.send(response.to_bytes(), node);
        Some(())
    }
}

/// Enough of the request that `answer` is for to make its route set, and the token that our
/// service added to that.
fn as_it_arrived<R: Role>(answer: &Message, node: &Node<R>) -> Option<(Message, String)> {
    let is_ours = |value: &[u8]| {
        Address::parse(value)
            .and_then(|it| it.sip_uri())
            .is_some_and(|it| node.network.is_ours(&it))
    };
    let mut values = answer.headers.list(RECORD_ROUTE).skip_while(|value| !is_ours(value));
    let token = uri_param(Address::parse(values.next()?)?.uri, TOKEN_PARAM)?.to_owned();
    let mut request = Message::request("INVITE", "");
    request.headers.copy_from(&answer.headers, CALL_ID);
    values.for_each(|value| request.headers.append(RECORD_ROUTE, value));
    Some((request, token))
}

/// `message` for a sibling, with where it came from.
fn heard_from(mut message: Message, from: Flow) -> Bytes {
    if let Flow::Sip { transport, interface, remote } = from {
        message.headers.set(LINK_FIELD, format!("{} {interface} {remote}", transport.name()));
    }
    message.to_bytes()
}

/// Undoes [`heard_from`], if a sibling has passed `message` on.
pub(super) fn first_heard_from(message: &mut Message) -> Option<Flow> {
    let mut words = str::from_utf8(message.headers.get(LINK_FIELD)?).ok()?.split(' ');
    let name = words.next()?;
    let transport = [Transport::Udp, Transport::Tcp, Transport::Tls]
        .into_iter()
        .find(|it| it.name() == name)?;
    let (interface, remote) = (words.next()?.parse().ok()?, words.next()?.parse().ok()?);
    message.headers.remove(LINK_FIELD);
    Some(Flow::Sip { transport, interface, remote })
}
