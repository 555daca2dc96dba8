//! `mayday probe`: places test calls from given places, and checks which PSAP each reaches.

mod metrics;
mod places;
mod verdict;

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::ensure;
use clap::builder::BoolishValueParser;
use futures_util::future::join_all;
use mayday_emergency::ServiceUrn;
use mayday_runtime::{AdminSettings, Logging, Signals, on_one_thread};
use tokio::sync::Semaphore;
use tokio::time::{Instant, MissedTickBehavior, interval_at};

use self::metrics::Metrics;
use self::places::Place;
use self::verdict::{Finding, Verdict};
use crate::call::{Outcome, place};
use crate::handset::{Handset, Licence};
use crate::profile::{self, Profile};

/// Test calls at one time. Each has two sockets.
const MAX_CALLS: usize = 128;
/// Longer than the gateway's whole search, and than a phone waits for ringing.
const CALL_LIMIT: Duration = Duration::from_secs(20);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The YAML file of places, each with the PSAP that its calls should reach
    #[arg(env = "MAYDAY_PLACES", value_name = "FILE")]
    places: PathBuf,

    #[command(flatten)]
    phone: profile::Flags,

    /// Test each place this often
    #[arg(long, env = "MAYDAY_INTERVAL_SECONDS", value_name = "SECONDS", default_value_t = 15)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    interval_seconds: u16,

    /// Place this many calls each time, which must all pass. Each gateway knows only its own calls
    #[arg(long, env = "MAYDAY_CALLS", value_name = "COUNT", default_value_t = 4)]
    #[arg(value_parser = clap::value_parser!(u8).range(1..))]
    calls: u8,

    /// Test each place once, print the results, and exit with 1 if any has failed
    #[arg(long, env = "MAYDAY_ONCE", value_parser = BoolishValueParser::new())]
    once: bool,

    #[command(flatten)]
    admin: AdminSettings,
}

struct Lines {
    free: Semaphore,
    /// How many calls one test of a place has.
    calls: u8,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let profile = args.phone.load()?.without_fallbacks();
    let places = places::load(&args.places, &profile)?;
    // A subscriber has one emergency registration at a time.
    let free = Semaphore::new(if profile.settings.card.is_some() { 1 } else { MAX_CALLS });
    let lines = Lines { free, calls: args.calls };
    if args.once {
        return on_one_thread(once(&places, &lines));
    }
    let _log = Logging::start(&args.admin)?;
    let (metrics, registry) = Metrics::new(&places);
    let (period, count) = (Duration::from_secs(args.interval_seconds.into()), places.len() as u32);
    on_one_thread(async {
        let (mut signals, admin) =
            (Signals::listen()?, args.admin.serve(Vec::new, registry.into(), None)?);
        tracing::info!(places = count, "ready");
        let watches = (0..)
            .zip(&places)
            .map(|(index, place)| watch(place, period * index / count, period, &lines, &metrics));
        tokio::select! {
            _ = join_all(watches) => Ok(()),
            result = admin => result,
            () = signals.next() => Ok(()),
        }
    })
}

async fn once(places: &[Place], lines: &Lines) -> anyhow::Result<()> {
    let findings = join_all(places.iter().map(|place| test(place, lines))).await;
    for (place, Finding { verdict, text, .. }) in places.iter().zip(&findings) {
        writeln!(io::stdout(), "{:12} {}: {text}", verdict.label(), place.name)?;
    }
    let failed = findings.iter().filter(|finding| finding.verdict != Verdict::Reached).count();
    ensure!(failed == 0, "{failed} of {} places have failed", places.len());
    Ok(())
}

/// Logs each failure, and the success that follows one.
async fn watch(place: &Place, delay: Duration, period: Duration, lines: &Lines, metrics: &Metrics) {
    let (mut ticks, mut was_reached) = (interval_at(Instant::now() + delay, period), false);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        let finding = test(place, lines).await;
        metrics.count(place, &finding);
        let (psap, result, cause) =
            (place.psap.as_str(), finding.verdict.label(), finding.text.as_str());
        let is_reached = finding.verdict == Verdict::Reached;
        match (is_reached, std::mem::replace(&mut was_reached, is_reached)) {
            (false, _) => {
                tracing::warn!(place = place.name, psap, result, cause, "test call failed")
            }
            (true, false) => tracing::info!(place = place.name, psap, "test call passed"),
            (true, true) => {}
        }
    }
}

/// The finding of the first call that fails, or else of the last.
async fn test(from: &Place, lines: &Lines) -> Finding {
    let _line = lines.free.acquire().await;
    let mut finding = call(from).await;
    for _ in 1..lines.calls {
        if finding.verdict == Verdict::Reached {
            finding = call(from).await;
        }
    }
    finding
}

async fn call(from: &Place) -> Finding {
    Finding::of(test_call(&from.profile, &from.service).await, &from.psap)
}

/// Places one test call for `service`, and ends it.
pub(crate) async fn test_call(profile: &Profile, service: &ServiceUrn) -> anyhow::Result<Outcome> {
    let mut handset = Handset::switch_on(profile, Licence::TestsOnly, |_, _| ()).await?;
    let mut outcome = Outcome::default();
    place(&mut handset, service.as_str(), CALL_LIMIT, &mut outcome).await?;
    handset.hang_up().await;
    Ok(outcome)
}
