//! Makes snapshots live, or says why not: in the log, the metrics and the replica's standing.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use mayday_proto::Standing;
use mayday_region::Snapshot;
use tokio::sync::watch;

use super::{Lender, LiveRegion};
use crate::metrics::{Alarm, Metrics};

/// Characters of a flaw that the operator is told. The log has the rest.
const MAX_FLAW: usize = 500;

/// What can keep the newest of a region from being live.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Flaw {
    Resources,
    Import,
    /// Each of the two is good, but the resources name an area that the geography lacks.
    Fit,
}

pub(super) struct Publisher {
    pub(super) region: LiveRegion,
    pub(super) standing: watch::Sender<Standing>,
    metrics: Arc<Metrics>,
    lender: Lender,
    flaws: BTreeMap<Flaw, String>,
}

impl Publisher {
    pub(super) fn new(
        region: LiveRegion,
        metrics: Arc<Metrics>,
        lender: &Lender,
        standing: &watch::Sender<Standing>,
    ) -> Self {
        let (lender, standing) = (lender.clone(), standing.clone());
        Self { region, standing, metrics, lender, flaws: BTreeMap::new() }
    }

    /// `imported` is the version of its geography, unless that is the folder's.
    pub(super) fn publish(&mut self, snapshot: Snapshot, imported: Option<i32>) {
        for note in snapshot.notes() {
            tracing::warn!(note, "something in a region file is doubtful");
        }
        let (version, snapshot) = (snapshot.version(), Arc::new(snapshot));
        self.lender.lend_geography(imported.map(|number| (number, Arc::clone(&snapshot))));
        self.region.snapshot.store(snapshot);
        let is_first = self.region.edition.fetch_add(1, Ordering::Release) == 0;
        self.metrics.region.version.set(version.cast_signed());
        self.standing.send_modify(|standing| standing.version = version);

        let revision = (version > 0).then(|| version.to_string());
        let geography = imported.map(|number| format!("version {number}"));
        match is_first {
            true => tracing::info!(revision, geography, "region loaded"),
            false => tracing::info!(revision, geography, "region reloaded"),
        }
    }

    pub(super) fn refuse(&mut self, flaw: Flaw, problems: &impl Display) {
        let effect = "region not reloaded; the last good one stays live";
        self.alarm(flaw, &problems.to_string(), effect);
    }

    pub(super) fn alarm(&mut self, flaw: Flaw, problems: &str, effect: &str) {
        self.note(flaw, problems);
        self.metrics.alarms(Alarm::BadRegion).inc();
        tracing::error!(problems, "{effect}");
    }

    /// With no `problems`, the flaw is mended.
    pub(super) fn note(&mut self, flaw: Flaw, problems: &str) {
        match problems {
            "" => self.flaws.remove(&flaw),
            _ => self.flaws.insert(flaw, problems.chars().take(MAX_FLAW).collect()),
        };
        self.metrics.region.stale.set((!self.flaws.is_empty()).into());
        let first = self.flaws.values().next().cloned().unwrap_or_default();
        self.standing.send_modify(|standing| standing.flaw = first);
    }
}
