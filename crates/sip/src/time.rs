//! The time, as protocol code is told it.

use std::ops::Add;
use std::time::Duration;

/// A point in time, counted from whenever the caller's clock started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment {
    micros: u64,
}

impl Moment {
    /// When the clock started.
    pub const START: Moment = Moment { micros: 0 };

    /// The time from `earlier` to this moment, or zero if it is not earlier.
    pub fn since(self, earlier: Moment) -> Duration {
        Duration::from_micros(self.micros.saturating_sub(earlier.micros))
    }

    /// The next multiple of `tick` from the start.
    pub(crate) fn round_up(self, tick: Duration) -> Moment {
        let micros = self.micros.checked_next_multiple_of(tick.as_micros() as u64);
        micros.map_or(self, |micros| Moment { micros })
    }
}

impl Add<Duration> for Moment {
    type Output = Moment;

    fn add(self, later: Duration) -> Moment {
        let later = u64::try_from(later.as_micros()).unwrap_or(u64::MAX);
        Moment { micros: self.micros.saturating_add(later) }
    }
}

/// The first of some deadlines, any of which may be unset.
pub(crate) fn earliest(deadlines: impl IntoIterator<Item = Option<Moment>>) -> Option<Moment> {
    deadlines.into_iter().flatten().min()
}

/// Whether `deadline` is set and has come.
pub(crate) fn is_due(deadline: Option<Moment>, now: Moment) -> bool {
    deadline.is_some_and(|deadline| deadline <= now)
}
