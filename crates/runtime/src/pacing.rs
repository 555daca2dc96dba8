//! The one thread that carries calls, which takes its messages in batches when it is busy.
//!
//! Waking costs more than a message does: system calls, cold caches, and a TCP write for each
//! link. So a thread that is busy anyway waits a moment before it looks for more. One that is
//! nearly idle never waits.

use std::cell::RefCell;
use std::time::Duration;

use tokio::time::Instant;

/// How busy the thread is, is judged over this long.
const WINDOW: Duration = Duration::from_millis(100);
/// The share of a window that makes the thread busy for the next.
const BUSY: Duration = Duration::from_millis(4);

thread_local! {
    static PACER: RefCell<Pacer> = RefCell::default();
}

/// How often a busy thread starts a batch. That is the most that pacing adds to a hop.
#[derive(Clone, Copy, Debug)]
pub enum Pace {
    /// For messages that come one by one, from phones or PSAPs.
    Edge,
    /// For those that an edge has already gathered, or that make several hops in one process.
    Inner,
}

impl Pace {
    fn period(self) -> Duration {
        Duration::from_millis(match self {
            Self::Edge => 10,
            Self::Inner => 2,
        })
    }
}

/// Runs `work` and all its tasks on this thread.
///
/// A message costs less to handle than to pass between threads. More load takes more replicas.
pub fn on_one_thread<T>(work: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    at_pace(Pace::Inner, work)
}

/// The same, at a pace of the caller's choice.
pub fn at_pace<T>(pace: Pace, work: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    let started = Instant::now();
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .on_thread_unpark(move || PACER.with_borrow_mut(|pacer| pacer.wake(started.elapsed())))
        .on_thread_park(move || {
            std::thread::sleep(PACER.with_borrow_mut(|pacer| pacer.rest(pace, started.elapsed())))
        })
        .build()?;
    let result = runtime.block_on(work);
    // A DNS look-up that hangs must not hold up the exit.
    runtime.shutdown_background();
    result
}

/// Decides each pause. Times count from any one start.
#[derive(Debug, Default)]
struct Pacer {
    woke: Duration,
    window_start: Duration,
    worked: Duration,
    is_busy: bool,
}

impl Pacer {
    /// The thread has work again.
    fn wake(&mut self, now: Duration) {
        self.woke = now;
    }

    /// The thread has done all its work. Gives how long it should wait before it looks for more.
    fn rest(&mut self, pace: Pace, now: Duration) -> Duration {
        let batch = now.saturating_sub(self.woke);
        self.worked += batch;
        let window = now.saturating_sub(self.window_start);
        if window >= WINDOW {
            self.is_busy = self.worked.div_duration_f32(window) > BUSY.div_duration_f32(WINDOW);
            (self.window_start, self.worked) = (now, Duration::ZERO);
        }
        if self.is_busy { pace.period().saturating_sub(batch) } else { Duration::ZERO }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Works for `busy` µs in every 1,000 from `from` to `to` ms, and gives the last pause.
    fn pause_after(pacer: &mut Pacer, from: u64, to: u64, busy: u64) -> Duration {
        let pauses = (from..to).map(Duration::from_millis).map(|start| {
            pacer.wake(start);
            pacer.rest(Pace::Edge, start + Duration::from_micros(busy))
        });
        pauses.fold(Duration::ZERO, |_, last| last)
    }

    #[test]
    fn only_a_busy_thread_waits_and_a_lone_call_after_a_rush_does_not() {
        let mut pacer = Pacer::default();
        assert_eq!(pause_after(&mut pacer, 0, 300, 30), Duration::ZERO);
        assert_eq!(pause_after(&mut pacer, 300, 600, 300), Duration::from_micros(9700));
        assert_eq!(pause_after(&mut pacer, 5000, 5001, 900), Duration::ZERO);
    }
}
