//! Decides which requests from outside are served now, later or never.
//!
//! There is no rate to set. Between two calls of [`Proxy::on_timer`] only a few requests are served,
//! and all that arrive are read. So a backlog builds only when they come faster than they can be
//! served, and whatever stays in it too long is refused.

use std::collections::VecDeque;
use std::hash::{Hash, Hasher};
use std::time::Duration;

use bytes::Bytes;
use rand::RngExt;

use super::backlog::{Backlog, Waiting};
use super::context::{Context, HELD_TRYING, Purpose};
use super::role::{Party, Role, Urgency};
use super::table::ContextId;
use super::upstream::{ReturnPath, Upstream};
use super::{Incident, Output, Proxy};
use crate::header::RETRY_AFTER;
use crate::time::{earliest, is_due};
use crate::{Flow, Message, Method, Moment, Refusal, Status, subscriber_prefix};

/// How many requests are served between two calls of [`Proxy::on_timer`].
const BATCH: usize = 32;
/// In a full table, a sender that has this many emergency requests gets no more.
const SHARE_WHEN_FULL: usize = 2;
/// For this long, a sender whose emergency calls have waited in vain may keep only a batch waiting.
const FLOOD_MEMORY: Duration = Duration::from_secs(5);
const MAX_FLOODS: usize = 4096;
const MAX_REFUSED: usize = 65_536;
/// Spread out, so that those who are refused together do not come back together.
const RETRY_SECONDS: std::ops::RangeInclusive<u32> = 10..=60;

const OVERLOADED: Refusal =
    Refusal { status: Status::SERVICE_UNAVAILABLE, reason: "this replica is overloaded" };
const TABLE_FULL: Refusal =
    Refusal { status: Status::SERVICE_UNAVAILABLE, reason: "the transaction table is full" };

/// A kind of request, with a backlog of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Class {
    /// One that starts an emergency call, or prepares or returns one.
    Emergency,
    /// One within a call of any kind.
    InDialog,
    /// Any other.
    Ordinary,
}

impl Class {
    const ALL: [Self; 3] = [Self::Emergency, Self::InDialog, Self::Ordinary];

    /// The longest wait. An ordinary request is refused before its sender would repeat it.
    fn patience(self) -> Duration {
        Duration::from_millis(match self {
            Self::Emergency => 1000,
            Self::InDialog => 2000,
            Self::Ordinary => 250,
        })
    }

    /// Its part of a batch, while all have a backlog. Each call that starts brings two requests more.
    fn share(self) -> usize {
        match self {
            Self::Emergency => 10,
            Self::InDialog => 21,
            Self::Ordinary => 1,
        }
    }
}

pub(super) struct Admission {
    emergency: Backlog,
    in_dialog: Backlog,
    ordinary: Backlog,
    /// The emergency requests that were last refused, oldest first. A copy that was already on its
    /// way must not ring for a caller who has been told to go elsewhere.
    refused: (VecDeque<ContextId>, foldhash::HashSet<ContextId>),
    /// Until when each sender counts as a flood. See [`FLOOD_MEMORY`].
    floods: foldhash::HashMap<u64, Moment>,
    /// What is left of the batch.
    allowance: usize,
    is_busy: bool,
}

impl Admission {
    pub(super) fn new() -> Self {
        let [emergency, in_dialog, ordinary] = std::array::from_fn(|_| Backlog::default());
        Self {
            emergency,
            in_dialog,
            ordinary,
            refused: Default::default(),
            floods: Default::default(),
            allowance: BATCH,
            is_busy: false,
        }
    }

    pub(super) fn len(&self) -> usize {
        Class::ALL.iter().map(|class| self.of(*class).len()).sum()
    }

    pub(super) fn contains(&self, id: ContextId) -> bool {
        Class::ALL.iter().any(|class| self.of(*class).contains(id))
    }

    pub(super) fn remove(&mut self, id: ContextId) -> Option<Waiting> {
        Class::ALL.iter().find_map(|class| self.of_mut(*class).remove(id))
    }

    fn note_refusal(&mut self, id: ContextId) {
        let (order, ids) = &mut self.refused;
        if ids.insert(id) {
            order.push_back(id);
        }
        if order.len() > MAX_REFUSED
            && let Some(oldest) = order.pop_front()
        {
            ids.remove(&oldest);
        }
    }

    /// An emergency request of `sender` has waited in vain.
    fn note_expiry(&mut self, sender: u64, now: Moment) {
        if self.emergency.waiting_of(sender).is_some_and(|(count, _)| count >= BATCH) {
            if self.floods.len() >= MAX_FLOODS {
                self.floods.clear();
            }
            self.floods.insert(sender, now + FLOOD_MEMORY);
        }
    }

