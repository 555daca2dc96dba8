//! Requests that wait for their turn, which goes round their senders.

use std::collections::{BTreeMap, VecDeque};

use super::table::ContextId;
use super::upstream::ReturnPath;
use crate::{Flow, Message, Method, Moment};

/// What one sender may have waiting, in bytes.
const SENDER_ROOM: usize = 8 << 20;
/// What all may. Past half of it, only a sender with nothing waiting gets in.
const ROOM: usize = 48 << 20;
/// What a request takes beyond its own bytes.
const OVERHEAD: usize = 1024;

pub(super) struct Waiting {
    pub(super) id: ContextId,
    pub(super) request: Message,
    pub(super) from: Flow,
    pub(super) path: ReturnPath,
    pub(super) sender: u64,
    pub(super) since: Moment,
}

impl Waiting {
    fn size(&self) -> usize {
        self.request.wire_length() + OVERHEAD
    }
}

struct Sender {
    /// The serial numbers of its requests, oldest first.
    requests: VecDeque<u64>,
    size: usize,
    turn: u64,
}

#[derive(Default)]
pub(super) struct Backlog {
    /// By serial number, so oldest first.
    requests: BTreeMap<u64, Waiting>,
    serials: foldhash::HashMap<ContextId, u64>,
    senders: foldhash::HashMap<u64, Sender>,
    turns: BTreeMap<u64, u64>,
    /// Numbers both requests and turns.
    last: u64,
    /// The serial number that [`Self::greet`] goes on from.
    ungreeted: u64,
    size: usize,
}

impl Backlog {
    pub(super) fn has_room_for(&self, sender: u64) -> bool {
        match self.senders.get(&sender) {
            Some(sender) => sender.size < SENDER_ROOM && self.size < ROOM / 2,
            None => self.size < ROOM,
        }
    }

    pub(super) fn push(&mut self, waiting: Waiting) {
        self.last += 1;
        let sender = self.senders.entry(waiting.sender).or_insert_with(|| {
            self.turns.insert(self.last, waiting.sender);
            Sender { requests: VecDeque::new(), size: 0, turn: self.last }
        });
        sender.requests.push_back(self.last);
        sender.size += waiting.size();
        self.size += waiting.size();
        self.serials.insert(waiting.id, self.last);
        self.requests.insert(self.last, waiting);
    }

    /// The oldest request of the sender whose turn it is.
    pub(super) fn pop(&mut self) -> Option<Waiting> {
        let (_, key) = self.turns.pop_first()?;
        let sender = self.senders.get_mut(&key)?;
        self.last += 1;
        sender.turn = self.last;
        self.turns.insert(self.last, key);
        let serial = *sender.requests.front()?;
        self.take(serial)
    }

    pub(super) fn oldest(&self) -> Option<Moment> {
        self.requests.first_key_value().map(|(_, waiting)| waiting.since)
    }

    /// When the request that [`Self::greet`] would give began to wait.
    pub(super) fn oldest_ungreeted(&self) -> Option<Moment> {
        self.requests.range(self.ungreeted..).next().map(|(_, waiting)| waiting.since)
    }

    /// Gives each request once, oldest first, and leaves it waiting.
    pub(super) fn greet(&mut self) -> Option<&Waiting> {
        let (serial, waiting) = self.requests.range_mut(self.ungreeted..).next()?;
        self.ungreeted = serial + 1;
        waiting.path.is_greeted = waiting.request.method() == Method::Invite;
        Some(waiting)
    }

    pub(super) fn pop_oldest(&mut self) -> Option<Waiting> {
        self.take(*self.requests.first_key_value()?.0)
    }

    pub(super) fn remove(&mut self, id: ContextId) -> Option<Waiting> {
        self.take(*self.serials.get(&id)?)
    }

    pub(super) fn contains(&self, id: ContextId) -> bool {
        self.serials.contains_key(&id)
    }

    /// How many requests of `sender` wait, and since when the first has.
    pub(super) fn waiting_of(&self, sender: u64) -> Option<(usize, Moment)> {
        let serials = &self.senders.get(&sender)?.requests;
        Some((serials.len(), self.requests.get(serials.front()?)?.since))
    }

    pub(super) fn senders(&self) -> usize {
        self.senders.len()
    }

    pub(super) fn len(&self) -> usize {
        self.requests.len()
    }

    fn take(&mut self, serial: u64) -> Option<Waiting> {
        let waiting = self.requests.remove(&serial)?;
        self.serials.remove(&waiting.id);
        self.size -= waiting.size();
        let sender = self.senders.get_mut(&waiting.sender)?;
        sender.size -= waiting.size();
        sender.requests.remove(sender.requests.binary_search(&serial).ok()?);
        if sender.requests.is_empty() {
            self.turns.remove(&sender.turn);
            self.senders.remove(&waiting.sender);
        }
        Some(waiting)
    }
}
