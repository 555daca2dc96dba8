//! The snapshot that calls are routed with, replaced whole when its folder changes.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use arc_swap::ArcSwap;
use mayday_region::{Problems, Snapshot};

use crate::metrics::{Alarm, Metrics};

/// A change is loaded once the folder has looked the same for this long.
const POLL: Duration = Duration::from_millis(300);

/// The current snapshot. Clones share it.
#[derive(Clone)]
pub struct LiveRegion(Arc<ArcSwap<Snapshot>>);

impl LiveRegion {
    /// The snapshot as it is now. A call keeps the one that it started with.
    pub fn current(&self) -> Arc<Snapshot> {
        self.0.load_full()
    }
}

impl From<Snapshot> for LiveRegion {
    fn from(snapshot: Snapshot) -> Self {
        Self(Arc::new(ArcSwap::from_pointee(snapshot)))
    }
}

/// Name, size and modification time of each file. Polling these also follows swapped symlinks.
type Fingerprint = Vec<(PathBuf, u64, Option<SystemTime>)>;

/// Keeps a [`LiveRegion`] in step with a folder.
pub(crate) struct Reloader {
    folder: PathBuf,
    loaded: Fingerprint,
    pub(crate) region: LiveRegion,
}

impl Reloader {
    pub(crate) fn load(folder: &Path) -> Result<Self, Problems> {
        let loaded = fingerprint(folder);
        Ok(Self { folder: folder.into(), loaded, region: Snapshot::load(folder)?.into() })
    }

    /// Runs for ever, so it needs its own thread. That also keeps loading off the call path.
    pub(crate) fn watch(mut self, metrics: &Metrics) {
        let mut seen = self.loaded.clone();
        loop {
            std::thread::sleep(POLL);
            let before = std::mem::replace(&mut seen, fingerprint(&self.folder));
            if seen != before || seen == self.loaded {
                continue;
            }
            let result = Snapshot::load(&self.folder);
            if fingerprint(&self.folder) != seen {
                continue;
            }
            self.loaded.clone_from(&seen);
            match result {
                Ok(snapshot) => {
                    self.region.0.store(Arc::new(snapshot));
                    tracing::info!("region reloaded");
                }
                Err(problems) => {
                    metrics.alarms(Alarm::BadRegion).inc();
                    tracing::error!(
                        problems = problems.to_string(),
                        "region not reloaded; the last good one stays live"
                    );
                }
            }
        }
    }
}

fn fingerprint(folder: &Path) -> Fingerprint {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let read = entries.filter(|entry| mayday_region::reads(&entry.file_name().to_string_lossy()));
    let mut files: Fingerprint = read
        .filter_map(|entry| {
            let metadata = std::fs::metadata(entry.path()).ok()?;
            Some((entry.path(), metadata.len(), metadata.modified().ok()))
        })
        .collect();
    files.sort();
    files
}
