"""The peer: three stateful Kamailio hops, either choosing the PSAP or only relaying."""

import json
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from bench.ports import HOST, free_port
from bench.postgres import start_postgres
from bench.process import spawn, tool
from bench.region import County
from bench.side import Running, Side
from bench.workload import Workload

_FILES = Path(__file__).parent / "kamailio"

# One keeps up with a core's worth of calls, and a second only adds wake-ups and cache misses.
_RELAY_WORKERS = 1
# These block on each commit, and Postgres groups the commits of those that wait together.
_DATABASE_WORKERS = 4
# The default of the tm module's wt_timer.
_LINGER_SECONDS = 5


@contextmanager
def _start_routing(workload: Workload, folder: Path) -> Iterator[Running]:
    with start_postgres(folder) as postgres:
        postgres.execute(schema(workload.region.counties))
        with _start_hops(workload, folder, postgres.url) as hops:
            yield Running(hops.sip_port, [*hops.processes, postgres.process])


@contextmanager
def _start_hops(workload: Workload, folder: Path, database: str | None = None) -> Iterator[Running]:
    first, second, third = free_port(), free_port(), free_port()
    hops = [
        ("pcscf", first, second, None),
        ("ecscf", second, third, database),
        ("gateway", third, workload.region.psap_port, None),
    ]
    with ExitStack() as stack:
        processes = []
        for name, port, next_port, url in hops:
            process = stack.enter_context(
                spawn(name, _command(folder, port, next_port, url), folder)
            )
            process.wait_until(partial(_answers_options, port))
            processes.append(process)
        yield Running(first, processes)


def _command(folder: Path, port: int, next_port: int, database: str | None) -> list[object]:
    return [
        *(tool("kamailio"), "-DD", "-E", "-f", _FILES / "hop.cfg", "-Y", folder, "-w", folder),
        # The default allocator triples its CPU.
        *("-x", "fm", "-X", "fm", "-m", 1024),
        *("-n", _DATABASE_WORKERS if database else _RELAY_WORKERS),
        *("-l", f"udp:{HOST}:{port}", "-A", f'NEXT_HOP="sip:{HOST}:{next_port}"'),
        *(("-A", f'DATABASE="db=>{database}"') if database else ()),
    ]


def schema(counties: list[County]) -> str:
    """The SQL that makes the peer's tables."""
    rows = []
    for county in counties:
        psap, area = county.psap, json.dumps(county.geometry)
        rows.append(f"('{psap.uri}', '{psap.request_uri}', ST_GeomFromGeoJSON('{area}'))")
    tables = (_FILES / "schema.sql").read_text()
    return f"{tables} INSERT INTO counties VALUES {', '.join(rows)}; ANALYZE counties;"


def _answers_options(port: int) -> bool:
    request = (
        f"OPTIONS sip:{HOST}:{port} SIP/2.0\r\n"
        f"Via: SIP/2.0/UDP {HOST}:{{}};branch=z9hG4bKready\r\n"
        f"From: <sip:bench@{HOST}>;tag=1\r\nTo: <sip:{HOST}>\r\n"
        "Call-ID: ready\r\nCSeq: 1 OPTIONS\r\nMax-Forwards: 70\r\nContent-Length: 0\r\n\r\n"
    )
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.settimeout(1)
        try:
            probe.connect((HOST, port))
            probe.send(request.format(probe.getsockname()[1]).encode())
            return probe.recv(4096).startswith(b"SIP/2.0 200")
        except OSError:
            return False


ROUTING = Side(
    "kamailio-routing",
    _start_routing,
    chooses_psap=True,
    linger_seconds=_LINGER_SECONDS,
)
RELAY = Side(
    "kamailio-relay",
    _start_hops,
    chooses_psap=False,
    linger_seconds=_LINGER_SECONDS,
)
