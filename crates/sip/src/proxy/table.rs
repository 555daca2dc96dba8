//! The open contexts, found by id, by flow and by deadline.

use std::collections::BTreeMap;
use std::time::Duration;

use super::context::Context;
use super::role::Role;

use crate::{Flow, Moment};

/// A hash of the server transaction, or random where there is none. Nobody outside can make two
/// collide: it has a key, or else covers the secret in the branch of one of our own services.
pub(super) type ContextId = u64;

/// Deadlines are rounded up to this, so that a busy proxy wakes for many at once.
const TICK: Duration = Duration::from_millis(10);

struct Entry<R: Role> {
    context: Context<R>,
    /// What the indexes hold for this context.
    wakes: Option<Moment>,
    watches: [Option<Flow>; 2],
    aliases: usize,
    is_pending: bool,
    is_in_hand: bool,
}

pub(super) struct Table<R: Role> {
    entries: foldhash::HashMap<ContextId, Box<Entry<R>>>,
    /// See [`Context::aliases`].
    aliases: foldhash::HashMap<ContextId, ContextId>,
    /// How many contexts each [`Context::sender`] has.
    by_sender: foldhash::HashMap<u64, usize>,
    watchers: foldhash::HashMap<Flow, foldhash::HashSet<ContextId>>,
    /// May still name a context whose deadline has moved on, or that is gone.
    wakes: BTreeMap<Moment, Vec<ContextId>>,
    pending: usize,
    in_hand: usize,
}

impl<R: Role> Table<R> {
    pub(super) fn new() -> Self {
        Self {
            entries: foldhash::HashMap::default(),
            aliases: foldhash::HashMap::default(),
            by_sender: foldhash::HashMap::default(),
            watchers: foldhash::HashMap::default(),
            wakes: BTreeMap::new(),
            pending: 0,
            in_hand: 0,
        }
    }

    pub(super) fn insert(&mut self, context: Context<R>) {
        let id = context.id;
        if context.is_terminated() {
            return;
        }

        if let Some(sender) = context.sender {
            *self.by_sender.entry(sender).or_default() += 1;
        }
        let (watches, is_pending, is_in_hand) = ([None; 2], false, false);
        let entry = Entry { context, wakes: None, watches, aliases: 0, is_pending, is_in_hand };
        self.entries.insert(id, Box::new(entry));
        self.update(id, |_| ());
    }

    /// Lets `change` act on a context, then brings the indexes up to date.
    pub(super) fn update<T>(
        &mut self,
        id: ContextId,
        change: impl FnOnce(&mut Context<R>) -> T,
    ) -> Option<T> {
        let entry = match self.entries.get_mut(&id) {
            Some(entry) => entry,
            None => self.entries.get_mut(self.aliases.get(&id)?)?,
        };
        let id = entry.context.id;
        let result = change(&mut entry.context);

        let is_pending = entry.context.is_pending();
        self.pending = self.pending + usize::from(is_pending) - usize::from(entry.is_pending);
        entry.is_pending = is_pending;
        let is_in_hand = entry.context.is_in_hand();
        self.in_hand = self.in_hand + usize::from(is_in_hand) - usize::from(entry.is_in_hand);
        entry.is_in_hand = is_in_hand;

        self.aliases.extend(entry.context.aliases.iter().skip(entry.aliases).map(|it| (*it, id)));
        entry.aliases = entry.context.aliases.len();

        let watches = entry.context.watched_flows();
        if watches != entry.watches {
            for flow in entry.watches.into_iter().flatten() {
                if let Some(ids) = self.watchers.get_mut(&flow)
                    && ids.remove(&id)
                    && ids.is_empty()
                {
                    self.watchers.remove(&flow);
                }
            }
            for flow in watches.into_iter().flatten() {
                self.watchers.entry(flow).or_default().insert(id);
            }
            entry.watches = watches;
        }

        if entry.context.is_terminated() {
            self.remove(id);
        } else if let Some(wake) = entry.context.deadline().map(|at| at.round_up(TICK))
            && entry.wakes.is_none_or(|planned| wake < planned)
        {
            entry.wakes = Some(wake);
            self.wakes.entry(wake).or_default().push(id);
        }
        Some(result)
    }

    fn remove(&mut self, id: ContextId) {
        let Some(entry) = self.entries.remove(&id) else { return };
        for alias in &entry.context.aliases {
            if self.aliases.get(alias) == Some(&id) {
                self.aliases.remove(alias);
            }
        }
        if let Some(sender) = entry.context.sender
            && let Some(count) = self.by_sender.get_mut(&sender)
        {
            *count -= 1;
            if *count == 0 {
                self.by_sender.remove(&sender);
            }
        }
    }

    pub(super) fn contains(&self, id: ContextId) -> bool {
        self.entries.contains_key(&id) || self.aliases.contains_key(&id)
    }

    /// How many emergency requests of `sender` still have a transaction.
    pub(super) fn open_for(&self, sender: u64) -> usize {
        self.by_sender.get(&sender).copied().unwrap_or(0)
    }

    /// See [`Context::is_in_hand`].
    pub(super) fn in_hand(&self) -> usize {
        self.in_hand
    }

    /// Sorted, so that the same inputs always give the same outputs.
    pub(super) fn watching(&self, flow: Flow) -> Vec<ContextId> {
        let mut ids: Vec<ContextId> =
            self.watchers.get(&flow).into_iter().flatten().copied().collect();
        ids.sort_unstable();
        ids
    }

    /// Sorted too. It looks at every context.
    pub(super) fn ids_where(&self, holds: impl Fn(&Context<R>) -> bool) -> Vec<ContextId> {
        let found = self.entries.iter().filter(|(_, entry)| holds(&entry.context));
        let mut ids: Vec<ContextId> = found.map(|(id, _)| *id).collect();
        ids.sort_unstable();
        ids
    }

    pub(super) fn next_wake(&self) -> Option<Moment> {
        self.wakes.first_key_value().map(|(at, _)| *at)
    }

    /// Takes the contexts of the earliest tick, if it has come. Each needs an [`Self::update`].
    pub(super) fn take_due(&mut self, now: Moment) -> Option<Vec<ContextId>> {
        let (tick, mut ids) =
            self.wakes.first_entry().filter(|first| *first.key() <= now)?.remove_entry();
        ids.retain(|id| {
            let entry = self.entries.get_mut(id);
            entry.is_some_and(|entry| entry.wakes.take_if(|planned| *planned == tick).is_some())
        });
        Some(ids)
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn pending(&self) -> usize {
        self.pending
    }
}
