//! A driver's state, for other tasks to read.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

/// What readiness and shutdown depend on.
#[derive(Debug, Default)]
pub struct Gauges {
    pub(crate) pending: AtomicUsize,
    pub(crate) has_linked: AtomicBool,
    pub(crate) is_alone: AtomicBool,
}

impl Gauges {
    /// How many requests have no final response yet.
    pub fn pending_requests(&self) -> usize {
        self.pending.load(Ordering::Relaxed)
    }

    /// Whether the next service, if there is one, has ever been reached.
    pub fn has_linked(&self) -> bool {
        self.has_linked.load(Ordering::Relaxed)
    }

    /// Whether it has had siblings, and now has a link to no other replica of any service.
    pub fn is_alone(&self) -> bool {
        self.is_alone.load(Ordering::Relaxed)
    }
}
