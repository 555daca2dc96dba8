//! `mayday call`: places one call as a phone would.

mod outcome;
mod transcript;

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Context;
use clap::builder::BoolishValueParser;
use mayday_location::Position;
use mayday_runtime::{Signals, on_one_thread};
use mayday_ue::Event;
use serde_json::json;
use tokio::time::timeout;

pub(crate) use self::outcome::{Ending, Outcome, place};
use crate::handset::{Handset, Licence, Step};
use crate::place::parse_cell;
use crate::profile;

/// Further steps are left out of the JSON.
const MAX_STEPS: usize = 10_000;
/// The longest that a callback may last.
const CALLBACK_LIMIT: Duration = Duration::from_secs(60);
const TEST_NOTICE: &str = "a P-CSCF is not on loopback, so this is a test; --live makes it real";
const LIVE_NOTICE: &str = "by --live or MAYDAY_LIVE, this is a real call beyond loopback";

#[derive(clap::Args)]
#[command(after_help = "Exit status: 0 answered, 1 error, 2 usage, 3 not answered, 4 CS chosen")]
pub(crate) struct Args {
    /// A number, a SIP or tel URI, or a service URN such as urn:service:sos.ecall.automatic
    number: String,

    #[command(flatten)]
    phone: profile::Flags,

    /// The phone's position, in place of the profile's location
    #[arg(long, env = "MAYDAY_POINT", value_name = "LAT,LON")]
    #[arg(allow_hyphen_values = true)]
    point: Option<Position>,

    /// The cell of the phone's first access, such as LTE:001-01-1-257
    #[arg(long, env = "MAYDAY_CELL", value_name = "ID", value_parser = parse_cell)]
    cell: Option<String>,

    /// Place a test call on loopback too. This overrules --live
    #[arg(long, env = "MAYDAY_TEST", value_parser = BoolishValueParser::new())]
    test: bool,

    /// Place a real call beyond loopback. A real dispatcher may answer
    #[arg(long, env = "MAYDAY_LIVE", value_parser = BoolishValueParser::new())]
    live: bool,

    /// Give up if there is no answer in this time
    #[arg(long, env = "MAYDAY_ANSWER_SECONDS", value_name = "SECONDS", default_value_t = 60)]
    answer_seconds: u16,

    /// Stay in the call this long
    #[arg(long, env = "MAYDAY_TALK_SECONDS", value_name = "SECONDS", default_value_t = 0)]
    talk_seconds: u16,

    /// Afterwards wait this long for a callback, and answer it
    #[arg(long, env = "MAYDAY_CALLBACK_SECONDS", value_name = "SECONDS", default_value_t = 0)]
    callback_seconds: u16,

    /// Show each message whole
    #[arg(long, env = "MAYDAY_MESSAGES", value_parser = BoolishValueParser::new())]
    messages: bool,

    /// Print JSON
    #[arg(long, env = "MAYDAY_JSON", value_parser = BoolishValueParser::new())]
    json: bool,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let mut profile = args.phone.load()?;
    args.cell.iter().for_each(|cell| profile.attach(Some(cell.clone())));
    args.point.iter().for_each(|point| profile.locate(Some(*point)));
    let licence = match (args.test, args.live) {
        (true, _) => Licence::TestsOnly,
        (false, true) => Licence::Live,
        (false, false) => Licence::Loopback,
    };
    let (mut steps, mut ladder) = (Vec::new(), transcript::Ladder::new(args.messages));
    let observer = |time: Duration, step: &Step| match args.json {
        true => steps.extend(
            transcript::json(time, step, args.messages).filter(|_| steps.len() < MAX_STEPS),
        ),
        // A closed pipe must not leave a call up.
        false => drop(write!(io::stdout(), "{}", ladder.rows(time, step))),
    };
    let outcome = on_one_thread(async {
        let mut signals = Signals::listen()?;
        let mut handset = Handset::switch_on(&profile, licence, observer).await?;
        match licence {
            Licence::Loopback if !handset.is_local => eprintln!("mayday: {TEST_NOTICE}"),
            Licence::Live if !handset.is_local => eprintln!("mayday: {LIVE_NOTICE}"),
            _ => {}
        }
        let mut outcome = Outcome::default();
        let result = tokio::select! {
            result = converse(&mut handset, profile.is_registered, args, &mut outcome) => result,
            () = signals.next() => Ok(()),
        };
        handset.hang_up().await;
        handset.switch_off().await;
        result.map(|()| outcome)
    })?;

    let text = match outcome.to_json() {
        mut all if args.json => {
            all.insert("steps".into(), json!(steps));
            json!(all).to_string()
        }
        _ => format!("\n{outcome}"),
    };
    writeln!(io::stdout(), "{text}")?;
    Ok(ExitCode::from(match outcome.ending {
        Ending::Answered | Ending::DataDelivered => 0,
        Ending::Failed | Ending::Unanswered => 3,
        Ending::Circuit(_) => 4,
    }))
}

async fn converse(
    handset: &mut Handset<'_>,
    registers: bool,
    args: &Args,
    outcome: &mut Outcome,
) -> anyhow::Result<()> {
    let seconds = |count: u16| Duration::from_secs(count.into());
    if registers {
        handset.register().await;
    }
    let placed = place(handset, &args.number, seconds(args.answer_seconds), outcome).await;
    placed.with_context(|| format!("cannot dial {:?}", args.number))?;
    if outcome.ending == Ending::Answered {
        let _ = timeout(seconds(args.talk_seconds), until_ended(handset)).await;
    }
    handset.start_to_hang_up();
    if args.callback_seconds > 0 {
        outcome.was_called_back =
            Some(take_callback(handset, seconds(args.callback_seconds)).await);
    }
    Ok(())
}

/// Says whether a call came within `limit`. It is answered, and left for the other end to end.
pub(crate) async fn take_callback(handset: &mut Handset<'_>, limit: Duration) -> bool {
    let incoming = async { while !matches!(handset.next().await, Event::Incoming { .. }) {} };
    let has_come = timeout(limit, incoming).await.is_ok();
    if has_come {
        handset.answer();
        let _ = timeout(CALLBACK_LIMIT, until_ended(handset)).await;
    }
    has_come
}

async fn until_ended(handset: &mut Handset<'_>) {
    while !matches!(handset.next().await, Event::Ended) {}
}
