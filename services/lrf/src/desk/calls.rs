//! Follows a call from its key to its end.

use std::time::Duration;

use mayday_proto::{CallNotice, Decision, Event, Key, KeyQuery, Probe};
use mayday_runtime::Alarm;
use mayday_store::calls::{Change, Claim, Delivery, HoldEvent, HoldNote, RecordId};
use prost::Message;
use time::OffsetDateTime;
use tokio::time::timeout;

use super::{COMMIT_LIMIT, Desk};

/// RFC 4028 10: a party that misses a refresh sends BYE, which has this long to arrive.
const GRACE: Duration = Duration::from_secs(32);
/// A call with no session timer, or a longer one, counts as alive for this long.
const LONGEST_SILENCE: Duration = Duration::from_secs(86_400);

impl Desk {
    /// `None` if no key was committed in time. It is held for `session_seconds`, if those are given.
    pub(crate) async fn claim(
        &self,
        query: KeyQuery,
        session_seconds: u32,
        at: OffsetDateTime,
    ) -> Option<Key> {
        let region = self.region.current();
        let legacy = region.psap(&query.psap)?.spec.legacy.as_ref()?;
        let receipt = self.calls.claim(Claim {
            call: (*query.record_id).try_into().ok()?,
            leg: query.leg,
            psap: query.psap,
            ranges: legacy.esqk_ranges.iter().filter_map(|range| range.numbers()).collect(),
            quarantine: Duration::from_secs(legacy.quarantine_seconds.into()),
            at,
            until: OffsetDateTime::now_utc() + session(session_seconds).unwrap_or(self.guard()),
        });
        let key = timeout(COMMIT_LIMIT, receipt.committed()).await.ok()??;
        Some(Key { number: key.map(|key| format!("+{key}")).unwrap_or_default() })
    }

    /// Returns once `notice` is committed. `None` if it should be given again later.
    pub(crate) async fn note(&self, notice: CallNotice, at: OffsetDateTime) -> Option<()> {
        let (event, session) = (notice.event(), session(notice.session_seconds));
        let CallNotice { leg, dialog, probe, target, decision, .. } = notice;
        let Ok(id) = RecordId::try_from(&*notice.record_id) else { return Some(()) };
        let (hold, answered, ended) = match event {
            Event::Unspecified => return Some(()),
            Event::Located => {
                let whereabouts = notice.whereabouts.unwrap_or_default();
                return Box::pin(self.relocate(id, &whereabouts, at)).await;
            }
            Event::Alive if target.is_empty() => (HoldEvent::Alive, None, None),
            Event::Alive => (HoldEvent::Refreshed(target.into()), None, None),
            Event::Confirmed => (HoldEvent::Confirmed, None, None),
            Event::Answered => {
                (HoldEvent::Answered((!probe.is_empty()).then(|| probe.into())), Some(dialog), None)
            }
            Event::Left => (HoldEvent::Ended, None, None),
            Event::Ended | Event::Dead => (HoldEvent::Ended, None, Some(dialog)),
        };
        if event == Event::Dead {
            self.journal.raise(Alarm::DeadCall);
            tracing::warn!("a key was reclaimed: its PSAP no longer has the call");
        }

        // From now and not from `at`: a notice that was held up must not make its hold due at once.
        let until = OffsetDateTime::now_utc() + session.unwrap_or(self.guard());
        let note = HoldNote { call: id, leg, dialog, event: hold, at, until };
        let noted = notice.may_hold_key.then(|| self.calls.note(note));
        if event != Event::Left {
            let silence = ended.is_none().then(|| session.unwrap_or(LONGEST_SILENCE));
            let change = Change {
                alive_until: silence.map(|silence| at + silence),
                request: decision.as_ref().map(|d| (d.call_id.clone(), d.service.clone())),
                delivery: decision.map(|decision| delivery(*decision)),
                answered,
                ended,
                ..Change::to(id, at)
            };
            self.calls.write(change).committed().await?;
        }
        match noted {
            Some(receipt) => receipt.committed().await.map(drop),
            None => Some(()),
        }
    }

    /// The probes of the calls that hold a key and have been quiet for too long.
    pub(crate) async fn overdue(&self) -> Option<Vec<Probe>> {
        let now = OffsetDateTime::now_utc();
        let overdue = self.calls.overdue(now, now + self.guard()).await.ok()?;
        let probes = overdue.into_iter().map(|overdue| Probe {
            record_id: overdue.call.to_vec().into(),
            dialog: overdue.dialog,
            request: overdue.probe.into(),
            target: String::from_utf8(overdue.target.unwrap_or_default()).unwrap_or_default(),
        });
        Some(probes.collect())
    }

    fn guard(&self) -> Duration {
        Duration::from_secs(self.region.current().policy().key_guard_seconds.into())
    }
}

fn session(seconds: u32) -> Option<Duration> {
    (seconds > 0).then(|| (Duration::from_secs(seconds.into()) + GRACE).min(LONGEST_SILENCE))
}

fn delivery(mut decision: Decision) -> Delivery {
    // The record has the secret already, and a reader of decisions has no need of it.
    decision.routing.iter_mut().for_each(|routing| routing.reference.clear());
    Delivery {
        psap: Some(decision.answered_by.clone()).filter(|psap| !psap.is_empty()),
        status: decision.status as u16,
        decision: decision.encode_to_vec(),
    }
}
