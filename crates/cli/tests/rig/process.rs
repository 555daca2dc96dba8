use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Condvar, Mutex};

use serde_json::Value;

use super::{ANY, PATIENCE};

#[derive(Default)]
struct Log {
    lines: Vec<Value>,
    has_ended: bool,
}

/// A running `mayday`. Its log tells a test where it listens and what it has done.
pub(crate) struct Mayday {
    child: Child,
    log: Arc<(Mutex<Log>, Condvar)>,
}

impl Mayday {
    pub(crate) fn start(args: &[&str]) -> Self {
        Self::start_with(args, &[])
    }

    pub(crate) fn start_with(args: &[&str], variables: &[(&str, &str)]) -> Self {
        Self::spawn(
            Command::new(env!("CARGO_BIN_EXE_mayday"))
                .args(args)
                .env_clear()
                .envs([("MAYDAY_LOG_FORMAT", "json"), ("MAYDAY_ADMIN", ANY)])
                .envs([("MAYDAY_HTTP", ANY), ("MAYDAY_ECSCF_SIP", ANY)])
                .envs(variables.iter().copied()),
        )
    }

    /// `command` must become `mayday`, with a log in JSON.
    pub(crate) fn spawn(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let log = Arc::<(Mutex<Log>, Condvar)>::default();
        let (stderr, shared) = (child.stderr.take().unwrap(), Arc::clone(&log));
        std::thread::spawn(move || {
            for line in BufReader::new(stderr).lines().map_while(Result::ok) {
                shared
                    .0
                    .lock()
                    .unwrap()
                    .lines
                    .push(serde_json::from_str(&line).unwrap_or(line.into()));
                shared.1.notify_all();
            }
            shared.0.lock().unwrap().has_ended = true;
            shared.1.notify_all();
        });
        Self { child, log }
    }

    /// Waits for a line that is no JSON and has `text`.
    #[track_caller]
    pub(crate) fn says(&self, text: &str) {
        let has = |log: &Log| {
            log.lines.iter().any(|line| line.as_str().is_some_and(|it| it.contains(text)))
        };
        let waiting = |log: &mut Log| !log.has_ended && !has(log);
        let is_said = has(&self
            .log
            .1
            .wait_timeout_while(self.log.0.lock().unwrap(), PATIENCE, waiting)
            .unwrap()
            .0);
        assert!(is_said, "no {text} in:\n{}", self.log());
    }

    /// Waits for the `count`th log line that has all of `fields`. A value of "*" matches any.
    #[track_caller]
    pub(crate) fn nth_line(&self, count: usize, fields: &[(&str, &str)]) -> Value {
        let has = |line: &Value, (name, value): &(&str, &str)| {
            line[*name].as_str().is_some_and(|found| *value == "*" || found == *value)
        };
        let find = |log: &Log| {
            log.lines
                .iter()
                .filter(|line| fields.iter().all(|f| has(line, f)))
                .nth(count - 1)
                .cloned()
        };
        let waiting = |log: &mut Log| !log.has_ended && find(log).is_none();
        let (log, _) =
            self.log.1.wait_timeout_while(self.log.0.lock().unwrap(), PATIENCE, waiting).unwrap();
        let found = find(&log);
        drop(log);
        found.unwrap_or_else(|| panic!("no line with {fields:?} in:\n{}", self.log()))
    }

    #[track_caller]
    pub(crate) fn line(&self, fields: &[(&str, &str)]) -> Value {
        self.nth_line(1, fields)
    }

    pub(crate) fn log(&self) -> String {
        self.log.0.lock().unwrap().lines.iter().map(|line| format!("{line}\n")).collect()
    }

    /// Where `service` listens for `protocol`: "sip", "grpc" or "http".
    #[track_caller]
    pub(crate) fn address(&self, service: &str, protocol: &str) -> SocketAddr {
        let line = self.line(&[("message", "listening"), ("service", service), (protocol, "*")]);
        line[protocol].as_str().unwrap().parse().unwrap()
    }

    #[track_caller]
    pub(crate) fn ready(self) -> Self {
        self.line(&[("message", "ready")]);
        self
    }

    /// The whole HTTP response from the admin port.
    pub(crate) fn get(&self, path: &str) -> String {
        let mut stream = TcpStream::connect(self.address("admin", "http")).unwrap();
        write!(stream, "GET {path} HTTP/1.0\r\n\r\n").unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        response
    }

    /// Sends a signal such as "TERM" or "STOP".
    pub(crate) fn signal(&self, name: &str) {
        signal(&self.child, name);
    }

    pub(crate) fn exit_status(&mut self) -> ExitStatus {
        let running = |log: &mut Log| !log.has_ended;
        let waited =
            self.log.1.wait_timeout_while(self.log.0.lock().unwrap(), PATIENCE, running).unwrap().1;
        assert!(!waited.timed_out(), "it is still running:\n{}", self.log());
        self.child.wait().unwrap()
    }

    pub(crate) fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Drop for Mayday {
    fn drop(&mut self) {
        self.kill();
    }
}

pub(super) fn signal(process: &Child, name: &str) {
    let script = format!("kill -s {name} {}", process.id());
    assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
}
