//! The stateful proxy that every service is built on (RFC 3261 16).

mod admission;
mod backlog;
mod branch;
mod branch_id;
mod context;
mod detour;
mod forwarding;
mod in_dialog;
mod initiative;
mod intake;
mod moving;
mod network;
mod node;
mod record_route;
mod replicas;
mod role;
mod search;
mod source;
mod succession;
mod table;
#[cfg(test)]
mod tests;
mod token;
mod upstream;
mod watch;
mod way;
mod window;

use std::collections::VecDeque;
use std::net::SocketAddr;

use bytes::Bytes;
use rand::rngs::StdRng;
use rand::{Rng, RngExt, SeedableRng};
use siphasher::sip::SipHasher13;

pub use admission::Class;
pub use replicas::Replica;
pub use role::{
    Arrival, Attempt, Cause, Exchange, Holder, Hop, Initiative, Outcome, Party, Patience, Return,
    Role, Setback, Step, Urgency,
};
pub use source::Source;

use crate::time::earliest;
use crate::{
    Flow, Interface, Lookup, Message, Method, Moment, ParseError, Sealer, TokenKey, Transport,
};
use admission::Admission;
use branch_id::BranchId;
use context::Context;
use detour::{RecentAcks, first_heard_from};
use network::Network;
use node::Node;
use replicas::Replicas;
use table::{ContextId, Table};
use window::Window;

/// How one proxy is set up.
#[derive(Clone, Debug)]
pub struct Config {
    /// The service's name on links and in its tokens.
    pub service: &'static str,
    /// Tells this process from the service's other replicas.
    pub replica: u64,
    /// Where it takes plain SIP. A service that has only links needs none.
    pub interfaces: Vec<Interface>,
    /// The first seals route tokens, and any opens them. With none, a key is made up, and only
    /// this proxy can carry its dialogs.
    pub token_keys: Vec<TokenKey>,
    /// Neither side is shown the other's Via and Record-Route values.
    pub hides_topology: bool,
    /// Past this many open transactions, ordinary requests get 503. Others have more room.
    pub max_transactions: usize,
    /// Makes the Via branches. It must be secret and different in every replica.
    pub seed: [u8; 32],
}

/// Something for the caller to do.
pub enum Output<R: Role> {
    /// Send a message, connecting first if need be. On failure, call [`Proxy::flow_failed`].
    Send(Transmit<R::Note>),
    /// Look a name up, and call [`Proxy::located`].
    Locate(Ticket, Lookup),
    /// Find the answer, and call [`Proxy::answered`].
    Ask(Ticket, R::Question),
    /// What the role says of a finished request.
    Report(R::Report),
    /// Something to count.
    Incident(Incident),
}

/// Something that has cost a request, or a part of one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Incident {
    /// It was refused for lack of capacity.
    Shed(Class),
    /// See [`Role::lighten`].
    Lightened {
        /// As its sender wrote it.
        call_id: Bytes,
    },
}

/// A message to send.
#[derive(Debug)]
pub struct Transmit<Note> {
    /// Where to.
    pub flow: Flow,
    /// The whole message.
    pub wire: Bytes,
    /// What goes beside it on a link.
    pub note: Option<Note>,
}

/// Ties a reply to the [`Output`] that asked for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ticket {
    context: ContextId,
    step: u32,
}

impl Ticket {
    /// For an [`Initiative::Ask`]. Steps count from 1.
    const UNATTACHED: Self = Self { context: 0, step: 0 };

    /// Whether a request is waiting for the reply.
    pub fn is_awaited(self) -> bool {
        self != Self::UNATTACHED
    }
}

/// A transaction-stateful, record-routing proxy that does no I/O.
///
/// Give it messages, events and the time. After each batch of inputs, and when
/// [`Self::next_wake`] comes, call [`Self::on_timer`] and take [`Self::poll_output`] until it is empty.
pub struct Proxy<R: Role> {
    node: Node<R>,
    table: Table<R>,
    admission: Admission,
    random: StdRng,
    hasher: SipHasher13,
    max_transactions: usize,
    draining: bool,
}

