//! The replicas of other services that links lead to, and which one to try first.

use std::hash::{DefaultHasher, Hash, Hasher};

use crate::Flow;

/// The far end of a link.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Replica {
    /// The service that it belongs to.
    pub service: String,
    /// Tells it from the service's other replicas.
    pub id: u64,
}

struct Entry {
    flow: Flow,
    replica: Replica,
    draining: bool,
    /// It has more calls in hand than it wants.
    busy: bool,
    /// It let a request go unanswered, and has not been heard from since.
    silent: bool,
}

#[derive(Default)]
pub(super) struct Replicas {
    entries: Vec<Entry>,
}

impl Replicas {
    pub(super) fn add(&mut self, flow: Flow, replica: Replica) {
        self.entries.push(Entry { flow, replica, draining: false, busy: false, silent: false });
    }

    pub(super) fn remove(&mut self, flow: Flow) {
        self.entries.retain(|entry| entry.flow != flow);
    }

    pub(super) fn mark_draining(&mut self, flow: Flow) {
        self.entries.iter_mut().filter(|e| e.flow == flow).for_each(|e| e.draining = true);
    }

    pub(super) fn mark_busy(&mut self, flow: Flow, busy: bool) {
        self.entries.iter_mut().filter(|e| e.flow == flow).for_each(|e| e.busy = busy);
    }

    pub(super) fn is_draining(&self, flow: Flow) -> bool {
        self.entries.iter().any(|entry| entry.flow == flow && entry.draining)
    }

    /// Whether some service has no replica that is both responsive and not busy.
    pub(super) fn is_a_service_busy(&self) -> bool {
        self.entries
            .iter()
            .filter(|entry| entry.busy)
            .any(|busy| self.of(&busy.replica.service).all(|other| other.busy || other.silent))
    }

    fn of(&self, service: &str) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(move |entry| entry.replica.service == service)
    }

    pub(super) fn mark_silent(&mut self, flow: Flow, silent: bool) {
        self.entries.iter_mut().filter(|e| e.flow == flow).for_each(|e| e.silent = silent);
    }

    pub(super) fn at(&self, flow: Flow) -> Option<&Replica> {
        self.entries.iter().find(|entry| entry.flow == flow).map(|entry| &entry.replica)
    }

    pub(super) fn link_to(&self, id: u64) -> Option<Flow> {
        self.entries.iter().find(|entry| entry.replica.id == id).map(|entry| entry.flow)
    }

    /// One link to each replica of `service`, best first.
    ///
    /// Rendezvous hashing on the Call-ID spreads calls evenly and keeps the messages of one call
    /// in order.
    pub(super) fn ranked(
        &self,
        service: &str,
        preferred: Option<u64>,
        call_id: &[u8],
    ) -> Vec<Flow> {
        let mut entries: Vec<&Entry> = self.of(service).collect();
        entries.sort_by_cached_key(|entry| {
            let mut hasher = DefaultHasher::new();
            (entry.replica.id, call_id).hash(&mut hasher);
            let is_other = Some(entry.replica.id) != preferred;
            (entry.silent, entry.draining, is_other, entry.busy, hasher.finish())
        });
        entries.dedup_by_key(|entry| entry.replica.id);
        entries.iter().map(|entry| entry.flow).collect()
    }
}
