//! Keeps this replica's bindings in step with the others', through Redis.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use futures_util::{StreamExt, stream};
use mayday_runtime::{Alarm, Journal};
use redis::aio::{ConnectionManager, ConnectionManagerConfig};
use redis::{Client, ErrorKind, RedisError, RedisResult};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep, timeout};

use super::{Binding, BindingId, Cache, Found, Question, Selector, redis_layout};

/// A call waits no longer than this for a read or a write.
const LIMIT: Duration = Duration::from_millis(100);
/// How often expired bindings are dropped, and unwritten ones tried again.
const UPKEEP_EVERY: Duration = Duration::from_millis(250);
/// The most reads or writes in one round trip.
const BATCH: usize = 256;
/// Reads that wait to be sent. A further one does without Redis.
const QUEUE: usize = 4096;
/// Round trips for reads at one time. When Redis hangs, each lasts for [`LIMIT`].
const OPEN_READS: usize = 1024;
/// How long the replicas are given to write their bindings again, once Redis has lost its data.
const RECOVERY: Duration = Duration::from_secs(60);

/// The cache, and Redis if there is one.
pub(crate) struct Bindings {
    local: Mutex<Local>,
    redis: Option<ConnectionManager>,
    reads: mpsc::Sender<Read>,
    is_down: AtomicBool,
    journal: Journal,
}

/// Is told once Redis has brought the cache up to date for the selectors.
type Read = (Vec<Selector>, oneshot::Sender<()>);

#[derive(Default)]
struct Local {
    cache: Cache,
    /// Cached bindings whose latest state Redis lacks.
    unwritten: HashSet<BindingId>,
    epoch: Option<u64>,
    /// When the epoch was last seen to change.
    lost_at: Option<Instant>,
}

impl Local {
    fn observe(&mut self, epoch: Option<u64>) {
        if std::mem::replace(&mut self.epoch, epoch).is_some_and(|known| Some(known) != epoch) {
            tracing::warn!("Redis has lost its data; writing the bindings known here again");
            self.unwritten.extend(self.cache.all_ids());
            self.lost_at = Some(Instant::now());
        }
    }

    fn is_recovering(&self) -> bool {
        self.lost_at.is_some_and(|at| at.elapsed() < RECOVERY)
    }
}

impl Bindings {
    /// Redis need not be up yet. The future keeps them in step, and runs for ever.
    pub(crate) fn new(
        url: Option<&str>,
        journal: Journal,
    ) -> RedisResult<(Arc<Self>, impl Future<Output = ()> + use<>)> {
        let config = ConnectionManagerConfig::new().set_number_of_retries(0);
        let connect = |url| ConnectionManager::new_lazy_with_config(Client::open(url)?, config);
        let (redis, (reads, queue)) = (url.map(connect).transpose()?, mpsc::channel(QUEUE));
        let bindings = Arc::new(Self {
            local: Mutex::default(),
            redis,
            reads,
            is_down: false.into(),
            journal,
        });
        let shared = Arc::clone(&bindings);
        Ok((bindings, async move {
            tokio::join!(shared.serve_reads(queue), shared.upkeep());
        }))
    }

    /// Redis is asked each time, since another replica may have changed a binding a moment ago.
    pub(crate) async fn answer(self: Arc<Self>, question: Question) -> Option<Found> {
        let Some(redis) = &self.redis else {
            return Some(self.local().cache.answer(question, now()));
        };
        let (selectors, changes) = match &question {
            Question::Find(selector) => (vec![selector.clone()], false),
            Question::Change { end, .. } => (end.clone(), true),
        };
        let is_read = selectors.is_empty() || self.is_refreshed(selectors).await;
        let is_complete = is_read && !self.local().is_recovering();
        let Found { bindings, .. } = self.local().cache.answer(question, now());
        if changes && !bindings.is_empty() {
            self.local().unwritten.extend(bindings.iter().map(|binding| binding.id()));
            self.succeeds(self.write(&bindings, redis.clone())).await;
        }
        Some(Found { bindings, is_complete })
    }

