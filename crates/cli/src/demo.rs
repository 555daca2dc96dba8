//! `mayday demo`: real calls on loopback through a built-in region.

mod calls;
mod ladder;
mod phones;

use std::io::{self, Write};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use mayday_lab::{Dialog, Endpoint, Psap, addressee};
use mayday_lrf::Records;
use mayday_pcscf::Edge;
use mayday_proto::Decision;
use mayday_region::Snapshot;
use mayday_runtime::{Journal, Process, ProxySettings, Sip, on_one_thread};
use mayday_sip::{Message, Status};
use mayday_transport::{Passage, Tap};
use tokio::sync::mpsc;
use tokio::time::timeout;

use self::calls::Call;
use crate::explain;
use crate::lab::{self, HOME_ADDRESS, PSAP_ADDRESS};
use crate::up::{FREE_PORT, Outside, start_all};

macro_rules! harbour {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../../examples/harbour/", $name)))),*]
    };
}

const REGION: [(&str, &str); 8] = harbour!(
    "policy.yaml",
    "numbers.yaml",
    "psaps.yaml",
    "districts.geojson",
    "cells.csv",
    "wifi.csv",
    "lines.csv",
    "networks.csv"
);
/// For the start and for each call. Either takes milliseconds.
const PATIENCE: Duration = Duration::from_secs(20);
/// More messages than one call can make.
const QUEUE: usize = 1024;

/// The running services, and what they have done since the last look.
struct Stage {
    pcscf: SocketAddr,
    home: SocketAddr,
    passages: mpsc::Receiver<(&'static str, Passage)>,
    decisions: mpsc::Receiver<Decision>,
    calls: usize,
    _process: Process,
}

pub(crate) fn run() -> anyhow::Result<()> {
    on_one_thread(async {
        let mut stage = Stage::start().await?;
        let mut out = io::stdout();
        writeln!(
            out,
            "Four services are running on loopback, with the region in examples/harbour."
        )?;
        writeln!(out, "Single lines are SIP on UDP, and double lines are gRPC.")?;
        for call in calls::all() {
            timeout(PATIENCE, stage.place(&call)).await.context("the call timed out")??;
        }
        timeout(PATIENCE, phones::roamer(&mut stage))
            .await
            .context("the roamer's call timed out")??;
        timeout(PATIENCE, phones::callback(&mut stage))
            .await
            .context("the callback timed out")??;
        Ok(writeln!(
            out,
            "\nEvery call reached the right PSAP. To run your own region: mayday up DIR"
        )?)
    })
}

impl Stage {
    async fn start() -> anyhow::Result<Self> {
        let (psaps, home) =
            (Endpoint::bind(FREE_PORT.ip()).await?, Endpoint::bind(FREE_PORT.ip()).await?);
        let ((passed, passages), (decided, decisions)) =
            (mpsc::channel(QUEUE), mpsc::channel(QUEUE));
        let tap: Tap = Arc::new(move |service, passage| drop(passed.try_send((service, passage))));
        let journal = Journal::new(false).with_reader(move |d| drop(decided.try_send(d.clone())));

        let mut process =
            Process::new(region(psaps.address(), home.address())?.into(), journal, Some(tap));
        let outside = Outside {
            fallback: Default::default(),
            edge: Edge::at(FREE_PORT),
            ecscf: Sip::default(),
            lrf: Sip::default(),
            records: Records::at(FREE_PORT),
            gateway: Sip { listen: vec![FREE_PORT], ..Sip::default() },
        };
        let bound = start_all(outside, &ProxySettings::default(), &mut process)?;
        let pcscf = *bound.sip.first().context("the P-CSCF has no address")?;
        timeout(PATIENCE, process.ready()).await.context("the services did not start")?;
        let stage =
            Self { pcscf, home: home.address(), passages, decisions, calls: 0, _process: process };
        tokio::spawn(Psap::serve(psaps, is_busy));
        tokio::spawn(lab::registrar(stage.home).serve(home));
        Ok(stage)
    }

    /// Calls, hangs up once answered, and explains.
    async fn place(&mut self, call: &Call) -> anyhow::Result<()> {
        let phone = Endpoint::bind(FREE_PORT.ip()).await?;
        let invite = call.caller.invite(call.id, phone.address());
        let answer = phone.transact(&invite, self.pcscf).await?;
        ensure!(answer.status() == Some(Status::OK), "the call got {:?}", answer.status());
        let mut dialog = Dialog::of_caller(&answer, phone.address());
        phone.send(&dialog.request("ACK"), self.pcscf).await?;
        let ended = phone.transact(&dialog.request("BYE"), self.pcscf).await?;
        ensure!(ended.status() == Some(Status::OK), "the BYE got {:?}", ended.status());

        self.announce(&format!("{}\n\n  INVITE {}", call.story, invite.uri()))?;
        self.draw()?;
        self.explain(call.expected)
    }

    fn announce(&mut self, story: &str) -> io::Result<()> {
        self.calls += 1;
        writeln!(io::stdout(), "\nCall {}: {story}\n", self.calls)
    }

    /// Draws what has passed since the last time, and gives it.
    fn draw(&mut self) -> io::Result<Vec<(&'static str, Passage)>> {
        let passages: Vec<_> = std::iter::from_fn(|| self.passages.try_recv().ok()).collect();
        writeln!(io::stdout(), "{}", ladder::draw(&passages, self.home)).map(|()| passages)
    }

    /// Prints the network's last decision, which must have led to the PSAP that is `expected`.
    fn explain(&mut self, expected: &str) -> anyhow::Result<()> {
        let last = std::iter::from_fn(|| self.decisions.try_recv().ok()).last();
        let decision = last.context("the call left no record")?;
        explain::decision(&decision)
            .iter()
            .try_for_each(|line| writeln!(io::stdout(), "  {line}"))?;
        ensure!(decision.answered_by == expected, "the call should have reached {expected}");
        Ok(())
    }
}

/// Unlike the example, it has a registered phone place anew a call that it took for an ordinary one.
fn region(psaps: SocketAddr, home: SocketAddr) -> anyhow::Result<Snapshot> {
    let adapted = |text: &str| {
        text.replace(PSAP_ADDRESS, &psaps.to_string())
            .replace(HOME_ADDRESS, &home.to_string())
            .replace("  defaultPsap:", "  undetectedCalls: Redirect\n  defaultPsap:")
    };
    Ok(Snapshot::from_files(REGION.map(|(name, text)| (name, adapted(text))))?)
}

fn is_busy(invite: &Message) -> bool {
    let is_this_call = |call: &Call| call.id.as_bytes() == invite.call_id();
    calls::all().iter().any(|call| is_this_call(call) && call.busy == addressee(invite))
}
