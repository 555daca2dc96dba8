//! How bindings lie in Redis.
//!
//! | Key | Holds |
//! |---|---|
//! | `mayday:binding:{id in hex}` | its version in decimal, a space and the [packed](Binding::pack) binding, until it expires |
//! | `mayday:index:{key}` | a sorted set of the ids that have had this key, scored by expiry |
//! | `mayday:epoch` | a random number, which is gone or different once Redis has lost its data |
//!
//! An index only suggests: a binding that has moved no longer has the key.

use std::collections::BTreeSet;
use std::sync::Arc;

use redis::RedisResult;
use redis::aio::ConnectionManager;

use super::cache::MAX_PER_KEY;
use super::{Binding, BindingId, Selector};

const EPOCH: &str = "mayday:epoch";

/// After an outage several replicas write what they know, in no order.
const SET_IF_LATER: &str = "\
    local start = redis.pcall('GETRANGE', KEYS[1], 0, 20)
    if tonumber(type(start) == 'string' and string.match(start, '^%d+') or 0) < tonumber(ARGV[1]) then
        redis.call('SET', KEYS[1], ARGV[1] .. ' ' .. ARGV[2], 'PX', ARGV[3])
    end";

type Values = Vec<Option<Vec<u8>>>;

/// The epoch, and the stored bindings that `selectors` suggest or `known` names. It takes a second
/// round trip only for a binding that is not known. One that cannot be read is `None`.
pub(super) async fn read(
    selectors: &[&Selector],
    known: BTreeSet<BindingId>,
    mut redis: ConnectionManager,
) -> RedisResult<(Option<u64>, Vec<Option<Binding>>)> {
    let mut pipeline = redis::pipe();
    pipeline.cmd("MGET").arg(EPOCH).arg(known.iter().map(binding_key).collect::<Vec<_>>());
    for selector in selectors {
        let Selector::Keys(keys) = selector else { continue };
        for key in keys {
            pipeline.cmd("ZRANGE").arg(index_key(key)).arg(-(MAX_PER_KEY as isize)).arg(-1);
        }
    }
    let mut replies = pipeline.query_async::<Vec<Values>>(&mut redis).await?.into_iter();
    let mut values = replies.next().unwrap_or_default();
    let epoch = values.first_mut().and_then(|it| str::from_utf8(&it.take()?).ok()?.parse().ok());

    let suggested = replies.flatten().filter_map(|id| BindingId::try_from(id?).ok());
    let others: Vec<_> =
        suggested.filter(|id| !known.contains(id)).map(|id| binding_key(&id)).collect();
    if !others.is_empty() {
        values.extend(redis::cmd("MGET").arg(others).query_async::<Values>(&mut redis).await?);
    }
    let binding = |value: Vec<u8>| Binding::unpack(value.splitn(2, |byte| *byte == b' ').nth(1)?);
    Ok((epoch, values.into_iter().flatten().map(binding).collect()))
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
        pipeline.arg(binding.version).arg(&*binding.pack()).arg(lifetime).ignore();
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
