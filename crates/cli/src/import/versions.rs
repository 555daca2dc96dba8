//! `mayday import versions` and `mayday import restore`.

use std::io::{self, Write};

use anyhow::{Context, bail, ensure};
use mayday_store::{Database, DatabaseUrl, GeographyVersion};

use super::with_database;

#[derive(clap::Args)]
pub(crate) struct Which {
    /// The Postgres that the LRFs use
    #[arg(long, env = "MAYDAY_DATABASE_URL", value_name = "URL", hide_env_values = true)]
    #[arg(value_parser = mayday_runtime::secret::<DatabaseUrl>())]
    database_url: DatabaseUrl,

    /// The name of the region's EmergencyPolicy, if the database has several regions
    #[arg(long, env = "MAYDAY_REGION_NAME", value_name = "NAME")]
    region_name: Option<String>,
}

#[derive(clap::Args)]
pub(crate) struct Restore {
    /// The version [default: the one that the live version replaced]
    version: Option<i32>,

    #[command(flatten)]
    which: Which,
}

impl Which {
    async fn versions(&self, database: &Database) -> anyhow::Result<Vec<GeographyVersion>> {
        let versions = database.geography_versions(self.region_name.as_deref()).await?;
        let of_region = self.region_name.as_ref().map(|name| format!(" of region {name}"));
        ensure!(
            !versions.is_empty(),
            "the database has no import{}",
            of_region.unwrap_or_default()
        );
        Ok(versions)
    }
}

pub(super) fn list(which: &Which) -> anyhow::Result<()> {
    let versions = with_database(&which.database_url, async |it| which.versions(it).await)?;
    let mut out = io::stdout().lock();
    for GeographyVersion { region, number, imported_at, counts, is_live, .. } in versions {
        let state = if is_live { "live" } else { "kept" };
        let (date, (hour, minute, second)) = (imported_at.date(), imported_at.to_hms());
        let time = format!("{date}T{hour:02}:{minute:02}:{second:02}Z");
        let counts: Vec<_> = counts.iter().map(|(file, count)| format!("{file} {count}")).collect();
        writeln!(out, "{region}  {number:>3}  {state}  {time}  {}", counts.join(", "))?;
    }
    Ok(())
}

pub(super) fn restore(Restore { version, which }: &Restore) -> anyhow::Result<()> {
    with_database(&which.database_url, async |database| {
        let versions = which.versions(database).await?;
        let live: Vec<_> = versions.iter().filter(|version| version.is_live).collect();
        let [live @ GeographyVersion { region, number: was, .. }] = live.as_slice() else {
            let names: Vec<_> = live.iter().map(|version| version.region.as_str()).collect();
            bail!(
                "the database has the regions {}; choose one with --region-name",
                names.join(", ")
            );
        };
        let is_first = || format!("version {was} of region {region} is live, and replaced none");
        let number = version.or(live.replaced).with_context(is_first)?;
        ensure!(
            versions.iter().any(|version| version.number == number),
            "version {number} of region {region} is not kept; see mayday import versions"
        );
        ensure!(
            database.restore_geography(live, number).await?,
            "region {region} changed meanwhile, so nothing was restored; see mayday import versions"
        );
        let done =
            format!("Version {number} of region {region} is live, in place of version {was}.");
        Ok(writeln!(io::stdout(), "{done}")?)
    })
}
