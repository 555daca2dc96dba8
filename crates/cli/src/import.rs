//! `mayday import`: loads a region's geography into Postgres, or brings in others' data.

mod eccdata;
mod geography;
mod loss;
mod numbers;
mod textproto;
mod versions;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, anyhow};
use clap::builder::BoolishValueParser;
use mayday_store::{Database, DatabaseUrl};

/// For the first answer. Later statements may wait their turn behind another import.
const PATIENCE: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Option<Command>,

    /// The region's folder, whose layers and tables become its live version
    #[arg(env = "MAYDAY_REGION", required = true)]
    dir: Option<PathBuf>,

    /// The Postgres that the LRFs use
    #[arg(long, env = "MAYDAY_DATABASE_URL", value_name = "URL", hide_env_values = true)]
    #[arg(value_parser = mayday_runtime::secret::<DatabaseUrl>())]
    #[arg(required = true)]
    database_url: Option<DatabaseUrl>,

    /// Import even if a layer or table of the live version is gone, or has shrunk by over a fifth
    #[arg(long, env = "MAYDAY_ALLOW_LOSS", value_parser = BoolishValueParser::new())]
    allow_loss: bool,
}

#[derive(clap::Subcommand)]
enum Command {
    /// List the versions that are kept
    Versions(versions::Which),
    /// Make an earlier version live again
    Restore(versions::Restore),
    /// Turn Android's eccdata.txt into EmergencyNumberList resources, on standard output
    Numbers(numbers::Args),
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    match &args.command {
        Some(Command::Versions(which)) => versions::list(which),
        Some(Command::Restore(args)) => versions::restore(args),
        Some(Command::Numbers(args)) => numbers::run(args),
        None => {
            let given = args.dir.as_ref().zip(args.database_url.as_ref());
            let (dir, url) = given.context("DIR and --database-url are required")?;
            geography::run(dir, url, args.allow_loss)
        }
    }
}

fn with_database<T>(
    url: &DatabaseUrl,
    work: impl AsyncFnOnce(&Database) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let result = runtime.block_on(async {
        let database = Database::at(url);
        let answer = tokio::time::timeout(PATIENCE, database.geography_versions(None)).await;
        answer.with_context(|| format!("Postgres gave no answer in {PATIENCE:?}"))??;
        work(&database).await
    });
    // Its message has its causes in it already.
    result.map_err(|error| match error.downcast_ref::<mayday_store::Error>() {
        Some(error) => anyhow!("{error}"),
        None => error,
    })
}