    /// The first binding that the cache has for some keys, without asking Redis.
    pub(crate) fn known(&self, keys: &Selector) -> Option<BindingId> {
        self.local().cache.ids(keys).first().copied()
    }

    /// Whether there is a Redis, and it failed when it was last asked.
    pub(crate) fn has_lost_redis(&self) -> bool {
        self.is_down.load(Ordering::Relaxed)
    }

    async fn upkeep(&self) {
        loop {
            self.local().cache.expire(now());
            if let Some(redis) = &self.redis {
                // With nothing to write, this still makes the connection and checks the epoch.
                while self.succeeds(self.write(&self.next_batch(), redis.clone())).await
                    && !self.local().unwritten.is_empty()
                {}
            }
            sleep(UPKEEP_EVERY).await;
        }
    }

    async fn is_refreshed(&self, selectors: Vec<Selector>) -> bool {
        let (done, is_done) = oneshot::channel();
        if self.reads.try_send((selectors, done)).is_err() {
            self.journal.raise(Alarm::NoRedis);
        }
        is_done.await.is_ok()
    }

    /// The reads that are waiting share one round trip, and none waits for others to come.
    async fn serve_reads(&self, mut queue: mpsc::Receiver<Read>) {
        let Some(redis) = &self.redis else { return };
        let serve = |batch: Vec<Read>| async move {
            if self.succeeds(self.read(&batch, redis.clone())).await {
                batch.into_iter().for_each(|(_, done)| done.send(()).unwrap_or_default());
            }
        };
        let reads = stream::poll_fn(|context| queue.poll_recv(context));
        reads.ready_chunks(BATCH).for_each_concurrent(OPEN_READS, serve).await;
    }

    async fn read(&self, batch: &[Read], redis: ConnectionManager) -> RedisResult<()> {
        let selectors: Vec<_> = batch.iter().flat_map(|(selectors, _)| selectors).collect();
        let known = selectors.iter().flat_map(|it| self.local().cache.ids(it)).collect();
        let (epoch, stored) = redis_layout::read(&selectors, known, redis).await?;
        let mut local = self.local();
        local.observe(epoch);
        stored.iter().flatten().for_each(|binding| local.cache.put(binding));
        // Its phone must not be refused as one that has never registered.
        match stored.contains(&None) {
            true => Err((ErrorKind::Parse, "a binding cannot be read").into()),
            false => Ok(()),
        }
    }

    async fn write(&self, bindings: &[Arc<Binding>], redis: ConnectionManager) -> RedisResult<()> {
        let epoch = redis_layout::write(bindings, now(), redis).await?;
        let mut local = self.local();
        local.observe(Some(epoch));
        for binding in bindings {
            if local.cache.version(&binding.id()) <= Some(binding.version) {
                local.unwritten.remove(&binding.id());
            }
        }
        Ok(())
    }

    fn next_batch(&self) -> Vec<Arc<Binding>> {
        let Local { cache, unwritten, .. } = &mut *self.local();
        let ids: Vec<BindingId> = unwritten.iter().take(BATCH).copied().collect();
        let still_cached = |id: &BindingId| {
            cache.get(id).or_else(|| {
                unwritten.remove(id);
                None
            })
        };
        ids.iter().filter_map(still_cached).collect()
    }

    /// Gives `work` its time, and logs when Redis goes or comes back.
    async fn succeeds(&self, work: impl Future<Output = RedisResult<()>>) -> bool {
        let timed_out = |elapsed| Err(RedisError::from(std::io::Error::from(elapsed)));
        let result = timeout(LIMIT, work).await.unwrap_or_else(timed_out);
        match (&result, self.is_down.swap(result.is_err(), Ordering::Relaxed)) {
            (Err(error), false) => {
                tracing::warn!(%error, "Redis is down; using the bindings known here")
            }
            (Ok(()), true) => tracing::info!("Redis is back"),
            _ => {}
        }
        result.inspect_err(|_| self.journal.raise(Alarm::NoRedis)).is_ok()
    }

    fn local(&self) -> MutexGuard<'_, Local> {
        self.local.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The wall clock, because replicas must agree on when a binding expires.
fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64
}