impl<R: Role> Proxy<R> {
    /// A proxy with no links and no transactions.
    pub fn new(mut config: Config, role: R) -> Self {
        let mut random = StdRng::from_seed(config.seed);
        if config.token_keys.is_empty() {
            config.token_keys.push(random.random::<[u8; 32]>().into());
        }
        let node = Node {
            role,
            service: config.service,
            replica: config.replica,
            hides_topology: config.hides_topology,
            network: Network::new(config.service, config.interfaces),
            replicas: Replicas::default(),
            has_had_siblings: false,
            passed_until: Moment::START,
            window: Window::new(),
            acks: RecentAcks::default(),
            tokens: Sealer::new(config.service, &config.token_keys),
            outputs: VecDeque::new(),
            originated: VecDeque::new(),
        };
        let max_transactions = config.max_transactions;
        let hasher = SipHasher13::new_with_key(&random.random());
        let (table, admission) = (Table::new(), Admission::new());
        Self { node, table, admission, random, hasher, max_transactions, draining: false }
    }

    /// One message has arrived. An error means that it was not acted on.
    pub fn receive(
        &mut self,
        wire: Bytes,
        flow: Flow,
        note: Option<R::Note>,
        now: Moment,
    ) -> Result<(), ParseError> {
        self.node.network.heard_on(flow, || self.random.next_u64().max(1));
        let mut message = if flow.is_link() {
            // A link that we have given up may still bring what was on its way.
            if self.node.replicas.at(flow).is_none() {
                return Ok(());
            }
            self.node.replicas.mark_silent(flow, false);
            Message::parse_own(wire).ok_or(ParseError::StartLine)?
        } else {
            Message::parse(wire.clone()).or_else(|error| self.lightened(wire, flow, error, now))?
        };
        let is_from_sibling =
            self.node.replicas.at(flow).is_some_and(|it| it.service == self.node.service);
        match (message.status(), is_from_sibling.then(|| first_heard_from(&mut message)).flatten())
        {
            (Some(_), first) => self.on_response(message, first.unwrap_or(flow), now),
            (None, Some(_)) if message.method() == Method::Cancel => {
                self.on_offered_cancel(&message, now)
            }
            (None, _) => self.on_request(message, flow, note, now),
        }
        self.pursue_own(now);
        Ok(())
    }

    /// A connection cannot be read further, for `error` in the message that `start` begins.
    pub fn unreadable(&mut self, start: Bytes, flow: Flow, error: ParseError, now: Moment) {
        self.node.network.heard_on(flow, || self.random.next_u64().max(1));
        if let Some(request) = Message::parse_own(start).filter(|it| it.status().is_none()) {
            self.refuse_unread(request, flow, error.refusal(), now);
        }
    }

    /// A link is ready for messages.
    pub fn link_up(&mut self, flow: Flow, replica: Replica) {
        let node = &mut self.node;
        node.has_had_siblings |= replica.service == node.service && replica.id != node.replica;
        node.replicas.add(flow, replica);
    }

    /// Whether another replica of this service has ever been linked, and so may serve its callers.
    pub fn has_had_siblings(&self) -> bool {
        self.node.has_had_siblings
    }

    /// The replica on a link says whether it [is busy](Self::is_busy).
    pub fn link_busy(&mut self, flow: Flow, is_busy: bool) {
        self.node.replicas.mark_busy(flow, is_busy);
    }

    /// The replica on a link is stopping, so others are preferred to it.
    pub fn link_draining(&mut self, flow: Flow) {
        self.node.replicas.mark_draining(flow);
    }

    /// A link or a connection has closed or could not be made, or a datagram was refused.
    pub fn flow_failed(&mut self, flow: Flow, now: Moment) {
        let was_open = self.node.network.closed(flow);
        self.drop_link(flow, now);
        for id in self.table.watching(flow) {
            self.table
                .update(id, |context| context.on_flow_failed(flow, was_open, &mut self.node, now));
        }
        self.pursue_own(now);
    }

