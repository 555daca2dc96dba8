use std::collections::BTreeMap;
use std::net::TcpStream;
use std::path::Path;
use std::process::Command;

use super::free_address;
use super::program::Program;

/// An OTLP receiver that prints what it gets.
pub(crate) struct Rotel {
    program: Program,
    pub(crate) url: String,
}

/// Each `name: value` that is printed for one span, attributes too.
pub(crate) type Span = BTreeMap<String, String>;

impl Rotel {
    /// It prints one `signal`: "traces" or "metrics".
    pub(crate) fn start(signal: &str) -> Self {
        let target = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap();
        let (address, mut command) =
            (free_address(), Command::new(target.join("test-tools/packages/rotel/rotel-agent")));
        command.args([
            "start",
            "--exporter",
            "blackhole",
            "--debug-log",
            signal,
            "--debug-log-verbosity",
            "detailed",
        ]);
        command.args([
            "--otlp-grpc-endpoint",
            &address.to_string(),
            "--otlp-http-endpoint",
            &free_address().to_string(),
        ]);
        let mut program = Program::start(command.env("NO_COLOR", "1"), Program::folder(&[]));
        program.await_event("it listened", || TcpStream::connect(address).ok());
        Self { program, url: format!("http://{address}") }
    }

    pub(crate) fn output(&self) -> String {
        self.program.read("output")
    }

    /// Waits until it has printed `texts` within 20 lines, in this order.
    #[track_caller]
    pub(crate) fn await_texts(&mut self, texts: &[&str]) {
        let path = self.program.path("output");
        self.program.await_event(&format!("it printed {texts:?}"), || {
            let output = std::fs::read_to_string(&path).unwrap();
            let has_rest = |after: &str| {
                let mut lines = after.lines().take(20);
                texts[1..].iter().all(|text| lines.any(|line| line.contains(text)))
            };
            output.split(texts[0]).skip(1).any(has_rest).then_some(())
        });
    }

    /// Waits until it has printed `count` spans or more.
    #[track_caller]
    pub(crate) fn spans(&mut self, count: usize) -> Vec<Span> {
        let path = self.program.path("output");
        self.program.await_event("every span came", || {
            let field = |line: &str| {
                let (name, value) = line.split_once(':')?;
                Some((name.trim_matches([' ', '-', '>']).to_owned(), value.trim().to_owned()))
            };
            let output = std::fs::read_to_string(&path).unwrap();
            let spans =
                output.split("Span #").skip(1).map(|span| span.lines().filter_map(field).collect());
            Some(spans.collect::<Vec<_>>()).filter(|spans| spans.len() >= count)
        })
    }
}