    /// To keep a request and refuse it later costs far more, and a flood can fill a CPU so.
    fn is_hopeless(&self, class: Class, sender: u64, now: Moment) -> bool {
        let is_flood =
            || class == Class::Emergency && self.floods.get(&sender).is_some_and(|it| now < *it);
        self.of(class).waiting_of(sender).is_some_and(|(count, since)| {
            count >= BATCH && (now.since(since) >= class.patience() / 2 || is_flood())
        })
    }

    fn of(&self, class: Class) -> &Backlog {
        match class {
            Class::Emergency => &self.emergency,
            Class::InDialog => &self.in_dialog,
            Class::Ordinary => &self.ordinary,
        }
    }

    fn of_mut(&mut self, class: Class) -> &mut Backlog {
        match class {
            Class::Emergency => &mut self.emergency,
            Class::InDialog => &mut self.in_dialog,
            Class::Ordinary => &mut self.ordinary,
        }
    }
}

impl<R: Role> Proxy<R> {
    /// Whether it wants the service before it to hold new calls back.
    pub fn is_busy(&self) -> bool {
        self.admission.is_busy
    }

    /// Takes a new request from outside.
    pub(super) fn admit(
        &mut self,
        id: ContextId,
        request: Message,
        (from, path): (Flow, ReturnPath),
        is_in_dialog: bool,
        now: Moment,
    ) {
        let source = self.node.source(path.flow, path.behind_nat).filter(|_| !is_in_dialog);
        let (class, identity) = match source.map(|it| self.node.role.urgency(&request, from, &it)) {
            None => (Class::InDialog, None),
            Some(Urgency::Ordinary) => (Class::Ordinary, None),
            Some(Urgency::Emergency { identity }) => (Class::Emergency, identity),
        };
        let mut hasher = self.hasher;
        identity.ok_or(subscriber_prefix(from.remote().ip())).hash(&mut hasher);
        let sender = hasher.finish();
        let waiting = Waiting { id, request, from, path, sender, since: now };

        let backlog = self.admission.of(class);
        let is_first = || self.table.open_for(sender) == 0 && backlog.waiting_of(sender).is_none();
        if self.admission.refused.1.contains(&id) {
            path.send(waiting.request.refuse(OVERLOADED).to_bytes(), &mut self.node);
        } else if identity.is_some() && is_first() {
            // An authenticated caller's first call. The table of bindings bounds these.
            self.open(waiting, class, now);
        } else if backlog.len() == 0 && self.admission.allowance > 0 && self.is_open_to(class) {
            self.serve(waiting, class, now);
        } else if backlog.has_room_for(sender) && !self.admission.is_hopeless(class, sender, now) {
            self.admission.of_mut(class).push(waiting);
        } else {
            self.shed(&waiting, class, OVERLOADED, now);
        }
    }

    /// Serves a batch of what is waiting, and refuses what has waited too long.
    pub(super) fn serve_backlog(&mut self, now: Moment) {
        self.admission.allowance = BATCH;
        while self.admission.allowance > 0 && Class::ALL.iter().any(|it| self.can_serve(*it)) {
            for class in Class::ALL {
                for _ in 0..class.share().min(self.admission.allowance) {
                    let may = self.is_open_to(class).then(|| self.admission.of_mut(class).pop());
                    let Some(waiting) = may.flatten() else { break };
                    self.serve(waiting, class, now);
                }
            }
        }
        for class in Class::ALL {
            while is_due(self.overdue_at(class), now)
                && let Some(waiting) = self.admission.of_mut(class).pop_oldest()
            {
                // So few have waited through a hiccup, or behind a few floods, and are no overload.
                let backlog = self.admission.of(class);
                let is_alone = class == Class::Emergency
                    && backlog.waiting_of(waiting.sender).is_none()
                    && self.table.open_for(waiting.sender) == 0;
                if backlog.len() < BATCH || is_alone && backlog.senders() < BATCH {
                    self.serve(waiting, class, now);
                    continue;
                }
                if class == Class::Emergency {
                    self.admission.note_expiry(waiting.sender, now);
                }
                self.shed(&waiting, class, OVERLOADED, now);
            }
        }
        // Left to repeat its INVITE, a phone might reach a sibling while we refuse the first copy.
        while is_due(self.greeting_at(), now)
            && let Some(Waiting { request, path, .. }) = self.admission.emergency.greet()
        {
            if path.is_greeted {
                path.send(request.reply(Status::TRYING).to_bytes(), &mut self.node);
            }
        }
        if self.admission.len() == 0 {
            self.admission.allowance = BATCH;
        }
        let window = &mut self.node.window;
        window.note_in_hand(self.table.in_hand());
        let limit = if self.admission.is_busy { window.size / 2 } else { window.size };
        self.admission.is_busy =
            self.table.in_hand() >= limit || self.node.replicas.is_a_service_busy();
    }

