use std::net::SocketAddr;
use std::process::Command;

use mayday_sip::Message;

use super::program::Program;
use super::{Account, PATIENCE, free_address};

/// SIPp as one party. Each step is a run of its own, from the same UDP address.
#[derive(Clone, Copy)]
pub(crate) struct SippParty {
    pub(crate) address: SocketAddr,
}

/// A party that waits for one call.
pub(crate) struct Answering(Program);

impl SippParty {
    pub(crate) fn new() -> Self {
        Self { address: free_address() }
    }

    /// Gives the 200.
    #[track_caller]
    pub(crate) fn register(self, account: &Account, proxy: SocketAddr) -> Message {
        let Account { user, domain, password, .. } = account;
        let (identity, proxy) = (account.identity(), proxy.to_string());
        let keys = ["-key", "identity", &identity, "-key", "domain", domain];
        let login = ["-au", user, "-ap", password, "-auth_uri", domain, &proxy];
        finish(self.run(include_str!("register.xml"), &[&keys[..], &login].concat()), "SIP/2.0 200")
    }

    /// Places a whole call, and gives the 200 to its INVITE.
    #[track_caller]
    pub(crate) fn call(self, from: &str, to: &str, priority: &str, proxy: SocketAddr) -> Message {
        let keys = ["-key", "identity", from, "-key", "target", to, "-key", "priority", priority];
        let run = self.run(include_str!("dial.xml"), &[&keys[..], &[&proxy.to_string()]].concat());
        finish(run, "SIP/2.0 200")
    }

    pub(crate) fn answer(self) -> Answering {
        let mut run = self.run(include_str!("../../../../bench/sipp/psap.xml"), &[]);
        run.await_udp(self.address);
        Answering(run)
    }

    fn run(self, scenario: &str, args: &[&str]) -> Program {
        let mut command = Command::new("sipp");
        command
            .args(["-sf", "scenario.xml", "-m", "1", "-nostdin", "-max_socket", "64"])
            .args(["-i", "127.0.0.1", "-mi", "127.0.0.1", "-ci", "127.0.0.1"])
            .args(["-p", &self.address.port().to_string()])
            .args(["-timeout", &PATIENCE.as_secs().to_string(), "-timeout_error"])
            .args(["-trace_err", "-error_file", "errors"])
            .args(["-trace_msg", "-message_file", "messages"])
            .args(args);
        Program::start(&mut command, Program::folder(&[("scenario.xml", scenario)]))
    }
}

impl Answering {
    /// Waits for the call's ACK and BYE, and gives its INVITE.
    #[track_caller]
    pub(crate) fn invite(self) -> Message {
        finish(self.0, "INVITE ")
    }
}

/// The first message of a successful run that begins with `start`.
#[track_caller]
fn finish(mut run: Program, start: &str) -> Message {
    assert!(run.wait().success(), "SIPp's scenario failed");
    let trace = run.read("messages");
    let text = trace.split_at(trace.find(&format!("\n{start}")).unwrap() + 1).1;
    Message::parse(text.to_owned().into()).unwrap()
}
