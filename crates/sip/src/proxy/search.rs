//! Tries a request's next hops in turn until one accepts it (RFC 3261 16.5).

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use super::branch::Branch;
use super::context::{Context, Purpose};
use super::forwarding::Forwarding;
use super::network::Located;
use super::node::Node;
use super::role::{Attempt, Cause, Destination, Holder, Hop, Patience, Role, Setback, Step};
use super::watch::Watch;
use super::way::Way;
use super::{Output, Ticket};
use crate::time::is_due;
use crate::{Flow, Message, Method, Moment, Refusal, Status, Transport};

/// The most next hops and addresses that one request is tried at, whatever the role asks.
const MAX_TRIES: u32 = 128;

/// A replica that has just started is dialled within these waits, which end before a sender repeats.
const LINK_WAIT: Duration = Duration::from_millis(50);
const LINK_WAITS: u32 = 8;

const NO_LINK: Refusal =
    Refusal { status: Status::SERVICE_UNAVAILABLE, reason: "this replica has no link onward" };

/// Whether the request never got past `flow`. A replica passes on no 503 but its own.
fn is_no_way(cause: Cause<'_>, flow: Option<Flow>) -> bool {
    matches!(cause, Cause::Unreachable)
        || cause.code() == Some(503) && flow.is_some_and(Flow::is_link)
}

pub(super) struct Search<R: Role> {
    /// `None` inside a dialog, unless the role is recovering it.
    pub(super) call: Option<R::Call>,
    pub(super) phase: Phase,
    /// When the sender first had a provisional response other than 100.
    pub(super) rang_at: Option<Moment>,
    pub(super) forwarding: Option<Forwarding<R::Note>>,
    /// Counts the steps, so that a late reply to an earlier one is known as late.
    steps: u32,
}

pub(super) enum Phase {
    /// Between two steps.
    Deciding,
    /// The wait has two halves, so that a pause of the whole machine can use up only one.
    Asking {
        until: Moment,
        second_half: Option<Duration>,
    },
    Locating(Watch),
    /// The last branch is live.
    Trying(Watch),
    Cancelling {
        until: Moment,
    },
    /// See [`Context::defers`].
    Deferring {
        until: Moment,
        /// The caller will most likely have been told, so a replica that is back must not ring.
        is_final: bool,
    },
    /// A 2xx waits for the answer to the question that it raised.
    Accepting {
        until: Moment,
        response: Box<Message>,
        holder: Holder,
    },
}

impl<R: Role> Search<R> {
    pub(super) fn new() -> Self {
        Self { call: None, phase: Phase::Deciding, rang_at: None, forwarding: None, steps: 0 }
    }
}

impl Phase {
    pub(super) fn deadline(&self) -> Option<Moment> {
        match self {
            Self::Deciding => None,
            Self::Asking { until, .. }
            | Self::Cancelling { until }
            | Self::Deferring { until, .. }
            | Self::Accepting { until, .. } => Some(*until),
            Self::Locating(watch) | Self::Trying(watch) => watch.deadline(),
        }
    }
}

impl<R: Role> Context<R> {
    /// Carries out the role's first step.
    pub(super) fn begin(&mut self, call: R::Call, step: Step<R>, node: &mut Node<R>, now: Moment) {
        self.attach(call);
        self.take(step, None, node, now);
    }

    /// From now on the role hears how the request fares.
    pub(super) fn attach(&mut self, call: R::Call) {
        if let Some(search) = &mut self.search {
            search.call = Some(call);
        }
    }

    /// Passes the first 2xx on, once the role has done what it wants to do first.
    pub(super) fn accept(
        &mut self,
        response: Message,
        holder: Holder,
        node: &mut Node<R>,
        now: Moment,
    ) {
        if self.request.method() != Method::Invite
            && let Some(search) = self.search.as_deref_mut()
            && let Some((question, limit)) =
                search.call.as_mut().and_then(|call| node.role.accepted(call, &response))
        {
            search.steps += 1;
            search.phase =
                Phase::Accepting { until: now + limit, response: Box::new(response), holder };
            let ticket = Ticket { context: self.id, step: search.steps };
            return node.outputs.push_back(Output::Ask(ticket, question));
        }
        self.settle(Some(response), Some(holder), node, now);
    }

