"""A private Postgres with default settings, and so with fsync and synchronous commit."""

import os
import pwd
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from bench import BenchError
from bench.ports import HOST, free_port
from bench.process import START_SECONDS, Process, spawn, tool


@dataclass(frozen=True)
class Postgres:
    process: Process
    url: str

    def execute(self, sql: str) -> str:
        """Gives the rows, with nothing around them."""
        done = subprocess.run(
            [_program("psql"), "--no-psqlrc", "--set=ON_ERROR_STOP=1", "-At", self.url],
            input=sql,
            capture_output=True,
            text=True,
            timeout=START_SECONDS,
        )
        if done.returncode != 0:
            raise BenchError(f"psql failed: {done.stderr.strip()}")
        return done.stdout.strip()


@contextmanager
def start_postgres(folder: Path, port: int | None = None) -> Iterator[Postgres]:
    """Goes on with the data in `folder`, if it has any."""
    data = folder / "postgres"
    # Postgres refuses to run as root.
    user = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
    if not data.exists():
        data.mkdir(mode=0o700)
        if user:
            os.chown(data, user.pw_uid, user.pw_gid)
        initdb = [_program("initdb"), "--username=bench", "--auth=trust", "--no-locale"]
        with spawn("initdb", [*initdb, "--no-sync", data], folder, user=user) as process:
            process.finish(START_SECONDS)

    port = port or free_port()
    url = f"postgres://bench@{HOST}:{port}/postgres"
    server = [_program("postgres"), "-D", data, "-h", HOST, "-p", port, "-k", ""]
    probe = [_program("pg_isready"), "--quiet", "--dbname", url]
    # On SIGTERM it would wait for its clients.
    with spawn("postgres", server, folder, user=user, stop=signal.SIGINT) as process:
        process.wait_until(lambda: subprocess.run(probe).returncode == 0)
        yield Postgres(process, url)


def _program(name: str) -> str:
    return tool(name, *sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True))
