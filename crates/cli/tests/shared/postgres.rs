//! A private Postgres server that lasts as long as one test.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::chown;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

/// It listens only on a Unix socket in its own folder, so tests cannot collide.
pub(crate) struct Postgres {
    server: Child,
    install: Install,
    dir: TempDir,
}

impl Postgres {
    /// Returns once the server takes connections. Fails if none is installed.
    pub(crate) fn start() -> Self {
        let install = Install::find();
        let dir = TempDir::new().unwrap();
        if let Some((user, group)) = install.owner {
            chown(dir.path(), Some(user), Some(group)).unwrap();
        }
        let initdb = install
            .command("initdb", dir.path())
            .args([
                "--username=postgres",
                "--auth=trust",
                "--encoding=UTF8",
                "--locale=C",
                "--no-sync",
            ])
            .output()
            .expect("initdb should be installed (Debian: postgresql)");
        assert!(initdb.status.success(), "initdb: {}", String::from_utf8_lossy(&initdb.stderr));

        let mut server = install
            .command("postgres", dir.path())
            .args(["-c", "listen_addresses=", "-c", "fsync=off", "-k"])
            .arg(dir.path())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut log = BufReader::new(server.stderr.take().unwrap());
        let postgres = Self { server, install, dir };
        let mut seen = String::new();
        while !seen.contains("ready to accept connections") {
            assert_ne!(log.read_line(&mut seen).unwrap(), 0, "postgres stopped:\n{seen}");
        }
        // A full pipe would block the server.
        std::thread::spawn(move || std::io::copy(&mut log, &mut std::io::sink()));
        postgres
    }

    /// Runs a psql script, and returns the rows that it selects.
    pub(crate) fn query(&self, script: &str) -> Vec<Vec<String>> {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(script.as_bytes()).unwrap();
        let psql = self
            .install
            .command("psql", self.dir.path())
            .args(["-XqAt", "-F", "\t", "-v", "ON_ERROR_STOP=1", "-U", "postgres", "-h"])
            .arg(self.dir.path())
            .stdin(file.reopen().unwrap())
            .output()
            .unwrap();
        assert!(psql.status.success(), "psql: {}", String::from_utf8_lossy(&psql.stderr));
        let rows = String::from_utf8(psql.stdout).unwrap();
        rows.lines().map(|row| row.split('\t').map(str::to_owned).collect()).collect()
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        let stop = self
            .install
            .command("pg_ctl", self.dir.path())
            .args(["stop", "--mode=immediate"])
            .output();
        if !stop.is_ok_and(|stop| stop.status.success()) {
            let _ = self.server.kill();
        }
        let _ = self.server.wait();
    }
}

struct Install {
    /// Empty if the programs are to be found on `PATH`.
    bin: PathBuf,
    /// The user and group to run as, since Postgres refuses to run as root.
    owner: Option<(u32, u32)>,
}

impl Install {
    fn find() -> Self {
        let id = |args: &[&str]| -> u32 {
            let output = Command::new("id").args(args).output().unwrap();
            String::from_utf8_lossy(&output.stdout).trim().parse().unwrap()
        };
        // Debian keeps the server's programs off PATH.
        let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
        let bin = versions
            .map(|version| version.path().join("bin"))
            .filter(|bin| bin.join("initdb").exists())
            .max();
        Self {
            bin: bin.unwrap_or_default(),
            owner: (id(&["-u"]) == 0).then(|| (id(&["-u", "nobody"]), id(&["-g", "nobody"]))),
        }
    }

    /// With a bare environment, so that no `PG*` variable points it elsewhere.
    fn command(&self, program: &str, dir: &Path) -> Command {
        let mut command = Command::new(self.bin.join(program));
        command.env_clear().env("PATH", std::env::var_os("PATH").unwrap_or_default());
        command.env("PGDATA", dir.join("data")).current_dir(dir);
        if let Some((user, group)) = self.owner {
            command.uid(user).gid(group);
        }
        command
    }
}