    /// The addresses for an [`Output::Locate`], in the order to try them.
    pub fn located(&mut self, ticket: Ticket, found: &[(Transport, SocketAddr)], now: Moment) {
        self.table
            .update(ticket.context, |c| c.on_located(ticket.step, found, &mut self.node, now));
    }

    /// The reply to an [`Output::Ask`], or `None` if there will be none.
    pub fn answered(&mut self, ticket: Ticket, answer: Option<R::Answer>, now: Moment) {
        if !ticket.is_awaited() {
            return answer.into_iter().for_each(|answer| self.node.role.informed(answer, now));
        }
        self.table
            .update(ticket.context, |c| c.on_answer(ticket.step, answer, &mut self.node, now));
    }

    /// Runs every timer that is due, serves waiting requests, and starts what the role wants done.
    pub fn on_timer(&mut self, now: Moment) {
        while let Some(due) = self.table.take_due(now) {
            for id in due {
                self.table.update(id, |context| context.on_timer(&mut self.node, now));
            }
        }
        self.pursue_own(now);
        self.serve_backlog(now);
        self.take_initiatives(now);
    }

    /// When [`Self::on_timer`] is next needed.
    pub fn next_wake(&self) -> Option<Moment> {
        earliest([self.table.next_wake(), self.backlog_wake(), self.node.role.next_initiative()])
    }

    /// The next thing to do.
    pub fn poll_output(&mut self) -> Option<Output<R>> {
        self.node.outputs.pop_front()
    }

    /// From now on OPTIONS pings get 503, so that balancers look elsewhere. Calls still pass.
    pub fn drain(&mut self) {
        self.draining = true;
    }

    /// Cancels every request that has no final response, and answers it with 503.
    pub fn close(&mut self, now: Moment) {
        self.shed_backlog(now);
        for id in self.table.ids_where(Context::is_pending) {
            self.table.update(id, |context| context.close(&mut self.node, now));
        }
    }

    /// How many requests have no final response yet.
    pub fn pending_requests(&self) -> usize {
        self.table.pending() + self.admission.len()
    }

    /// How many requests still have a transaction.
    pub fn open_transactions(&self) -> usize {
        self.table.len()
    }

    /// A request that is too large, once the role has cut it down. Otherwise it gets 513.
    fn lightened(
        &mut self,
        wire: Bytes,
        from: Flow,
        error: ParseError,
        now: Moment,
    ) -> Result<Message, ParseError> {
        let mut request =
            Message::parse_own(wire).filter(|it| it.status().is_none()).ok_or(error)?;
        if !self.lighten(&mut request) {
            self.refuse_unread(request, from, error.refusal(), now);
            return Err(error);
        }
        // A copy, so that the bytes that were left out are freed.
        Message::parse(request.to_bytes())
    }

    /// Says whether the role has brought `request` within the limits.
    fn lighten(&mut self, request: &mut Message) -> bool {
        self.node.role.lighten(request);
        let fits = request.is_within_limits();
        if fits {
            let call_id = Bytes::copy_from_slice(request.call_id());
            self.node.outputs.push_back(Output::Incident(Incident::Lightened { call_id }));
        }
        fits
    }

    /// RFC 6026 7.3: a response that matches no transaction is dropped.
    fn on_response(&mut self, mut response: Message, flow: Flow, now: Moment) {
        let (Some(branch), Ok(())) = (BranchId::of(&response), intake::vet(&mut response, flow))
        else {
            return;
        };
        if let Some(owner) = branch.replica.filter(|owner| *owner != self.node.replica) {
            return self.on_foreign_response(response, owner, flow, now);
        }
        self.table.update(branch.context, |context| {
            context.on_response(branch, response, flow, &mut self.node, now)
        });
    }

    /// Sends the requests that the contexts have made.
    fn pursue_own(&mut self, now: Moment) {
        while let Some((request, way, memo)) = self.node.originated.pop_front() {
            self.pursue(
                request,
                None,
                in_dialog::Course::Known(way, moving::Moving::No),
                memo,
                now,
            );
        }
    }
}
