//! How bindings lie in Redis.
//!
//! | Key | Holds |
//! |---|---|
//! | `mayday:binding:{id in hex}` | a hash of `version` and `value`, a [`Binding`], until it expires |
//! | `mayday:index:{key}` | a sorted set of the ids that have had this key, scored by expiry |
//! | `mayday:epoch` | a random number, which is gone or different once Redis has lost its data |
//!
//! An index only suggests: a binding that has moved no longer has the key.

use std::sync::Arc;

use prost::Message as _;
use redis::RedisResult;
use redis::aio::ConnectionManager;

use super::cache::MAX_PER_KEY;
use super::{Binding, BindingId, Selector};

const EPOCH: &str = "mayday:epoch";

/// After an outage several replicas write what they know, in no order.
const SET_IF_LATER: &str = "\
    if tonumber(redis.call('HGET', KEYS[1], 'version') or 0) < tonumber(ARGV[1]) then
        redis.call('HSET', KEYS[1], 'version', ARGV[1], 'value', ARGV[2])
        redis.call('PEXPIRE', KEYS[1], ARGV[3])
    end";

/// The epoch, and the stored bindings that `selector` suggests or `known` names.
pub(super) async fn read(
    selector: &Selector,
    mut known: Vec<BindingId>,
    mut redis: ConnectionManager,
) -> RedisResult<(Option<u64>, Vec<Binding>)> {
    let mut pipeline = redis::pipe();
    pipeline.cmd("GET").arg(EPOCH);
    if let Selector::Keys(keys) = selector {
        for key in keys {
            pipeline.cmd("ZRANGE").arg(index_key(key)).arg(-(MAX_PER_KEY as isize)).arg(-1);
        }
    }
    let mut replies = pipeline.query_async::<Vec<redis::Value>>(&mut redis).await?.into_iter();
    let epoch = redis::from_redis_value(replies.next().unwrap_or(redis::Value::Nil))?;
    for reply in replies {
        let ids: Vec<Vec<u8>> = redis::from_redis_value(reply)?;
        known.extend(ids.into_iter().filter_map(|id| BindingId::try_from(id).ok()));
    }
    known.sort_unstable();
    known.dedup();
    if known.is_empty() {
        return Ok((epoch, Vec::new()));
    }
    let mut pipeline = redis::pipe();
    for id in &known {
        pipeline.cmd("HGET").arg(binding_key(id)).arg("value");
    }
    let values: Vec<Option<Vec<u8>>> = pipeline.query_async(&mut redis).await?;
    Ok((
        epoch,
        values.into_iter().filter_map(|value| Binding::decode(value?.as_slice()).ok()).collect(),
    ))
}

/// Stores `bindings`, which may be none, and gives the epoch. If there was none, it starts one.
pub(super) async fn write(
    bindings: &[Arc<Binding>],
    now: u64,
    mut redis: ConnectionManager,
) -> RedisResult<u64> {
    let mut pipeline = redis::pipe();
    pipeline.cmd("SET").arg(EPOCH).arg(rand::random::<u64>()).arg("NX").ignore();
    for binding in bindings {
        let lifetime = binding.expires_at.saturating_sub(now).max(1);
        pipeline.cmd("EVAL").arg(SET_IF_LATER).arg(1).arg(binding_key(&binding.id()));
        pipeline.arg(binding.version).arg(binding.encode_to_vec()).arg(lifetime).ignore();
        for index in binding.keys.iter().map(|key| index_key(key)) {
            pipeline.cmd("ZREMRANGEBYSCORE").arg(&index).arg(0).arg(now).ignore();
            pipeline
                .cmd("ZADD")
                .arg(&index)
                .arg("GT")
                .arg(binding.expires_at)
                .arg(&binding.id)
                .ignore();
            pipeline.cmd("PEXPIRE").arg(&index).arg(lifetime).arg("NX").ignore();
            pipeline.cmd("PEXPIRE").arg(&index).arg(lifetime).arg("GT").ignore();
        }
    }
    let (epoch,) = pipeline.cmd("GET").arg(EPOCH).query_async(&mut redis).await?;
    Ok(epoch)
}

fn binding_key(id: &BindingId) -> String {
    format!("mayday:binding:{:032x}", u128::from_be_bytes(*id))
}

fn index_key(key: &str) -> String {
    format!("mayday:index:{key}")
}
