//! One copy of a request, sent to one address.

use std::borrow::Cow;

use bytes::Bytes;

use super::in_dialog::apply_strict_routing;
use super::node::Node;
use super::record_route::routes_beyond;
use super::role::{Exchange, Holder, Party, Role};
use super::way::{Callee, Way, target};
use crate::codec::compose::INITIAL_MAX_FORWARDS;
use crate::header::{CALL_ID, CONTACT, CSEQ, FROM, MAX_FORWARDS, Name, ROUTE, TO};
use crate::time::earliest;
use crate::transaction::{ClientTransaction, Expiry};
use crate::{Flow, Message, Method, Moment, Status, Transport};

/// The caller may have sent PRACK or UPDATE in the early dialog, so our BYE leaves room for them.
const BYE_SEQUENCE_GAP: u32 = 1000;
/// A next hop that forks can answer more than once.
const MAX_HANG_UPS: usize = 8;

const REASON: Name = Name::new("Reason");

enum Cancel {
    Unwanted,
    /// RFC 3261 9.1: it waits for a provisional response.
    Wanted,
    Sent(Box<ClientTransaction>),
}

pub(super) struct Branch {
    pub(super) holder: Holder,
    pub(super) callee: Callee,
    /// A late answer starts a dialog with the memo of its own attempt.
    pub(super) memo: Bytes,
    /// See [`Way::service`].
    pub(super) service: Cow<'static, str>,
    /// Its latest response that makes a dialog, while the loss of a link may call for it.
    pub(super) heard: Option<Bytes>,
    pub(super) sent_at: Moment,
    is_invite: bool,
    transaction: ClientTransaction,
    cancel: Cancel,
    was_sent_again: bool,
    /// The To tags of the answers that were sent a BYE.
    hung_up: Vec<Box<str>>,
}

impl Branch {
    pub(super) fn new(
        holder: Holder,
        callee: Callee,
        memo: Bytes,
        wire: Bytes,
        method: Method,
        now: Moment,
    ) -> Self {
        let is_invite = method == Method::Invite;
        let transaction = ClientTransaction::new(wire, is_invite, holder.flow.is_reliable(), now);
        let (cancel, hung_up) = (Cancel::Unwanted, Vec::new());
        Self {
            holder,
            callee,
            memo,
            service: Cow::default(),
            heard: None,
            sent_at: now,
            is_invite,
            transaction,
            cancel,
            was_sent_again: false,
            hung_up,
        }
    }

    pub(super) fn flow(&self) -> Flow {
        self.holder.flow
    }

    /// Its flow, or for a link that is lost, one to another replica of the same service.
    pub(super) fn way_on<R: Role>(&self, node: &Node<R>) -> Option<Flow> {
        match self.flow().is_link() && node.replicas.at(self.flow()).is_none() {
            true => node.replicas.ranked(&self.service, None, b"").first().copied(),
            false => Some(self.flow()),
        }
    }

    /// Says whether the response is news for the context.
    pub(super) fn on_response<R: Role>(
        &mut self,
        response: &Message,
        status: Status,
        node: &mut Node<R>,
        now: Moment,
    ) -> bool {
        let is_first = !self.transaction.has_response();
        let (is_news, ack) = self.transaction.on_response(response, status, now);
        if let Some(ack) = ack {
            node.send(self.flow(), ack, None);
        }
        match self.cancel {
            Cancel::Unwanted => {}
            Cancel::Wanted => self.abandon(node, now),
            Cancel::Sent(_) if is_first => self.transaction.give_up(now),
            Cancel::Sent(_) => {}
        }
        is_news
    }

    pub(super) fn on_cancel_response(&mut self, response: &Message, status: Status, now: Moment) {
        if let Cancel::Sent(cancel) = &mut self.cancel {
            cancel.on_response(response, status, now);
        }
    }

    /// Stops the request from ringing, now or as soon as that is allowed.
    pub(super) fn abandon<R: Role>(&mut self, node: &mut Node<R>, now: Moment) {
        self.cancel_with(None, node, now);
    }

    /// The same at the caller's wish, whose Reason goes along (RFC 3326 2).
    pub(super) fn cancel_for<R: Role>(
        &mut self,
        cancel: &Message,
        node: &mut Node<R>,
        now: Moment,
    ) {
        self.cancel_with(Some(cancel), node, now);
    }

    pub(super) fn repeat_evenly(&mut self) {
        self.transaction.repeat_evenly();
    }

    /// Cancels an INVITE that another replica may have sent, as if it had responded here.
    pub(super) fn disown<R: Role>(&mut self, node: &mut Node<R>, now: Moment) {
        self.transaction.proceed();
        self.abandon(node, now);
    }

    /// Takes the request back, if it is still waiting to be sent. Says whether it did.
    pub(super) fn withdraw<R: Role>(&mut self, node: &mut Node<R>) -> bool {
        let is_withdrawn = !self.was_sent_again
            && self.transaction.unanswered().is_some_and(|wire| node.unsend(wire));
        if is_withdrawn {
            self.transaction.terminate();
        }
        is_withdrawn
    }

    pub(super) fn is_being_cancelled(&self) -> bool {
        matches!(self.cancel, Cancel::Sent(_))
    }

    /// Sends the request once more, on a new TCP connection. Says whether it did.
    pub(super) fn send_again<R: Role>(&mut self, node: &mut Node<R>) -> bool {
        let is_tcp = matches!(self.flow(), Flow::Sip { transport: Transport::Tcp, .. });
        let may = is_tcp
            && matches!(self.callee, Callee::Peer(_))
            && !std::mem::replace(&mut self.was_sent_again, true);
        self.transaction
            .unanswered()
            .filter(|_| may)
            .map(|wire| node.send(self.holder.flow, wire.clone(), None))
            .is_some()
    }

