//! Keeps an LRF's snapshot in step with its resources, and with its geography from Postgres.
//!
//! The two change apart, and in either order. The newest of both go live when they fit each other.
//! Until then each may still go live with the other's last good state, so that a bad import does
//! not hold up a diversion, nor a slip in a YAML file a restore.

use std::path::PathBuf;
use std::sync::Arc;

use mayday_region::{Geography, Problems, Snapshot};

use super::imports::{Change, Imported};
use super::publisher::{Flaw, Publisher};

/// The geography of the process's own folder, for while there is no import.
pub(super) enum Own {
    /// It changes with the resources, which come from there too.
    Folder(PathBuf),
    /// The resources come from the operator.
    Fixed(Arc<Geography>),
}

pub(super) struct Pairing {
    own: Own,
    pub(super) publisher: Publisher,
    has_started: bool,
    /// The newest that are valid in themselves, with no geography.
    resources: Arc<Snapshot>,
    /// The newest that could be read. It outlives its place in the database.
    imported: Option<Imported>,
    /// Whether the live snapshot has all its areas. If not, there is no last good one to keep.
    is_whole: bool,
    live_version: Option<i32>,
    /// Whether the kept versions have been tried since the resources or the live version changed.
    has_searched: bool,
}

impl Pairing {
    pub(super) fn new(own: Own, publisher: Publisher, resources: Snapshot) -> Self {
        Self {
            own,
            publisher,
            has_started: false,
            resources: Arc::new(resources),
            imported: None,
            is_whole: false,
            live_version: None,
            has_searched: false,
        }
    }

    pub(super) fn region_name(&self) -> String {
        self.resources.name().to_owned()
    }

    pub(super) fn has_import(&self) -> bool {
        self.imported.is_some()
    }

    /// Why `resources` would not go live with all their areas.
    pub(super) fn check(&self, resources: &Snapshot) -> Result<(), Problems> {
        let live = || resources.fits(self.publisher.region.current().geography());
        match &self.imported {
            Some(newest) => resources.fits(&newest.geography).or_else(|it| live().map_err(|_| it)),
            None => live(),
        }
    }

    /// Nothing is published until this.
    pub(super) fn start(&mut self, change: Option<Change>) {
        self.has_started = true;
        if let Some(change) = change {
            self.take(change);
        }
        self.pair_newest();
    }

    pub(super) fn resources_changed(&mut self, resources: Snapshot) {
        (self.resources, self.has_searched) = (Arc::new(resources), false);
        if self.has_started && !self.pair_newest() && self.imported.is_some() {
            let live = self.publisher.region.current();
            if let Ok(snapshot) = fitted(&self.resources, live.geography()) {
                self.publish(snapshot, self.live_version);
            }
        }
    }

    pub(super) fn import_changed(&mut self, change: Change) {
        if self.take(change)
            && !self.pair_newest()
            && let Some(Imported { version, geography }) = self.imported.clone()
            && let Ok(snapshot) = fitted(&self.publisher.region.current(), &geography)
        {
            self.publish(snapshot, Some(version));
        }
        self.publisher.standing.send_modify(|standing| standing.imports += 1);
    }

    /// The resources that a kept version would have to fit, while no import that fits is in use.
    pub(super) fn lacking_an_import(&self) -> Option<Arc<Snapshot>> {
        (self.live_version.is_none() && !self.has_searched).then(|| Arc::clone(&self.resources))
    }

    /// Takes the kept version that was `found` for `resources`, unless they have changed since.
    pub(super) fn searched(&mut self, resources: &Arc<Snapshot>, found: Option<Imported>) {
        if !Arc::ptr_eq(resources, &self.resources) {
            return;
        }
        self.has_searched = true;
        if let Some(found) = found
            && let Ok(snapshot) = fitted(resources, &found.geography)
        {
            self.publish(snapshot, Some(found.version));
            self.imported.get_or_insert(found);
        }
    }

    /// `false` if there is no version that can be read.
    fn take(&mut self, change: Change) -> bool {
        self.has_searched = false;
        self.imported = match change {
            Change::Absent => {
                let region = self.resources.name();
                self.publisher.refuse(
                    Flaw::Import,
                    &format_args!(
                        "the database has no import of region {region}; \
                     was it emptied, or the EmergencyPolicy renamed?"
                    ),
                );
                return false;
            }
            Change::Live { version, geography: Ok(geography) } => {
                Some(Imported { version, geography: Arc::new(geography) })
            }
            Change::Live { version, geography: Err(problems) } => {
                self.publisher.refuse(Flaw::Import, &in_version(version, &problems));
                return false;
            }
        };
        self.publisher.note(Flaw::Import, "");
        true
    }

    /// `false` if the last good snapshot stays live.
    fn pair_newest(&mut self) -> bool {
        let version = self.imported.as_ref().map(|imported| imported.version);
        let newest = match &self.imported {
            Some(it) => {
                fitted(&self.resources, &it.geography).map_err(|p| in_version(it.version, &p))
            }
            None => self.with_own_geography().map_err(|problems| problems.to_string()),
        };
        match newest {
            Ok(snapshot) => {
                self.publisher.note(Flaw::Fit, "");
                self.publish(snapshot, version);
            }
            Err(problems) if self.is_whole => {
                self.publisher.refuse(Flaw::Fit, &problems);
                return false;
            }
            Err(problems) => self.make_do(&problems),
        }
        true
    }

    /// Takes the folder's geography if that fits, and else as many areas as there are, until a
    /// kept version is found.
    fn make_do(&mut self, problems: &str) {
        self.publisher.alarm(Flaw::Fit, problems, "the geography is missing or does not fit");
        if let Some(Ok(snapshot)) = self.imported.as_ref().map(|_| self.with_own_geography()) {
            return self.publish(snapshot, None);
        }
        let geography = match (&self.imported, &self.own) {
            (Some(Imported { geography, .. }), _) | (None, Own::Fixed(geography)) => {
                Arc::clone(geography)
            }
            (None, Own::Folder(_)) => Arc::default(),
        };
        if let Some(snapshot) = self.resources.with_geography(&geography) {
            self.publisher.publish(snapshot, self.imported.as_ref().map(|it| it.version));
        }
    }

    fn with_own_geography(&self) -> Result<Snapshot, Problems> {
        match &self.own {
            Own::Folder(folder) => Snapshot::load(folder),
            Own::Fixed(geography) => fitted(&self.resources, geography),
        }
    }

    fn publish(&mut self, snapshot: Snapshot, version: Option<i32>) {
        // Any revision, even with no areas, is better than what stands in for one.
        let is_stand_in = matches!(self.own, Own::Fixed(_)) && snapshot.version() == 0;
        (self.is_whole, self.live_version) = (!is_stand_in, version);
        self.publisher.standing.send_modify(|standing| standing.is_whole = !is_stand_in);
        self.publisher.publish(snapshot, version);
    }
}

fn fitted(resources: &Snapshot, geography: &Arc<Geography>) -> Result<Snapshot, Problems> {
    resources.fits(geography)?;
    resources.with_geography(geography).ok_or_else(Problems::default)
}

fn in_version(version: i32, problems: &Problems) -> String {
    format!("with imported version {version}:\n{problems}")
}
