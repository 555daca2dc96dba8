"""Mayday as four processes with default settings, and its two stores."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from bench.phones import register_one
from bench.ports import HOST, free_port, is_listening
from bench.postgres import Postgres, start_postgres
from bench.process import Process, spawn, tool
from bench.redis import count_keys, start_redis
from bench.side import Running, Side
from bench.workload import Workload

NAME = "mayday"
SERVICES = ("lrf", "psap-gateway", "ecscf", "pcscf")
"""Each comes after those that it connects to."""

_TARGET = Path(os.environ.get("CARGO_TARGET_DIR") or Path(__file__).resolve().parents[1] / "target")
# A span waits up to 5 s to be sent.
_SPAN_SECONDS = 15


def side(binary: Path, name: str = NAME) -> Side:
    start = {"traced": _start_traced, "keyed": _start_keyed, "registered": _start_registered}
    # 64*T1: Timers J, L and M of RFC 3261 and RFC 6026.
    return Side(name, partial(start.get(name, _start), binary), True, linger_seconds=32)


@contextmanager
def start_service(
    binary: Path,
    name: str,
    flags: Mapping[str, object],
    folder: Path,
    environment: Mapping[str, str] | None = None,
) -> Iterator[Process]:
    """Returns once it is ready. A flag's value that is a number is a port."""
    admin, command = free_port(), [binary, name]
    for flag, value in {**flags, "--admin": admin}.items():
        command += [flag, f"{HOST}:{value}" if isinstance(value, int) else str(value)]
    with spawn(name, command, folder, environment=environment) as process:
        process.wait_until(partial(is_ready, HOST, admin))
        yield process


@contextmanager
def _start(
    binary: Path, workload: Workload, folder: Path, environment: Mapping[str, str] | None = None
) -> Iterator[Running]:
    sip, lrf, gateway, ecscf, redis_port = (free_port() for _ in range(5))
    with ExitStack() as stack:
        postgres = stack.enter_context(start_postgres(folder))
        stores = [postgres.process, stack.enter_context(start_redis(folder, redis_port))]
        flags: list[dict[str, object]] = [
            {"--grpc": lrf, "--http": free_port(), "--database-url": postgres.url},
            {"--grpc": gateway, "--sip": free_port(), "--lrf": lrf},
            {"--grpc": ecscf, "--sip": free_port(), "--lrf": lrf, "--gateway": gateway},
            {"--sip": sip, "--ecscf": ecscf, "--redis-url": f"redis://{HOST}:{redis_port}"},
        ]
        services = [
            stack.enter_context(
                start_service(
                    binary, name, {**own, "--region": workload.region.folder}, folder, environment
                )
            )
            for name, own in zip(SERVICES, flags, strict=True)
        ]
        yield Running(
            sip,
            [*services, *stores],
            shortfall=partial(_unrecorded, postgres),
            degraded=partial(_degraded, services[SERVICES.index("psap-gateway")]),
            bindings=partial(count_keys, redis_port, "mayday:binding:*"),
        )


def _degraded(gateway: Process) -> int:
    """A call does not wait long for a store or the LRF, where the peer's would."""
    with gateway.log.open(errors="replace") as lines:
        return sum(" alarms=" in it or 'registration="unknown"' in it for it in lines)


def _unrecorded(postgres: Postgres, calls: int) -> str | None:
    whole = "SELECT count(*) FROM call_states WHERE answered_at < ended_at AND secret IS NOT NULL"
    has_all = postgres.process.comes_true(lambda: int(postgres.execute(whole)) == calls, 5)
    return None if has_all else f"{postgres.execute(whole)} whole records"


def _also_logging(running: Running, text: str) -> Running:
    """The gateway's line must have `text` for most calls: a slow store rightly costs some."""
    gateway = running.processes[SERVICES.index("psap-gateway")]

    def shortfall(calls: int) -> str | None:
        undone, count = running.shortfall(calls), gateway.log.read_text().count(text)
        return undone or (None if count >= 0.9 * calls else f"only {count} calls {text}")

    return replace(running, shortfall=shortfall)


@contextmanager
def _start_keyed(binary: Path, workload: Workload, folder: Path) -> Iterator[Running]:
    with _start(binary, workload, folder) as running:
        yield _also_logging(running, "with a key")


@contextmanager
def _start_registered(binary: Path, workload: Workload, folder: Path) -> Iterator[Running]:
    with _start(binary, workload, folder) as running:
        register_one(running.phone_port, running.sip_port, workload.home_port)
        yield _also_logging(running, 'registration="emergency"')


@contextmanager
def _start_traced(binary: Path, workload: Workload, folder: Path) -> Iterator[Running]:
    """The collector is not charged."""
    port = free_port()
    command = [
        *(tool("rotel-agent", _TARGET / "test-tools/packages/rotel"), "start"),
        *("--exporter", "blackhole", "--debug-log", "traces"),
        *(
            "--otlp-grpc-endpoint",
            f"{HOST}:{port}",
            "--otlp-http-endpoint",
            f"{HOST}:{free_port()}",
        ),
    ]
    environment = {"OTEL_EXPORTER_OTLP_TRACES_ENDPOINT": f"http://{HOST}:{port}"}
    with spawn("collector", command, folder, environment={"NO_COLOR": "1"}) as collector:
        collector.wait_until(partial(is_listening, port))

        def spans() -> int:
            return sum(map(int, re.findall(r" spans=(\d+)", collector.log.read_text())))

        def shortfall(calls: int) -> str | None:
            wanted = calls * len(SERVICES)
            has_all = collector.comes_true(lambda: spans() >= wanted, _SPAN_SECONDS)
            return running.shortfall(calls) if has_all else f"only {spans()} of {wanted} spans"

        with _start(binary, workload, folder, environment) as running:
            yield replace(running, shortfall=shortfall)


def is_ready(host: str, admin_port: int, seconds: float = 1) -> bool:
    with closing(HTTPConnection(host, admin_port, timeout=seconds)) as connection:
        try:
            connection.request("GET", "/readyz")
            return connection.getresponse().status == 200
        except (OSError, HTTPException):
            return False
