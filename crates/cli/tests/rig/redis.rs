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

    pub(crate) fn await_key(&self, key: &str) {
        let exists = |_| {
            std::thread::sleep(Duration::from_millis(50));
            let mut client = Command::new("redis-cli");
            client.args(["-u", &self.url(), "exists", key]).output().unwrap().stdout == b"1\n"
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
