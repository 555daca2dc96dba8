//! Takes each change through its steps: check, ask the LRFs, try, store, publish.

use std::sync::Arc;
use std::time::Duration;

use kube::Client;
use mayday_proto::Revision;
use mayday_region::{Object, Problems, Snapshot, StagedRollout};
use mayday_runtime::service::{ECSCF, GATEWAY, LRF, PCSCF};
use mayday_runtime::{Lender, RegionGauges};
use tokio::sync::watch;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep, timeout_at};

use crate::archive::Archive;
use crate::events::Events;
use crate::fleet::{Fleet, Roll};
use crate::outcome::{Faults, Live, Outcome, State};
use crate::resources::{Objects, Resources};
use crate::trial::Trial;
use crate::{Phone, described};

/// The replicas find a new operator through DNS, which may be cached for 30 s. For this long it
/// holds a change back until it has some to check and to try that on.
const MUSTER: Duration = Duration::from_secs(35);
const QUICK: Duration = Duration::from_secs(1);
const RETRY_AFTER: Duration = Duration::from_secs(5);

/// What one term as the leader works with.
pub(crate) struct Reconciler<'a> {
    pub(crate) resources: &'a Resources,
    pub(crate) fleet: &'a Fleet,
    pub(crate) lender: &'a Lender,
    pub(crate) events: &'a Events,
    pub(crate) gauges: &'a RegionGauges,
    pub(crate) outcome: &'a watch::Sender<Option<Arc<Outcome>>>,
}

struct Term {
    archive: Archive,
    live: Option<Arc<Live>>,
    /// The last number that went to a replica.
    numbered: u64,
    mustered_by: Instant,
}