    /// The process is about to end.
    pub(super) fn shed_backlog(&mut self, now: Moment) {
        for class in Class::ALL {
            while let Some(waiting) = self.admission.of_mut(class).pop() {
                self.shed(&waiting, class, OVERLOADED, now);
            }
        }
    }

    pub(super) fn backlog_wake(&self) -> Option<Moment> {
        let wakes = Class::ALL.map(|class| match self.can_serve(class) {
            true => Some(Moment::START),
            false => self.overdue_at(class),
        });
        earliest(wakes.into_iter().chain([self.greeting_at()]))
    }

    /// Each class has room beyond the one before it, so that calls can still start and end.
    pub(super) fn table_refusal(&self, class: Class, sender: Option<u64>) -> Option<Refusal> {
        let is_modest = sender.is_none_or(|it| self.table.open_for(it) < SHARE_WHEN_FULL);
        let room = match class {
            Class::InDialog => self.max_transactions.saturating_mul(2),
            Class::Emergency if is_modest => self.max_transactions.saturating_mul(3) / 2,
            _ => self.max_transactions,
        };
        (self.table.len() >= room).then_some(TABLE_FULL)
    }

    fn serve(&mut self, waiting: Waiting, class: Class, now: Moment) {
        self.admission.allowance = self.admission.allowance.saturating_sub(1);
        let refusal = self.table_refusal(class, Some(waiting.sender));
        match refusal.filter(|_| waiting.request.method() != Method::Ack) {
            Some(refusal) => self.shed(&waiting, class, refusal, now),
            None => self.open(waiting, class, now),
        }
    }

    fn open(&mut self, waiting: Waiting, class: Class, now: Moment) {
        let Waiting { id, request, from, path, sender, .. } = waiting;
        match class {
            Class::InDialog => self.open_in_dialog(id, request, from, path, now),
            _ => {
                let sender = (class == Class::Emergency).then_some(sender);
                self.open_initial(id, request, (from, path), None, sender, now);
            }
        }
    }

    fn shed(&mut self, waiting: &Waiting, class: Class, refusal: Refusal, now: Moment) {
        self.node.outputs.push_back(Output::Incident(Incident::Shed(class)));
        if waiting.request.method() == Method::Ack {
            return;
        }
        let mut response = waiting.request.refuse(refusal);
        if class != Class::Emergency {
            let seconds = self.random.random_range(RETRY_SECONDS);
            response.headers.append(RETRY_AFTER, itoa::Buffer::new().format(seconds));
        } else {
            self.admission.note_refusal(waiting.id);
            // A record of each call of a flood would be a load of its own.
            if self.table.open_for(waiting.sender) == 0 {
                self.record_refusal(&waiting.request, &response, now);
            }
        }
        self.send_refusal(waiting.id, &waiting.request, response, waiting.path, now);
    }

    /// It has no transaction, unless it must be repeated and the table has room to spare.
    pub(super) fn send_refusal(
        &mut self,
        id: ContextId,
        request: &Message,
        response: Message,
        path: ReturnPath,
        now: Moment,
    ) {
        if !path.is_greeted || self.table_refusal(Class::Ordinary, None).is_some() {
            return path.send(response.to_bytes(), &mut self.node);
        }
        let upstream = Some(Upstream::new(request, path, Party::Source, None));
        let mut context =
            Context::new(id, 0, Purpose::Initial, request.clone(), upstream, Bytes::new());
        context.settle(Some(response), None, &mut self.node, now);
        self.table.insert(context);
    }

    fn is_open_to(&self, class: Class) -> bool {
        class != Class::Emergency
            || self.table.in_hand() < self.node.window.size
                && !self.node.replicas.is_a_service_busy()
    }

    fn can_serve(&self, class: Class) -> bool {
        self.admission.of(class).len() > 0 && self.is_open_to(class)
    }

    fn greeting_at(&self) -> Option<Moment> {
        Some(self.admission.emergency.oldest_ungreeted()? + HELD_TRYING)
    }

    fn overdue_at(&self, class: Class) -> Option<Moment> {
        Some(self.admission.of(class).oldest()? + class.patience())
    }
}
