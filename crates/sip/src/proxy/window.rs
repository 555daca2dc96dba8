//! How many urgent requests may be in hand before the services behind this one count as the limit.
//!
//! It follows how soon the next service takes them, so it fits a fast one and a slow one alike.

use std::time::Duration;

const LEAST: usize = 64;
const MOST: usize = 1024;
/// Far more than a link takes, and far less than the silence after which a replica is left.
const LATE: Duration = Duration::from_millis(200);

pub(super) struct Window {
    pub(super) size: usize,
    /// Enough is in hand to tell whether a larger one would do.
    is_used: bool,
}

impl Window {
    pub(super) fn new() -> Self {
        Self { size: LEAST, is_used: false }
    }

    pub(super) fn note_in_hand(&mut self, count: usize) {
        self.is_used = count >= self.size / 2;
    }

    /// The next service has taken a request, `delay` after it was sent.
    pub(super) fn note_taken(&mut self, delay: Duration) {
        let size = if self.is_used && delay < LATE { self.size + 1 } else { self.size - 1 };
        self.size = size.clamp(LEAST, MOST);
    }
}
