//! One namespace of the API server, through kubectl.

use std::io::Write;
use std::process::{Command, Stdio};
use std::time::Duration;

use serde_json::Value;
use tokio::time::Instant;

use crate::rig::PATIENCE;

pub(crate) struct Namespace(pub(crate) &'static str);

impl Namespace {
    /// `args` are split at spaces, and `input` is the file `-`.
    pub(crate) fn try_kubectl(&self, args: &str, input: &str) -> Result<String, String> {
        assert!(std::env::var_os("KUBECONFIG").is_some(), "run these with `make test-cluster`");
        let mut kubectl = Command::new("kubectl");
        kubectl.args(["--namespace", self.0]).args(args.split(' '));
        let kubectl = kubectl.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child =
            kubectl.spawn().expect("kubectl is installed, as `make test-cluster` sees to");
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        let output = child.wait_with_output().unwrap();
        let [out, errors] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        if output.status.success() { Ok(out) } else { Err(out + &errors) }
    }

    #[track_caller]
    pub(crate) fn kubectl(&self, args: &str) -> String {
        self.try_kubectl(args, "").unwrap()
    }

    #[track_caller]
    pub(crate) fn apply(&self, yaml: &str) {
        self.try_kubectl("apply -f -", yaml).unwrap();
    }

    #[track_caller]
    pub(crate) fn get(&self, what: &str) -> Value {
        serde_json::from_str(&self.kubectl(&format!("get {what} -o json"))).unwrap()
    }

    /// Waits until the `Ready` condition of `what` speaks of its latest spec, and has `reason` and
    /// `text`. Gives the whole status.
    #[track_caller]
    pub(crate) fn await_ready(&self, what: &str, reason: &str, text: &str) -> Value {
        eventually(|| {
            let found = self.get(what);
            let ready = &found["status"]["conditions"][0];
            let is_so = ready["observedGeneration"] == found["metadata"]["generation"]
                && ready["reason"] == reason
                && (ready["status"] == "True") == (reason == "Live")
                && ready["message"].as_str().unwrap().contains(text);
            if is_so { Ok(found["status"].clone()) } else { Err(found["status"].to_string()) }
        })
    }

    #[track_caller]
    pub(crate) fn await_event(&self, name: &str, kind: &str, text: &str) {
        eventually(|| {
            let events = self.kubectl(&format!("get events --field-selector involvedObject.name={name},type={kind} -o jsonpath={{..message}}"));
            events.contains(text).then_some(()).ok_or(events)
        });
    }
}

/// The API server announces nothing that a test could block on, so `look` is polled.
#[track_caller]
pub(crate) fn eventually<T>(mut look: impl FnMut() -> Result<T, String>) -> T {
    let started = Instant::now();
    loop {
        match look() {
            Ok(value) => return value,
            Err(last) => assert!(started.elapsed() < PATIENCE, "it stays {last}"),
        }
        std::thread::sleep(Duration::from_millis(100));
    }
}
