//! Runs services until they are told to stop.

use std::path::{Path, PathBuf};

use mayday_runtime::{
    GeographySource, Logging, Pace, Process, ProcessSettings, ProxySettings, ReplicaSettings,
    at_pace,
};

/// The flags of a subcommand that runs one service.
#[derive(clap::Args)]
pub(crate) struct OneService<Settings: clap::Args> {
    /// The region folder. Changes to it are loaded while the service runs
    #[arg(long, env = "MAYDAY_REGION", value_name = "DIR")]
    region: PathBuf,
    #[command(flatten)]
    pub(crate) settings: Settings,
    #[command(flatten)]
    process: ProcessSettings,
    #[command(flatten)]
    replica: ReplicaSettings,
}

/// The flags of a service that carries SIP.
#[derive(clap::Args)]
pub(crate) struct WithSip<Own: clap::Args> {
    #[command(flatten)]
    pub(crate) own: Own,
    #[command(flatten)]
    pub(crate) proxy: ProxySettings,
}

impl<Settings: clap::Args> OneService<Settings> {
    pub(crate) fn run<Bound>(
        self,
        geography: GeographySource,
        pace: Pace,
        start: impl FnOnce(Settings, &mut Process) -> anyhow::Result<Bound>,
    ) -> anyhow::Result<()> {
        serve(&self.region, geography, pace, &self.process, &self.replica, |process| {
            start(self.settings, process)
        })
    }
}

/// Gives a service its own admin port, so that all four can run on one host with no flags.
pub(crate) fn admin_on(address: &'static str) -> impl FnOnce(clap::Arg) -> clap::Arg {
    move |flag| flag.default_value(address)
}

/// Loads the region, lets `start` add services, and runs them.
pub(crate) fn serve<Bound>(
    region: &Path,
    geography: GeographySource,
    pace: Pace,
    settings: &ProcessSettings,
    replica: &ReplicaSettings,
    start: impl FnOnce(&mut Process) -> anyhow::Result<Bound>,
) -> anyhow::Result<()> {
    let _log = Logging::start(&settings.admin)?;
    let mut process = Process::watching(region, geography, settings, replica)?;
    at_pace(pace, async {
        start(&mut process)?;
        process.run(settings).await
    })
}
