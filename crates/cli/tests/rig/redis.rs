use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

/// A private Redis that keeps nothing on disk.
pub(crate) struct Redis {
    server: Child,
    pub(crate) port: u16,
}

impl Redis {
    pub(crate) fn start() -> Self {
        Self::start_on(super::free_address().port())
    }

    pub(crate) fn start_on(port: u16) -> Self {
        Self::start_with(port, &[])
    }

    pub(crate) fn start_with(port: u16, flags: &[&str]) -> Self {
        let mut server = Command::new("redis-server")
            .args(["--bind", "127.0.0.1", "--port", &port.to_string(), "--save", ""])
            .args(flags)
            .stdout(Stdio::piped())
            .spawn()
            .expect("redis-server is installed, as `make test` sees to");
        let mut log = BufReader::new(server.stdout.as_mut().unwrap()).lines().map_while(Result::ok);
        assert!(log.any(|line| line.contains("Ready to accept")), "Redis did not start");
        Self { server, port }
    }

    pub(crate) fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    /// What `redis-cli` prints for a command.
    pub(crate) fn run(&self, command: &[&str]) -> String {
        let output = Command::new("redis-cli").args(["-u", &self.url()]).args(command).output();
        String::from_utf8(output.unwrap().stdout).unwrap().trim().into()
    }

    pub(crate) fn await_key(&self, key: &str) {
        let exists = |_| {
            std::thread::sleep(Duration::from_millis(50));
            self.run(&["exists", key]) == "1"
        };
        assert!((0..super::PATIENCE.as_millis() / 50).any(exists), "Redis has no {key}");
    }

    pub(crate) fn freeze(&self) {
        super::process::signal(&self.server, "STOP");
    }
}

impl Drop for Redis {
    fn drop(&mut self) {
        let _ = self.server.kill();
        let _ = self.server.wait();
    }
}
