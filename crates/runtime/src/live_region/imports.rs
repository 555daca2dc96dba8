//! Notices when another version of a region's geography is live in Postgres, and reads it.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use mayday_region::{Geography, PartReader, Problems};
use mayday_store::{Database, DatabaseUrl, GeographyVersion};
use tokio::runtime::Runtime;

/// For one answer. It is also the longest that a frozen Postgres delays the start.
const PATIENCE: Duration = Duration::from_secs(5);

pub(super) enum Change {
    /// The database had a version of the region, and has none now.
    Absent,
    Live {
        version: i32,
        geography: Result<Geography, Problems>,
    },
}

#[derive(Clone)]
pub(super) struct Imported {
    pub(super) version: i32,
    pub(super) geography: Arc<Geography>,
}

pub(super) struct Imports {
    url: DatabaseUrl,
    link: Option<Link>,
    seen: Option<GeographyVersion>,
    is_failing: bool,
}

/// The calls' thread and connections are left to the calls.
struct Link {
    database: Database,
    runtime: Runtime,
}

impl Imports {
    pub(super) fn new(url: DatabaseUrl) -> Self {
        Self { url, link: None, seen: None, is_failing: false }
    }

    /// Whether Postgres failed the last time that it was asked.
    pub(super) fn is_failing(&self) -> bool {
        self.is_failing
    }

    /// What has changed since the last call. It blocks.
    pub(super) fn poll(&mut self, region: &str) -> Option<Change> {
        let result = self.try_poll(region);
        self.settle(result).flatten()
    }

    /// The first of the other kept versions that `fits`: the one that the live version replaced,
    /// and then from the newest down. `None` if Postgres fails. It blocks.
    pub(super) fn search(&mut self, fits: impl Fn(&Geography) -> bool) -> Option<Option<Imported>> {
        let link = self.link.as_ref()?;
        let result = self.seen.as_ref().map_or(Ok(None), |live| link.search(live, fits));
        self.settle(result)
    }

    fn settle<T>(&mut self, result: anyhow::Result<T>) -> Option<T> {
        match (&result, std::mem::replace(&mut self.is_failing, result.is_err())) {
            (Err(cause), false) => {
                tracing::warn!(cause = cause.to_string(), "cannot look for imported geography");
            }
            (Ok(_), true) => tracing::info!("looking for imported geography again"),
            _ => {}
        }
        // A connection that has gone silent could keep its place in the pool for hours.
        if let Some(link) = self.link.take_if(|_| result.is_err()) {
            link.runtime.shutdown_background();
        }
        result.ok()
    }

    fn try_poll(&mut self, region: &str) -> anyhow::Result<Option<Change>> {
        let link = match &mut self.link {
            Some(link) => link,
            absent => absent.insert(Link::open(&self.url)?),
        };
        let versions = link.ask(link.database.geography_versions(Some(region)))?;
        let live = versions.into_iter().find(|version| version.is_live);
        if live == self.seen {
            return Ok(None);
        }
        let change = match &live {
            Some(live) => Change::Live { version: live.number, geography: link.read(live)? },
            None => Change::Absent,
        };
        self.seen = live;
        Ok(Some(change))
    }
}

impl Link {
    fn open(url: &DatabaseUrl) -> std::io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        Ok(Self { database: runtime.block_on(async { Database::at(url) }), runtime })
    }

    fn search(
        &self,
        live: &GeographyVersion,
        fits: impl Fn(&Geography) -> bool,
    ) -> anyhow::Result<Option<Imported>> {
        let mut kept = self.ask(self.database.geography_versions(Some(&live.region)))?;
        kept.sort_by_key(|version| Some(version.number) != live.replaced);
        for version in kept.iter().filter(|version| version.number != live.number) {
            if let Some(geography) = self.read(version)?.ok().filter(&fits) {
                return Ok(Some(Imported { version: version.number, geography: geography.into() }));
            }
        }
        Ok(None)
    }

    fn read(&self, version: &GeographyVersion) -> anyhow::Result<Result<Geography, Problems>> {
        let mut reader = match PartReader::of_format(version.format) {
            Ok(reader) => reader,
            Err(problems) => return Ok(Err(problems)),
        };
        for part in 1..=version.parts {
            let (file, content) = self.ask(self.database.geography_part(version, part))?;
            reader.add(&file, &content);
        }
        Ok(reader.finish())
    }

    fn ask<T>(
        &self,
        query: impl Future<Output = Result<T, mayday_store::Error>>,
    ) -> anyhow::Result<T> {
        let answer = self.runtime.block_on(async { tokio::time::timeout(PATIENCE, query).await });
        Ok(answer.with_context(|| format!("Postgres gave no answer in {PATIENCE:?}"))??)
    }
}
