use std::fs::{self, File};
use std::net::SocketAddr;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;

use tempfile::TempDir;

use super::PATIENCE;

const POLL: Duration = Duration::from_millis(5);

/// Somebody else's program, running in a folder of its own. A failing test shows its output.
pub(super) struct Program {
    name: String,
    child: Child,
    folder: TempDir,
}

impl Program {
    #[track_caller]
    pub(super) fn start(command: &mut Command, folder: TempDir) -> Self {
        let name = command.get_program().to_string_lossy().into_owned();
        let output = File::create(folder.path().join("output")).unwrap();
        let path = format!("{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap_or_default());
        command.env("PATH", path).current_dir(&folder).stdin(Stdio::null());
        match command.stdout(output.try_clone().unwrap()).stderr(output).spawn() {
            Ok(child) => Self { name, child, folder },
            Err(error) => panic!("cannot run {name}, which `make test` installs: {error}"),
        }
    }

    pub(super) fn folder(files: &[(&str, &str)]) -> TempDir {
        let folder = TempDir::new().unwrap();
        files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
        folder
    }

    pub(super) fn path(&self, file: &str) -> std::path::PathBuf {
        self.folder.path().join(file)
    }

    pub(super) fn read(&self, file: impl AsRef<Path>) -> String {
        String::from_utf8_lossy(&fs::read(self.folder.path().join(file)).unwrap_or_default()).into()
    }

    /// These programs announce nothing that a test could block on, so `event` is polled.
    #[track_caller]
    pub(super) fn await_event<T>(&mut self, what: &str, mut event: impl FnMut() -> Option<T>) -> T {
        let started = tokio::time::Instant::now();
        while started.elapsed() < PATIENCE {
            if let Some(value) = event() {
                return value;
            }
            assert_eq!(self.child.try_wait().unwrap(), None, "{} ended before {what}", self.name);
            std::thread::sleep(POLL);
        }
        panic!("gave up on {} before {what}", self.name);
    }

    #[track_caller]
    pub(super) fn await_udp(&mut self, address: SocketAddr) {
        let port = format!(":{:04X}", address.port());
        self.await_event("it listened", || {
            let table = fs::read_to_string("/proc/net/udp").unwrap();
            let mut bound = table.lines().filter_map(|row| row.split_whitespace().nth(1));
            bound.any(|local| local.ends_with(&port)).then_some(())
        });
    }

    pub(super) fn wait(&mut self) -> ExitStatus {
        self.child.wait().unwrap()
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        // SIGKILL would leave Kamailio's workers behind.
        let script = format!("kill {}", self.child.id());
        for _ in 0..PATIENCE.as_millis() / POLL.as_millis() / 20 {
            if !matches!(self.child.try_wait(), Ok(None)) {
                break;
            }
            let _ = Command::new("sh").args(["-c", &script]).status();
            std::thread::sleep(20 * POLL);
        }
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            let files = ["output", "errors", "messages"].map(|file| self.read(file));
            eprintln!("==== {} ====\n{}", self.name, files.join("\n"));
        }
    }
}