    /// Carries out a step. `setback` is the failure that led to it, if one did.
    pub(super) fn take(
        &mut self,
        step: Step<R>,
        setback: Option<Cause<'_>>,
        node: &mut Node<R>,
        now: Moment,
    ) {
        let Some(search) = self.search.as_deref_mut() else { return };
        search.steps += 1;
        match step {
            Step::Respond(response) => self.settle(Some(*response), None, node, now),
            Step::Relay => self.give_up(setback, node, now),
            _ if search.steps > MAX_TRIES => self.give_up(setback, node, now),
            Step::Ask(question, limit) => {
                search.phase =
                    Phase::Asking { until: now + limit / 2, second_half: Some(limit / 2) };
                node.outputs.push_back(Output::Ask(
                    Ticket { context: self.id, step: search.steps },
                    question,
                ));
            }
            Step::NextAddress(patience, note) => {
                if let Some(forwarding) = &mut search.forwarding {
                    forwarding.note = note;
                }
                self.try_next_address(Watch::start(patience, now), node, now);
            }
            Step::Forward(attempt) => {
                let Attempt { mut request, to, patience, note, memo } = *attempt;
                let way = match to {
                    Destination::Hop(Hop::Uri(uri)) => Way::to_peer(node.network.locate(&uri), uri),
                    Destination::Hop(Hop::Service(service)) => Way::to_replicas(
                        node.replicas.ranked(service, None, request.call_id()),
                        service,
                    ),
                    Destination::Source(to) => {
                        let connection = node.connection_to(&to.source, true);
                        node.way_to_source(&mut request, to.source, connection, to.route)
                    }
                };
                if matches!(self.purpose, Purpose::Initial) {
                    self.memo = memo;
                }
                self.set_out(Some(request), note, way, Watch::start(patience, now), node, now);
            }
        }
    }

    /// Sends a request that has only one way to go.
    pub(super) fn follow(&mut self, way: Way, patience: Patience, node: &mut Node<R>, now: Moment) {
        self.set_out(None, None, way, Watch::start(patience, now), node, now);
    }

    fn set_out(
        &mut self,
        request: Option<Message>,
        note: Option<R::Note>,
        way: Way,
        watch: Watch,
        node: &mut Node<R>,
        now: Moment,
    ) {
        let Some(search) = self.search.as_deref_mut() else { return };
        let attempt = search.forwarding.as_ref().map_or(0, |last| last.attempt + 1);
        let (Way { located, callee, route, service }, flows) = (way, VecDeque::new());
        search.forwarding = Some(Forwarding {
            request,
            note,
            attempt,
            callee,
            route,
            service,
            flows,
            fallback: None,
        });
        self.head_for(located, watch, node, now);
    }

    pub(super) fn on_located(
        &mut self,
        step: u32,
        found: &[(Transport, SocketAddr)],
        node: &mut Node<R>,
        now: Moment,
    ) {
        if let Some(&Search { phase: Phase::Locating(watch), steps, .. }) = self.search.as_deref()
            && steps == step
        {
            let flows =
                found.iter().filter_map(|(transport, to)| node.network.flow_to(*transport, *to));
            self.head_for(Located::At(flows.collect()), watch, node, now);
        }
    }

    pub(super) fn on_answer(
        &mut self,
        step: u32,
        answer: Option<R::Answer>,
        node: &mut Node<R>,
        now: Moment,
    ) {
        let Some(search) = self.search.as_deref_mut().filter(|search| search.steps == step) else {
            return;
        };
        match (&search.phase, &mut search.call) {
            (Phase::Asking { .. }, Some(call)) => {
                let next = node.role.answered(call, &self.request, answer, now);
                self.take(next, None, node, now);
            }
            (Phase::Accepting { response, holder, .. }, _) => {
                let (response, holder) = ((**response).clone(), *holder);
                self.settle(Some(response), Some(holder), node, now);
            }
            _ => {}
        }
    }

    pub(super) fn on_search_timer(&mut self, node: &mut Node<R>, now: Moment) {
        let Some(search) = self.search.as_deref_mut().filter(|s| is_due(s.phase.deadline(), now))
        else {
            return;
        };
        match search.phase {
            Phase::Deciding => {}
            Phase::Asking { second_half: Some(half), .. } => {
                search.phase = Phase::Asking { until: now + half, second_half: None };
            }
            Phase::Asking { .. } | Phase::Accepting { .. } => {
                let step = search.steps;
                self.on_answer(step, None, node, now)
            }
            Phase::Deferring { is_final, .. } => {
                if let Some(forwarding) = search.forwarding.as_mut().filter(|_| is_final) {
                    (forwarding.service, forwarding.flows) = Default::default();
                }
                self.fail(Cause::Unreachable, node, now);
            }
            Phase::Cancelling { .. } => self.end_cancelled(node, now),
            Phase::Locating(watch) | Phase::Trying(watch) => {
                self.fail(watch.expired(now).unwrap_or(Cause::Silence), node, now);
            }
        }
    }

    /// RFC 3261 18.1.1: a request that went to TCP only for its size is tried again on UDP.
    pub(super) fn on_transport_error(&mut self, node: &mut Node<R>, now: Moment) {
        if let Some(&mut Search {
            phase: Phase::Trying(watch),
            forwarding: Some(ref mut forwarding),
            ..
        }) = self.search.as_deref_mut()
            && self.branches.last().is_some_and(|branch| !branch.has_response())
            && let Some(udp) = forwarding.fallback.take()
        {
            // It keeps its Via branch, so a peer that has had it after all sees no second call.
            self.branches.pop();
            node.network.note_tcp_refusal(udp.remote(), now);
            forwarding.flows.push_front(udp);
            return self.try_next_address(watch, node, now);
        }
        self.fail(Cause::Unreachable, node, now);
    }

