//! `mayday operator`: the operator, with a phone for its test calls.

use std::net::SocketAddr;
use std::path::PathBuf;

use mayday_emergency::{CellId, ServiceUrn, TestReport};
use mayday_region::TestCall;
use mayday_runtime::{AdminSettings, Logging, on_one_thread};

use crate::probe;
use crate::profile::Profile;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    operator: mayday_operator::Settings,

    /// The YAML file of the phone that tests a staged change [default: one with no SIM, on LTE]
    #[arg(long, env = "MAYDAY_PROFILE", value_name = "FILE")]
    profile: Option<PathBuf>,

    #[command(flatten)]
    admin: AdminSettings,
}

struct Tester(Profile);

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let tester = Tester(Profile::load(args.profile.as_deref())?.without_fallbacks());
    let _log = Logging::start(&args.admin)?;
    on_one_thread(mayday_operator::run(&args.operator, &args.admin, &tester))
}

impl mayday_operator::Phone for Tester {
    /// `call` has been checked with its region.
    async fn test(&self, at: SocketAddr, call: &TestCall) -> Result<TestReport, String> {
        let mut profile = self.0.clone();
        profile.call_at(&[at.to_string()]);
        let cell = call.cell.as_ref().and_then(|cell| cell.parse::<CellId>().ok());
        profile.attach(cell.map(|cell| cell.to_access_info()));
        profile.locate(call.point.as_ref().and_then(|point| point.parse().ok()));
        let service = call.service.as_ref().and_then(|service| service.parse().ok());
        let outcome = probe::test_call(&profile, &service.unwrap_or(ServiceUrn::sos())).await;
        let outcome = outcome.map_err(|error| format!("{error:#}"))?;
        outcome.report.ok_or(outcome.cause.unwrap_or("no gateway has answered".into()))
    }
}
