//! A bounded queue of writes. All that arrive while one batch is being written make the next.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep, sleep_until};

use crate::Error;

/// Writes waiting for Postgres. Further ones are refused.
const QUEUE: usize = 65_536;
const MAX_BATCH: usize = 256;
/// After a smaller batch the next does not wait.
const CROWD: usize = 3;
const RETRY_AFTER: Duration = Duration::from_millis(200);

/// Writes items. Writing one twice must do no harm.
pub(super) trait Writer<Item, Outcome>: Rest + Send + 'static {
    /// One outcome for each item, in order.
    fn write(&mut self, items: &[Item])
    -> impl Future<Output = Result<Vec<Outcome>, Error>> + Send;
}

/// Lets go of what only a busy writer should keep: an idle connection can die unnoticed.
pub(super) trait Rest {
    fn rest(&mut self);
}

type OnFailure = Arc<dyn Fn(&Error) + Send + Sync>;

/// The outcome of a write, which goes on whether or not anyone waits for it.
pub struct Receipt<Outcome>(oneshot::Receiver<Outcome>);

impl<Outcome> Receipt<Outcome> {
    pub(super) fn of(outcome: Outcome) -> Self {
        let (sender, receiver) = oneshot::channel();
        let _ = sender.send(outcome);
        Self(receiver)
    }

    /// Waits for the commit, however long Postgres is away. `None` if there will be none.
    pub async fn committed(self) -> Option<Outcome> {
        self.0.await.ok()
    }
}

pub(super) struct Batches<Item, Outcome> {
    queue: mpsc::Sender<(Item, oneshot::Sender<Outcome>)>,
    /// In the queue, or being written.
    waiting: Arc<AtomicUsize>,
    on_failure: OnFailure,
}

impl<Item: Send + Sync + 'static, Outcome: Send + 'static> Batches<Item, Outcome> {
    /// While writes come in crowds, it starts one batch in each `gap`.
    pub(super) fn start(
        mut writer: impl Writer<Item, Outcome>,
        gap: Duration,
        on_failure: OnFailure,
    ) -> Self {
        let (queue, mut queued) = mpsc::channel(QUEUE);
        let batches = Self { queue, waiting: Arc::default(), on_failure: on_failure.clone() };
        let waiting = Arc::clone(&batches.waiting);
        tokio::spawn(async move {
            let mut batch = Vec::new();
            while queued.recv_many(&mut batch, MAX_BATCH).await > 0 {
                let (items, receipts): (Vec<_>, Vec<_>) = batch.drain(..).unzip();
                let next = Instant::now() + gap;
                let outcomes = write_all(&mut writer, &items, &on_failure).await;
                waiting.fetch_sub(items.len(), Ordering::Relaxed);
                for (receipt, outcome) in receipts.into_iter().zip(outcomes) {
                    outcome.map(|outcome| receipt.send(outcome));
                }
                if (CROWD..MAX_BATCH).contains(&items.len()) && next > Instant::now() {
                    sleep_until(next).await;
                }
                if queued.is_empty() {
                    writer.rest();
                }
            }
        });
        batches
    }

    pub(super) fn push(&self, item: Item) -> Receipt<Outcome> {
        let (sender, receiver) = oneshot::channel();
        self.waiting.fetch_add(1, Ordering::Relaxed);
        if self.queue.try_send((item, sender)).is_err() {
            self.waiting.fetch_sub(1, Ordering::Relaxed);
            (self.on_failure)(&Error::Backlog);
        }
        Receipt(receiver)
    }

    pub(super) fn len(&self) -> usize {
        self.waiting.load(Ordering::Relaxed)
    }
}

/// An item that Postgres will never take must not hold up the others, so it alone is dropped.
async fn write_all<Item: Sync, Outcome>(
    writer: &mut impl Writer<Item, Outcome>,
    items: &[Item],
    on_failure: &OnFailure,
) -> Vec<Option<Outcome>> {
    if let Some(outcomes) = insist(writer, items, on_failure).await {
        return outcomes.into_iter().map(Some).collect();
    }
    let mut outcomes = Vec::new();
    for item in items.chunks(1) {
        outcomes.push(insist(writer, item, on_failure).await.and_then(|mut only| only.pop()));
    }
    outcomes
}

/// Tries until the write is taken, or is refused for what it holds.
async fn insist<Item: Sync, Outcome>(
    writer: &mut impl Writer<Item, Outcome>,
    items: &[Item],
    on_failure: &OnFailure,
) -> Option<Vec<Outcome>> {
    loop {
        let error = match writer.write(items).await {
            Ok(outcomes) => return Some(outcomes),
            Err(error) => error,
        };
        on_failure(&error);
        if error.blames_data() {
            return None;
        }
        sleep(RETRY_AFTER).await;
    }
}