    /// Abandons the address that was being tried, and does what the role says.
    pub(super) fn fail(&mut self, cause: Cause<'_>, node: &mut Node<R>, now: Moment) {
        if self.is_cancelled() {
            return self.end_cancelled(node, now);
        }
        if self.is_orphan() {
            return self.end_orphan(node, now);
        }
        let is_deferred =
            matches!(self.search.as_deref(), Some(Search { phase: Phase::Deferring { .. }, .. }));
        let index =
            if is_deferred { self.branches.len().checked_sub(1) } else { self.live_index() };
        let live = index.and_then(|index| self.branches.get_mut(index));
        let Some(search) = self.search.as_deref_mut() else { return };
        let flow = live.map(|branch| {
            branch.abandon(node, now);
            branch.flow()
        });
        if let (Cause::Silence, Some(flow)) = (cause, flow) {
            node.replicas.mark_silent(flow, true);
        }
        let rang = matches!(search.phase, Phase::Trying(Watch { rang: true, .. }));
        if let Some(forwarding) = search.forwarding.as_mut().filter(|f| !f.service.is_empty()) {
            let linked = node.replicas.ranked(&forwarding.service, None, self.request.call_id());
            forwarding.flows = linked
                .into_iter()
                .filter(|flow| !self.branches.iter().any(|tried| tried.flow() == *flow))
                .collect();
        }
        let has_next_address = search.forwarding.as_ref().is_some_and(|f| !f.flows.is_empty());
        search.phase = Phase::Deciding;
        let step = match (&mut search.call, cause) {
            (Some(call), _) => node.role.failed(
                call,
                &self.request,
                &Setback { cause, flow, rang, has_next_address },
                now,
            ),
            (None, _) if has_next_address && is_no_way(cause, flow) => {
                Step::NextAddress(Patience::STANDARD, None)
            }
            (None, _) => Step::Relay,
        };
        self.take(step, Some(cause), node, now);
    }

    fn give_up(&mut self, cause: Option<Cause<'_>>, node: &mut Node<R>, now: Moment) {
        let times_out_silently =
            self.request.method() != Method::Invite && matches!(self.purpose, Purpose::InDialog(_));
        let forwarding = self.search.as_ref().and_then(|search| search.forwarding.as_ref());
        let flow = self.branches.last().map(Branch::flow);
        let lacks_link = cause.is_some_and(|cause| is_no_way(cause, flow))
            && forwarding.is_some_and(|it| !it.service.is_empty());
        match self.upstream.as_ref().map(|upstream| upstream.flow).filter(|_| lacks_link) {
            // A replica that has just started is linked to one side before the other.
            Some(from) if from.is_link() && matches!(self.purpose, Purpose::InDialog(_)) => {
                return self.settle(Some(self.request.refuse(NO_LINK)), None, node, now);
            }
            // Its sender repeats it for 32 s, and by then a link may be back or a sibling get it.
            Some(from) if !from.is_reliable() && times_out_silently => {
                if let Some(search) = self.search.as_mut().filter(|it| it.steps <= LINK_WAITS) {
                    search.phase = Phase::Deferring { until: now + LINK_WAIT, is_final: false };
                    return;
                }
                self.upstream = None;
                return self.settle(None, None, node, now);
            }
            _ => {}
        }
        let (status, reason) = match (cause, self.branches.last()) {
            (Some(Cause::Response(response)), Some(branch)) => {
                return self.relay(response.clone(), branch.holder, node, now);
            }
            (Some(Cause::Unreachable | Cause::TooLarge) | None, _) => {
                (Status::SERVER_ERROR, "the next hop cannot be reached")
            }
            // RFC 4320 4.2: the sender has timed out too, so a 408 would only add traffic.
            _ if times_out_silently => return self.settle(None, None, node, now),
            _ if self.request.method() == Method::Invite => {
                (Status::REQUEST_TIMEOUT, "the next hop does not answer")
            }
            _ => (Status::SERVER_ERROR, "the next hop does not answer"),
        };
        self.settle(Some(self.request.refuse(Refusal { status, reason })), None, node, now);
    }

    fn head_for(&mut self, located: Located, watch: Watch, node: &mut Node<R>, now: Moment) {
        let Some(search) = self.search.as_deref_mut() else { return };
        match (located, &mut search.forwarding) {
            (Located::Named(lookup), _) => {
                search.phase = Phase::Locating(watch);
                node.outputs.push_back(Output::Locate(
                    Ticket { context: self.id, step: search.steps },
                    lookup,
                ));
            }
            (Located::At(flows), Some(forwarding)) => {
                forwarding.flows = flows.into();
                self.try_next_address(watch, node, now);
            }
            (Located::At(_), None) => {}
        }
    }
}
