//! Makes the copy of a request for one address, and sends it (RFC 3261 16.6).

use std::borrow::Cow;
use std::collections::VecDeque;
use std::time::Duration;

use bytes::Bytes;

use super::branch::Branch;
use super::branch_id::BranchId;
use super::context::Context;
use super::node::Node;
use super::record_route::Ends;
use super::role::{Cause, Holder, Role};
use super::search::Phase;
use super::watch::Watch;
use super::way::Callee;
use crate::header::{ROUTE, VIA};
use crate::{Flow, LARGEST_DATAGRAM, Message, Method, Moment, Transport};

/// An address that is left this soon gets its INVITE at an even pace, since lost datagrams alone
/// would otherwise make it seem dead too often.
const SHORT_SILENCE: Duration = Duration::from_secs(3);

/// The request for the current next hop, and the addresses that are left to try.
pub(super) struct Forwarding<Note> {
    /// `None` if it goes on as it is in its context.
    pub(super) request: Option<Message>,
    pub(super) note: Option<Note>,
    pub(super) attempt: usize,
    pub(super) callee: Callee,
    /// See [`Way::route`](super::way::Way::route).
    pub(super) route: String,
    /// See [`Way::service`](super::way::Way::service).
    pub(super) service: Cow<'static, str>,
    pub(super) flows: VecDeque<Flow>,
    /// The UDP flow to fall back to, while TCP is tried for the request's size.
    pub(super) fallback: Option<Flow>,
}

impl<R: Role> Context<R> {
    pub(super) fn try_next_address(&mut self, mut watch: Watch, node: &mut Node<R>, now: Moment) {
        let hints = self.hints_for_link();
        let Some(search) = self.search.as_deref_mut() else { return };
        search.phase = Phase::Deciding;
        let next = search.forwarding.as_mut().and_then(|f| Some((f.flows.pop_front()?, f)));
        let Some((mut flow, forwarding)) = next else {
            return self.fail(Cause::Unreachable, node, now);
        };

        let original = forwarding.request.as_ref().unwrap_or(&self.request);
        let mut request = original.clone();
        let method = request.method();
        let callee = if flow.is_link() { Callee::Replica } else { forwarding.callee.clone() };
        if flow.is_link() && !forwarding.route.is_empty() {
            request.headers.prepend(ROUTE, format!("<{}>", forwarding.route));
        }
        node.role.dispatch(&mut request, callee.party(), &self.memo);
        let caller = self.upstream.as_ref().filter(|caller| caller.way_back.is_some());
        if let Some(caller) = caller.filter(|_| method != Method::Register) {
            let ends = Ends { caller, callee: &callee, callee_flow: flow, memo: &self.memo };
            node.record_route(&mut request, &ends);
        }
        if node.hides_topology {
            request.headers.remove(VIA);
        }
        let replica = (!node.hides_topology).then_some(node.replica);
        let id =
            BranchId { context: self.id, secret: self.secret, index: self.branches.len(), replica };
        request.headers.prepend(VIA, node.via(flow, id, &hints));

        // An ACK has no transaction that could fall back, so it takes TCP only where that works.
        let tcp = flow.over(Transport::Tcp);
        let behind_nat = matches!(&callee, Callee::Source(source) if source.is_behind_nat());
        let may_move = !behind_nat && (method != Method::Ack || node.network.is_open(tcp));
        forwarding.fallback =
            (may_move && node.network.wants_tcp(flow, request.wire_length(), now)).then_some(flow);
        if forwarding.fallback.is_some() {
            flow = tcp;
            request.headers.replace_first(VIA, node.via(flow, id, &hints));
        }

        if !flow.is_reliable() && request.wire_length() > LARGEST_DATAGRAM {
            return self.fail(Cause::TooLarge, node, now);
        }
        let holder = Holder { attempt: forwarding.attempt, flow };
        if let Some(predecessor) = &mut self.predecessor {
            let mut theirs = original.clone();
            theirs.headers.set(VIA, node.via(flow, predecessor.counterpart(id), &hints));
            let (wire, memo) = (theirs.to_bytes(), Bytes::new());
            let branch = Branch::new(holder, callee.clone(), memo, wire, method, now);
            predecessor.cancel(id.index, branch, node, now);
        }
        let wire = request.to_bytes();
        node.send(flow, wire.clone(), forwarding.note.clone().filter(|_| flow.is_link()));
        if method == Method::Ack {
            node.acks.note(flow, wire, now);
            return self.settle(None, None, node, now);
        }
        if forwarding.flows.is_empty() {
            watch.on_last_address(now);
        }
        self.branches.reserve_exact(1);
        let branch = Branch::new(holder, callee, self.memo.clone(), wire, method, now);
        let branch = self.branches.push_mut(branch);
        branch.service = forwarding.service.clone();
        if watch.usual_silence().is_some_and(|limit| limit <= SHORT_SILENCE) {
            branch.repeat_evenly();
        }
        search.phase = Phase::Trying(watch);
    }
}

impl<R: Role> Node<R> {
    fn via(&self, flow: Flow, id: BranchId, hints_for_link: &str) -> Vec<u8> {
        let more = match flow {
            Flow::Link { .. } => hints_for_link,
            Flow::Sip { transport: Transport::Udp, .. } => ";rport",
            Flow::Sip { .. } => "",
        };
        let (sender, mut via) = (self.network.our_address(flow), Vec::with_capacity(128));
        for piece in ["SIP/2.0/", flow.transport_name(), " ", sender, ";branch="] {
            via.extend_from_slice(piece.as_bytes());
        }
        id.write(&mut via);
        via.extend_from_slice(more.as_bytes());
        via
    }
}
