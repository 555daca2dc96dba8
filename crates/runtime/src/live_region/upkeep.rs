//! Loads a process's first snapshot, and starts the threads that replace it, off the call path.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::anyhow;
use mayday_proto::Standing;
use mayday_region::Snapshot;
use mayday_transport::grpc::{Security, Target};
use tokio::sync::watch;

use super::borrower::Borrower;
use super::folder::Folder;
use super::imports::Imports;
use super::keeper::Keeper;
use super::pairing::{Own, Pairing};
use super::publisher::{Flaw, Publisher};
use super::{Follower, GeographySource, Lender, LiveRegion};
use crate::metrics::Metrics;

const IMPORT_POLL: Duration = Duration::from_millis(500);

/// Everything that a region can come from.
pub(crate) struct Upkeep<'a> {
    pub(crate) folder: &'a Path,
    pub(crate) geography: GeographySource,
    /// With any, the folder is only what the process has until it gets a revision.
    pub(crate) operators: &'a [Target],
    pub(crate) peers: &'a [Target],
    pub(crate) security: &'a Security,
}

impl Upkeep<'_> {
    /// Every source is asked once before this returns, and so before any port is open.
    pub(crate) fn start(
        self,
        lender: &Lender,
        metrics: Arc<Metrics>,
    ) -> anyhow::Result<(LiveRegion, Option<Follower>)> {
        let (mut folder, path) = (Folder::new(self.folder), self.folder.to_owned());
        let is_operated = !self.operators.is_empty();
        let (read, is_paired): (fn(&Path) -> _, _) = match (&self.geography, is_operated) {
            (GeographySource::Unneeded, _) => (Snapshot::load_resources, false),
            (GeographySource::Folder, false) => (Snapshot::load, false),
            (GeographySource::Database(_), false) => (Snapshot::load_resources, true),
            (_, true) => (Snapshot::load, true),
        };
        let first = read(&path).map_err(|it| anyhow!("the region cannot be loaded:\n{it}"))?;
        let copy = first.with_geography(first.geography());
        let region = LiveRegion::from(copy.ok_or_else(|| anyhow!("the region has no policy"))?);
        let standing = watch::Sender::new(Standing::default());
        let mut publisher = Publisher::new(region.clone(), metrics, lender, &standing);
        if is_operated {
            publisher.note(Flaw::Resources, "it has had no revision, and uses its own folder");
        }
        let keeper = if is_paired {
            let own = match is_operated {
                true => Own::Fixed(Arc::clone(first.geography())),
                false => Own::Folder(path.clone()),
            };
            Keeper::paired(Pairing::new(own, publisher, first))
        } else {
            publisher.publish(first, None);
            Keeper::plain(publisher)
        };

        let follower = is_operated.then(|| {
            let lenders = Borrower::new([self.operators, self.peers].concat(), self.security);
            Follower::new(self.operators, lenders, keeper.clone(), lender.clone(), standing)
        });
        let follower = follower.transpose()?;
        self.pair(&keeper)?;
        // A thread of its own, so that a frozen Postgres does not hold up a change to the folder.
        if !is_operated {
            repeat("reload", move || keeper.take(folder.next(|| read(&path))))?;
        }
        Ok((region, follower))
    }

    /// Gives the resources their first geography, and follows the imports.
    fn pair(self, keeper: &Keeper) -> std::io::Result<()> {
        let GeographySource::Database(url) = self.geography else {
            keeper.pairing(|pairing| pairing.start(None));
            return Ok(());
        };
        let (mut imports, peers) =
            (Imports::new(url), Borrower::new(self.peers.into(), self.security));
        let keeper = keeper.clone();
        // Postgres and the peers are read with the pairing unlocked.
        let mut look = move |is_first: bool| {
            let region = keeper.pairing(|pairing| pairing.region_name()).unwrap_or_default();
            let mut change = imports.poll(&region);
            if imports.is_failing() && keeper.pairing(|it| it.has_import()) == Some(false) {
                change = peers.geography(&region);
            }
            keeper.pairing(|pairing| match change {
                _ if is_first => pairing.start(change),
                Some(change) => pairing.import_changed(change),
                None => {}
            });
            // The kept versions are tried, if no import has been usable yet.
            if let Some(resources) = keeper.pairing(|it| it.lacking_an_import()).flatten()
                && let Some(found) = imports.search(|geography| resources.fits(geography).is_ok())
            {
                keeper.pairing(|pairing| pairing.searched(&resources, found));
            }
        };
        look(true);
        repeat("import", move || {
            std::thread::sleep(IMPORT_POLL);
            look(false);
        })
    }
}

fn repeat(name: &str, mut step: impl FnMut() + Send + 'static) -> std::io::Result<()> {
    let for_ever = move || {
        loop {
            step();
        }
    };
    std::thread::Builder::new().name(name.into()).spawn::<_, ()>(for_ever).map(drop)
}
