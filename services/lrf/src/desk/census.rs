//! Keeps the gauges that only the store can know, as no one replica sees a whole call.

use std::time::Duration;

use mayday_region::Snapshot;
use mayday_runtime::{LiveRegion, PsapGauges};
use mayday_store::calls::{Calls, KeyRange};
use time::OffsetDateTime;
use tokio::time::{Instant, sleep};

const EVERY: Duration = Duration::from_secs(10);
/// Counting reads every recent call, so in a surge it rests this many times as long as it took.
const REST: u32 = 100;
const SLOWEST: Duration = Duration::from_secs(60);
const RECENT: Duration = Duration::from_secs(300);
/// Too short for a call taker to have asked what the emergency is.
const SHORT: Duration = Duration::from_secs(5);

/// While the store is down its gauges have no series, and the key guard raises the alarm.
pub(super) async fn take(
    calls: Calls,
    region: LiveRegion,
    gauges: PsapGauges,
) -> anyhow::Result<()> {
    loop {
        let (started, now) = (Instant::now(), OffsetDateTime::now_utc());
        count_keys(&calls, &region.current(), &gauges, now).await;
        let answers = calls.answers(now - RECENT, SHORT).await;
        let took = if answers.is_ok() { started.elapsed() } else { Duration::ZERO };
        let answers = answers.unwrap_or_default();
        gauges.recent_calls.replace(answers.iter().map(|it| (&*it.psap, it.calls)));
        gauges.recent_short_calls.replace(answers.iter().map(|it| (&*it.psap, it.short_calls)));
        sleep((took * REST).clamp(EVERY, SLOWEST)).await;
    }
}

async fn count_keys(calls: &Calls, region: &Snapshot, gauges: &PsapGauges, now: OffsetDateTime) {
    let (mut names, mut ranges) = (Vec::new(), Vec::new());
    for psap in region.psaps() {
        let Some(legacy) = &psap.spec.legacy else { continue };
        let released_by = now - Duration::from_secs(legacy.quarantine_seconds.into());
        for keys in legacy.esqk_ranges.iter().filter_map(|range| range.numbers()) {
            names.push(psap.name.as_str());
            ranges.push(KeyRange { keys, released_by });
        }
    }
    let sizes =
        ranges.iter().map(|range| (range.keys.end() + 1).saturating_sub(*range.keys.start()));
    gauges.keys.replace(names.iter().copied().zip(sizes));
    let in_use = calls.keys_in_use(&ranges).await.unwrap_or_default();
    gauges.keys_in_use.replace(names.into_iter().zip(in_use));
}
