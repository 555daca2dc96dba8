//! The snapshot that calls are routed with, replaced whole when its resources or its import change.

mod borrower;
mod folder;
mod follower;
mod imports;
mod keeper;
mod lender;
mod pairing;
mod publisher;
mod upkeep;

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use arc_swap::ArcSwap;
use mayday_region::Snapshot;
use mayday_store::DatabaseUrl;

pub(crate) use self::follower::Follower;
pub use self::lender::Lender;
pub(crate) use self::upkeep::Upkeep;

/// Where a process gets its boundaries and tables.
#[derive(Clone, Debug)]
pub enum GeographySource {
    /// It has no LRF, so it needs none.
    Unneeded,
    /// The region's folder.
    Folder,
    /// What was imported there, or the folder's while there is none.
    Database(DatabaseUrl),
}

impl GeographySource {
    /// That of a process with an LRF.
    pub fn of_lrf(database: Option<DatabaseUrl>) -> Self {
        database.map_or(Self::Folder, Self::Database)
    }
}

/// The current snapshot. Clones share it.
#[derive(Clone)]
pub struct LiveRegion {
    snapshot: Arc<ArcSwap<Snapshot>>,
    edition: Arc<AtomicU32>,
}

impl LiveRegion {
    /// The snapshot as it is now. A call keeps the one that it started with.
    pub fn current(&self) -> Arc<Snapshot> {
        self.snapshot.load_full()
    }

    /// How often this process has replaced the snapshot.
    pub fn edition(&self) -> u32 {
        self.edition.load(Ordering::Acquire)
    }
}

impl From<Snapshot> for LiveRegion {
    fn from(snapshot: Snapshot) -> Self {
        Self { snapshot: Arc::new(ArcSwap::from_pointee(snapshot)), edition: Arc::default() }
    }
}
