//! Keeps this replica's bindings in step with the others', through Redis.
//!
//! | Key | Holds |
//! |---|---|
//! | `mayday:binding:{id in hex}` | a [`Binding`], until it expires |
//! | `mayday:index:{key}` | a sorted set of the ids that have had this key, scored by expiry |
//!
//! An index only suggests: a binding that has moved no longer has the key.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use mayday_runtime::Journal;
use prost::Message as _;
use redis::aio::{ConnectionManager, ConnectionManagerConfig};
use redis::{Client, RedisError, RedisResult};
use tokio::time::{sleep, timeout};

use super::cache::MAX_PER_KEY;
use super::{Binding, BindingId, Cache, Found, Question, Selector};

/// A call waits no longer than this for a read or a write.
const LIMIT: Duration = Duration::from_millis(100);
/// How often expired bindings are dropped, and unwritten ones tried again.
const UPKEEP_EVERY: Duration = Duration::from_millis(250);
const WRITE_BATCH: usize = 256;

/// The cache, and Redis if there is one.
pub(crate) struct Bindings {
    local: Mutex<Local>,
    redis: Option<ConnectionManager>,
    is_down: AtomicBool,
    journal: Journal,
}

#[derive(Default)]
struct Local {
    cache: Cache,
    /// Cached bindings whose latest state Redis lacks.
    unwritten: HashSet<BindingId>,
}

impl Bindings {
    /// Redis need not be up yet.
    pub(crate) fn new(url: Option<&str>, journal: Journal) -> RedisResult<Arc<Self>> {
        let config = ConnectionManagerConfig::new().set_number_of_retries(0);
        let connect = |url| ConnectionManager::new_lazy_with_config(Client::open(url)?, config);
        let redis = url.map(connect).transpose()?;
        Ok(Arc::new(Self { local: Mutex::default(), redis, is_down: false.into(), journal }))
    }

    /// Redis is asked each time, since another replica may have changed a binding a moment ago.
    pub(crate) async fn answer(self: Arc<Self>, question: Question) -> Option<Found> {
        let Some(redis) = &self.redis else {
            return Some(self.local().cache.answer(question, now()));
        };
        let is_complete = match &question {
            Question::Find(selector) | Question::Unbind(selector) => {
                self.succeeds(self.read(selector, redis.clone())).await
            }
            Question::Bind(..) => true,
        };
        let changes = !matches!(question, Question::Find(_));
        let Found { bindings, .. } = self.local().cache.answer(question, now());
        if changes && !bindings.is_empty() {
            self.local().unwritten.extend(bindings.iter().map(|binding| binding.id()));
            self.succeeds(self.write(&bindings, redis.clone())).await;
        }
        Some(Found { bindings, is_complete })
    }

    /// Runs for ever.
    pub(crate) async fn upkeep(self: Arc<Self>) {
        loop {
            self.local().cache.expire(now());
            if let Some(redis) = &self.redis {
                // With nothing to write this is a ping, so that no call has to make the connection.
                while self.succeeds(self.write(&self.next_batch(), redis.clone())).await
                    && !self.local().unwritten.is_empty()
                {}
            }
            sleep(UPKEEP_EVERY).await;
        }
    }

    /// Brings what `selector` means into the cache.
    async fn read(&self, selector: &Selector, mut redis: ConnectionManager) -> RedisResult<()> {
        let mut ids = self.local().cache.ids(selector);
        if let Selector::Keys(keys) = selector {
            let mut pipeline = redis::pipe();
            for key in keys {
                pipeline.cmd("ZRANGE").arg(index_key(key)).arg(-(MAX_PER_KEY as isize)).arg(-1);
            }
            let indexed: Vec<Vec<Vec<u8>>> = pipeline.query_async(&mut redis).await?;
            ids.extend(indexed.into_iter().flatten().filter_map(|id| BindingId::try_from(id).ok()));
        }
        if ids.is_empty() {
            return Ok(());
        }
        let keys: Vec<String> = ids.iter().map(binding_key).collect();
        let values: Vec<Option<Vec<u8>>> =
            redis::cmd("MGET").arg(keys).query_async(&mut redis).await?;

        let mut local = self.local();
        for (id, value) in ids.into_iter().zip(values) {
            match value.and_then(|value| Binding::decode(value.as_slice()).ok()) {
                Some(binding) if !local.unwritten.contains(&id) => drop(local.cache.put(binding)),
                // Redis has lost it.
                None if local.cache.get(&id).is_some() => drop(local.unwritten.insert(id)),
                _ => {}
            }
        }
        Ok(())
    }

    async fn write(
        &self,
        bindings: &[Arc<Binding>],
        mut redis: ConnectionManager,
    ) -> RedisResult<()> {
        let (mut pipeline, now) = (redis::pipe(), now());
        pipeline.cmd("PING");
        for binding in bindings {
            let lifetime = binding.expires_at.saturating_sub(now).max(1);
            pipeline
                .cmd("SET")
                .arg(binding_key(&binding.id()))
                .arg(binding.encode_to_vec())
                .arg("PX")
                .arg(lifetime);
            for index in binding.keys.iter().map(|key| index_key(key)) {
                pipeline.cmd("ZREMRANGEBYSCORE").arg(&index).arg(0).arg(now);
                pipeline.cmd("ZADD").arg(&index).arg(binding.expires_at).arg(&binding.id);
                pipeline.cmd("PEXPIRE").arg(&index).arg(lifetime).arg("NX");
                pipeline.cmd("PEXPIRE").arg(&index).arg(lifetime).arg("GT");
            }
        }
        pipeline.exec_async(&mut redis).await?;

        let mut local = self.local();
        for binding in bindings {
            if local.cache.get(&binding.id()).is_none_or(|latest| Arc::ptr_eq(latest, binding)) {
                local.unwritten.remove(&binding.id());
            }
        }
        Ok(())
    }

    fn next_batch(&self) -> Vec<Arc<Binding>> {
        let Local { cache, unwritten } = &mut *self.local();
        let ids: Vec<BindingId> = unwritten.iter().take(WRITE_BATCH).copied().collect();
        let still_cached = |id: &BindingId| {
            cache.get(id).cloned().or_else(|| {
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
        result.inspect_err(|_| self.journal.redis_failed()).is_ok()
    }

    fn local(&self) -> MutexGuard<'_, Local> {
        self.local.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn binding_key(id: &BindingId) -> String {
    format!("mayday:binding:{:032x}", u128::from_be_bytes(*id))
}

fn index_key(key: &str) -> String {
    format!("mayday:index:{key}")
}

/// The wall clock, because replicas must agree on when a binding expires.
fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64
}