impl Reconciler<'_> {
    /// For ever.
    pub(crate) async fn run(&self, client: &Client, phone: &impl Phone) {
        let mustered_by = Instant::now() + MUSTER;
        let mut term = Term { archive: Archive::new(client), live: None, numbered: 0, mustered_by };
        self.restore(&mut term).await;
        loop {
            let (wanted, edits) = self.resources.settled().await;
            let (geographies, before) = (self.fleet.0.borrow().geographies(), term.numbered);
            let Some(state) = self.reconcile(&mut term, &wanted, edits, phone).await else {
                continue;
            };
            let is_published = state == State::Live && term.numbered != before;
            self.report(&term, wanted, state.clone(), is_published).await;
            if is_published {
                term.archive.prune().await;
            }

            let second_chance = async {
                match state {
                    State::Invalid(_) => {
                        self.fleet.until(|roll| roll.geographies() != geographies).await
                    }
                    State::NotStored(_) => sleep(RETRY_AFTER).await,
                    _ => std::future::pending().await,
                }
            };
            tokio::select! {
                () = self.resources.edited_since(edits) => {}
                () = second_chance => {}
            }
            // The write may have landed after all.
            if matches!(state, State::NotStored(_)) {
                self.restore(&mut term).await;
            }
        }
    }

    /// `None` if another edit has come before the change could go live.
    async fn reconcile(
        &self,
        term: &mut Term,
        wanted: &Objects,
        edits: u64,
        phone: &impl Phone,
    ) -> Option<State> {
        // Even what is live: it may have a field that only the release before a rollback knew.
        let (resources, rollout) = match check(wanted).await? {
            Ok(checked) => checked,
            Err(problems) => return Some(State::Invalid(faults(problems.causes()))),
        };
        if term.live.as_ref().is_some_and(|live| live.objects == *wanted) {
            return Some(State::Live);
        }
        let rollout = rollout.filter(|_| term.live.is_some());
        self.unless_edited(edits, self.muster(term, wanted, rollout.is_some())).await?;

        // The replicas count too, in case the archive was deleted.
        let running = self.fleet.0.borrow().replicas.values().map(|it| it.standing.version).max();
        let version = term.numbered.max(term.archive.highest()).max(running.unwrap_or(0)) + 1;
        let revision = Revision { version, resources: resources.into() };
        let unfit = self.unless_edited(edits, self.fleet.check(&revision)).await?;
        if !unfit.is_empty() {
            let causes = unfit.iter().map(|fault| (&*fault.resource, &*fault.cause));
            return Some(State::Invalid(faults(causes)));
        }

        term.numbered = version;
        let mut passed = None;
        if let Some(rollout) = rollout {
            let stage = self.stage(term, wanted, &revision, &rollout, phone);
            match self.unless_edited(edits, stage).await? {
                Ok(trial) => passed = Some(trial),
                Err(cause) => {
                    return Some(State::RolledBack(format!("In version {version}, {cause}")));
                }
            }
        }
        if let Err(error) = term.archive.store(&revision).await {
            let cause = format!("The next cannot be stored: {}", described(error));
            return Some(State::NotStored(cause));
        }
        passed.into_iter().for_each(Trial::promote);
        self.publish(term, revision, wanted.clone());
        Some(State::Live)
    }

    /// A slow `step` is dropped for a later edit. A quick one is not, or a stream of edits would
    /// hold up every change.
    async fn unless_edited<T>(&self, edits: u64, step: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            result = step => Some(result),
            _ = async { tokio::join!(sleep(QUICK), self.resources.edited_since(edits)) } => None,
        }
    }

    /// Waits for an LRF to check the change, and if it `is_staged` for a replica of each service.
    async fn muster(&self, term: &Term, wanted: &Objects, is_staged: bool) {
        let needed: &[_] = if is_staged { &[PCSCF, ECSCF, LRF, GATEWAY] } else { &[LRF] };
        let has_all = |roll: &Roll| needed.iter().all(|it| roll.of(it).next().is_some());
        if term.live.is_some()
            && Instant::now() < term.mustered_by
            && !has_all(&self.fleet.0.borrow())
        {
            let state =
                State::Staging("The change waits for the replicas to find this operator.".into());
            self.report(term, wanted.clone(), state, false).await;
            let _ = timeout_at(term.mustered_by, self.fleet.until(has_all)).await;
        }
    }

    async fn stage(
        &self,
        term: &Term,
        wanted: &Objects,
        revision: &Revision,
        rollout: &StagedRollout,
        phone: &impl Phone,
    ) -> Result<Trial<'_>, String> {
        let report = |step: &str| {
            let state = State::Staging(format!("Version {} {step}.", revision.version));
            self.report(term, wanted.clone(), state, false)
        };
        // One replica that goes may have been scaled away. Two may have been killed by the change.
        let (mut roll, mut may_repeat) = (self.fleet.0.subscribe(), true);
        loop {
            let Some(trial) = Trial::among(self.fleet) else {
                report("waits for a P-CSCF to place its test calls at").await;
                let _ = roll.changed().await;
                continue;
            };
            report("is being tried on one replica of each service").await;
            match trial.run(revision, &rollout.test_calls, phone).await {
                Err(_) if trial.has_lost_replica() && std::mem::take(&mut may_repeat) => {}
                result => return result.map(|()| trial),
            }
        }
    }

    /// Publishes the last good revision, whatever the resources now are.
    async fn restore(&self, term: &mut Term) {
        let stored = loop {
            match term.archive.load().await {
                Ok(stored) => break stored,
                Err(error) => tracing::warn!(error = described(error), "cannot read the revisions"),
            }
            sleep(RETRY_AFTER).await;
        };
        let Some(revision) = stored else { return };
        match Object::unpack(&revision.resources) {
            Ok(objects) => {
                let keyed =
                    objects.into_iter().map(|it| ((it.kind, it.name.clone()), Arc::new(it)));
                self.publish(term, revision, keyed.collect());
            }
            Err(problems) => tracing::error!(%problems, "the stored revision cannot be read"),
        }
    }

    fn publish(&self, term: &mut Term, revision: Revision, objects: Objects) {
        self.fleet.publish(&revision);
        self.gauges.version.set(revision.version.cast_signed());
        term.live = Some(Arc::new(Live { version: revision.version, objects }));
        self.lender.lend(revision);
    }

    async fn report(&self, term: &Term, judged: Objects, state: State, is_published: bool) {
        self.gauges.stale.set((state != State::Live).into());
        let outcome = Arc::new(Outcome { judged, live: term.live.clone(), state });
        let last = self.outcome.send_replace(Some(Arc::clone(&outcome)));
        let is_news =
            outcome.state != State::Live && last.is_none_or(|it| it.state != outcome.state);
        if is_published || is_news {
            self.events.tell(&outcome, self.resources).await;
        }
    }
}

/// The resources packed, and how they want to be rolled out. Off this thread, as it takes a while.
async fn check(objects: &Objects) -> Option<Result<(Vec<u8>, Option<StagedRollout>), Problems>> {
    let objects: Vec<_> = objects.values().cloned().collect();
    let check = move || {
        let rollout = Snapshot::from_objects(&objects, 0)?.policy().staged_rollout.clone();
        Ok((Object::pack(&objects, Revision::MAX_BYTES)?, rollout))
    };
    spawn_blocking(check).await.ok()
}

fn faults<'a>(causes: impl Iterator<Item = (&'a str, &'a str)>) -> Faults {
    let mut faults = Faults::new();
    causes.for_each(|(label, cause)| faults.entry(label.into()).or_default().push(cause.into()));
    faults
}