    fn cancel_with<R: Role>(&mut self, callers: Option<&Message>, node: &mut Node<R>, now: Moment) {
        // A replica that wakes to find an INVITE and its CANCEL must not ring a PSAP at all.
        if self.withdraw(node) {
            return;
        }
        self.transaction.give_up(now);
        if !self.is_invite || self.is_being_cancelled() {
            return;
        }
        self.cancel = Cancel::Wanted;
        // On a link a CANCEL cannot overtake its INVITE, so it need not wait.
        if (self.transaction.has_response() || self.flow().is_link())
            && let Some(invite) = self.transaction.request()
        {
            let mut cancel = invite.cancel();
            callers.inspect(|callers| cancel.headers.copy_from(&callers.headers, REASON));
            let wire = cancel.to_bytes();
            node.send(self.flow(), wire.clone(), None);
            let cancel = ClientTransaction::new(wire, false, self.flow().is_reliable(), now);
            self.cancel = Cancel::Sent(Box::new(cancel));
        }
    }

    /// Acknowledges and ends a dialog that the caller will never hear of. The role is told of the
    /// BYE if the answer `was_relayed`, since it then takes the dialog for a call.
    pub(super) fn hang_up<R: Role>(
        &mut self,
        answer: &Message,
        invite: &Message,
        was_relayed: bool,
        node: &mut Node<R>,
        now: Moment,
    ) {
        let sequence = answer.cseq().map_or(0, |(sequence, _)| sequence);
        self.originate("ACK", sequence, answer, invite, node);
        let tag = answer.to_tag().unwrap_or_default();
        let is_new =
            self.hung_up.len() < MAX_HANG_UPS && !self.hung_up.iter().any(|ended| **ended == *tag);
        self.hung_up.extend(is_new.then(|| tag.into()));
        // An earlier BYE may have found no link, and an ACK alone would leave the line open.
        if is_new || self.flow().is_link() {
            self.originate("BYE", sequence.saturating_add(BYE_SEQUENCE_GAP), answer, invite, node);
            if let Some((request, ..)) = node.originated.back().filter(|_| was_relayed) {
                let (from, memo) = (Party::Replica, &self.memo);
                node.role.continued(request, from, memo, now);
                node.role.settled(&Exchange { request, is_initial: false, from, memo }, None);
            }
        }
    }

    /// Says whether the request has timed out.
    pub(super) fn on_timer<R: Role>(&mut self, node: &mut Node<R>, now: Moment) -> bool {
        if let Cancel::Sent(cancel) = &mut self.cancel
            && let Some(Expiry::Retransmit(wire)) = cancel.on_timer(now)
        {
            node.send(self.flow(), wire, None);
        }
        match self.transaction.on_timer(now) {
            Some(Expiry::Retransmit(wire)) => {
                self.was_sent_again = true;
                node.send(self.flow(), wire, None);
            }
            Some(Expiry::TimedOut) => return true,
            None => {}
        }
        false
    }

    pub(super) fn deadline(&self) -> Option<Moment> {
        match &self.cancel {
            Cancel::Sent(cancel) => earliest([self.transaction.deadline(), cancel.deadline()]),
            _ => self.transaction.deadline(),
        }
    }

    pub(super) fn has_response(&self) -> bool {
        self.transaction.has_response()
    }

    pub(super) fn has_hung_up(&self) -> bool {
        !self.hung_up.is_empty()
    }

    /// Whether the request may still be ringing somewhere.
    pub(super) fn is_unfinished(&self) -> bool {
        self.transaction.is_pending()
    }

    /// A CANCEL has no use once its INVITE is over, so only the INVITE counts.
    pub(super) fn is_terminated(&self) -> bool {
        self.transaction.is_terminated()
    }

    /// Sends a request in the dialog that `answer` made, as its caller would (RFC 3261 12.2.1.1).
    fn originate<R: Role>(
        &self,
        method: &str,
        sequence: u32,
        answer: &Message,
        invite: &Message,
        node: &mut Node<R>,
    ) {
        let called = Some(self.callee.uri()).filter(|uri| !uri.is_empty());
        let called = called.or_else(|| answer.address(TO).map(|to| to.uri));
        let contact = answer.address(CONTACT).map(|contact| contact.uri).or(called);
        let mut request = Message::request(method, contact.unwrap_or_default());
        request.headers = answer.headers.select(&[FROM, TO, CALL_ID]);
        for route in routes_beyond(&node.network, answer, invite) {
            request.headers.append(ROUTE, route);
        }
        request.headers.append(CSEQ, format!("{sequence} {method}"));
        request.headers.append(MAX_FORWARDS, INITIAL_MAX_FORWARDS.to_string());
        request.set_body(Bytes::new());
        let way = match &self.callee {
            Callee::Replica => {
                Way::to_replicas(self.way_on(node).into_iter().collect(), self.service.clone())
            }
            Callee::Peer(_) => Way::to_peer(node.network.locate(target(&request)), String::new()),
            Callee::Source(source) => {
                let connection = node.connection_to(source, false);
                node.way_to_source(&mut request, (**source).clone(), connection, String::new())
            }
        };
        apply_strict_routing(&mut request);
        node.originated.push_back((request, way, self.memo.clone()));
    }
}
