"""Mayday as four processes with default settings."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from bench.ports import HOST, free_port
from bench.postgres import start_postgres
from bench.process import spawn
from bench.region import Region
from bench.side import Running, Side

NAME = "mayday"


def side(binary: Path) -> Side:
    return Side(
        NAME,
        "four processes over gRPC, with each call's record, location and end in Postgres",
        partial(_start, binary),
        chooses_psap=True,
        # 64*T1: Timers J, L and M of RFC 3261 and RFC 6026.
        linger_seconds=32,
    )


@contextmanager
def _start(binary: Path, region: Region, folder: Path) -> Iterator[Running]:
    sip, lrf, gateway, ecscf = (free_port() for _ in range(4))
    # Each comes after those that it connects to.
    services = {
        "lrf": {"--grpc": lrf, "--http": free_port()},
        "psap-gateway": {"--grpc": gateway, "--sip": free_port(), "--lrf": lrf},
        "ecscf": {"--grpc": ecscf, "--sip": free_port(), "--lrf": lrf, "--gateway": gateway},
        "pcscf": {"--sip": sip, "--ecscf": ecscf},
    }
    with ExitStack() as stack:
        postgres = stack.enter_context(start_postgres(folder))
        processes = []
        for name, ports in services.items():
            admin = free_port()
            command = [binary, name, "--region", region.folder, "--admin", f"{HOST}:{admin}"]
            for flag, port in ports.items():
                command += [flag, f"{HOST}:{port}"]
            if name == "lrf":
                command += ["--database-url", postgres.url]
            process = stack.enter_context(spawn(name, command, folder))
            process.wait_until(partial(is_ready, HOST, admin))
            processes.append(process)
        yield Running(sip, [*processes, postgres.process])


def is_ready(host: str, admin_port: int, seconds: float = 1) -> bool:
    with closing(HTTPConnection(host, admin_port, timeout=seconds)) as connection:
        try:
            connection.request("GET", "/readyz")
            return connection.getresponse().status == 200
        except (OSError, HTTPException):
            return False
