//! The sender of a request, and the server transaction that answers it.

use std::hash::{Hash, Hasher};

use bytes::Bytes;
use siphasher::sip::SipHasher13;

use super::node::Node;
use super::role::{Party, Role};
use super::table::ContextId;
use super::token::Next;
use crate::header::VIA;
use crate::transaction::ServerTransaction;
use crate::{DEFAULT_PORT, Flow, Host, Message, Method, Moment};

/// Identifies a server transaction (RFC 3261 17.2.3). ACK and CANCEL give their INVITE's id.
///
/// The Call-ID and CSeq count too, so it serves senders whose branches are not unique.
pub(super) fn transaction_id(request: &Message, mut hasher: SipHasher13) -> Option<ContextId> {
    let ((sender, branch), (sequence, method)) = (request.sender_and_branch()?, request.cseq()?);
    let method = if matches!(method, "ACK" | "CANCEL") { "INVITE" } else { method };
    (sender, branch, request.call_id(), sequence, method).hash(&mut hasher);
    Some(hasher.finish())
}

/// Where the responses to a request go (RFC 3261 18.2.2, RFC 3581 4).
#[derive(Clone, Copy, Debug)]
pub(super) struct ReturnPath {
    pub(super) flow: Flow,
    /// The port to connect to if the request's connection has closed.
    via_port: u16,
    /// The sender cannot be reached at the address that it believes it has.
    pub(super) behind_nat: bool,
}

impl ReturnPath {
    /// Also notes the request's true source in its top Via.
    pub(super) fn stamp(request: &mut Message, source: Flow) -> Self {
        let remote = source.remote();
        let Some(via) = (!source.is_link()).then(|| request.via()).flatten() else {
            return Self { flow: source, via_port: remote.port(), behind_nat: false };
        };
        let via_port = via.port.unwrap_or(DEFAULT_PORT);
        let rport = via.params.has("rport");
        let other_ip = matches!(via.host, Host::Ip(ip) if ip != remote.ip());
        let other_port = rport && !source.is_reliable() && via_port != remote.port();
        // A NAT lets nothing in but on the source port, whether or not the sender asked for it.
        let symmetric = rport || other_ip || source.is_reliable();
        let flow = if symmetric { source } else { source.on_port(via_port) };
        if let Some(stamped) = via.stamped(remote) {
            request.headers.replace_first(VIA, stamped);
        }
        Self { flow, via_port, behind_nat: other_ip || other_port }
    }

    pub(super) fn send<R: Role>(&self, wire: Bytes, node: &mut Node<R>) {
        let closed =
            self.flow.is_reliable() && !self.flow.is_link() && !node.network.is_open(self.flow);
        node.send(if closed { self.flow.on_port(self.via_port) } else { self.flow }, wire, None);
    }
}

pub(super) struct Upstream {
    pub(super) flow: Flow,
    pub(super) party: Party,
    /// How a dialog that this request starts reaches its sender.
    pub(super) way_back: Option<Next>,
    pub(super) transaction: ServerTransaction,
    path: ReturnPath,
}

impl Upstream {
    pub(super) fn new(
        request: &Message,
        path: ReturnPath,
        party: Party,
        way_back: Option<Next>,
    ) -> Self {
        let is_invite = request.method() == Method::Invite;
        let transaction = ServerTransaction::new(is_invite, path.flow.is_reliable());
        Self { flow: path.flow, party, way_back, transaction, path }
    }

    pub(super) fn respond<R: Role>(&mut self, response: &Message, node: &mut Node<R>, now: Moment) {
        let wire =
            response.status().and_then(|s| self.transaction.respond(s, response.to_bytes(), now));
        self.send(wire, node);
    }

    pub(super) fn on_retransmission<R: Role>(&self, node: &mut Node<R>) {
        self.send(self.transaction.on_retransmission(), node);
    }

    pub(super) fn on_timer<R: Role>(&mut self, node: &mut Node<R>, now: Moment) {
        let wire = self.transaction.on_timer(now);
        self.send(wire, node);
    }

    fn send<R: Role>(&self, wire: Option<Bytes>, node: &mut Node<R>) {
        if let Some(wire) = wire {
            self.path.send(wire, node);
        }
    }
}
