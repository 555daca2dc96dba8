"""SIPp as the callers and as the PSAPs."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from bench.points import Point
from bench.ports import HOST, free_port
from bench.process import spawn, tool
from bench.workload import Workload

SCENARIOS = Path(__file__).parent / "sipp"

# A phone waits about this long for an answer.
_ANSWER_SECONDS = 10
# Time for the last call to run into that limit at every step.
_DRAIN_SECONDS = 4 * _ANSWER_SECONDS
# 1 means that some calls failed, which the logs tell in full.
_RAN_TO_THE_END = (0, 1)


@dataclass(frozen=True)
class Load:
    rate: int
    seconds: int

    @property
    def calls(self) -> int:
        return self.rate * self.seconds


@dataclass(frozen=True)
class Logs:
    callers: Path
    psaps: Path


@contextmanager
def calls(
    load: Load, workload: Workload, ports: tuple[int, int], folder: Path, hang_up: bool = True
) -> Iterator[Logs]:
    """Calls from the first of `ports` to the second. The block ends when every call has."""
    logs, (own, theirs) = Logs(folder / "callers.calls", folder / "psaps.calls"), ports
    seconds, psap_port = load.seconds + _DRAIN_SECONDS, workload.region.psap_port
    caller, psap = (_scenario(name, hang_up, folder) for name in ("caller.xml", "psap.xml"))
    calling = [
        *sipp(caller, own, logs.callers, seconds),
        *("-inf", write_points(workload.points, folder / "points.csv"), "-d", workload.talk_ms),
        # Without -l, SIPp lowers the rate for a side that falls behind.
        *("-r", load.rate, "-m", load.calls, "-l", load.calls),
        f"{HOST}:{theirs}",
    ]
    with spawn("sipp-psaps", sipp(psap, psap_port, logs.psaps, 2 * seconds), folder) as psaps:
        psaps.wait_until(lambda: _is_bound(psap_port))
        with spawn("sipp-callers", calling, folder) as callers:
            yield logs
            callers.finish(seconds + _ANSWER_SECONDS, _RAN_TO_THE_END)
        psaps.require_running()


def _scenario(name: str, hang_up: bool, folder: Path) -> Path:
    """Without a BYE, each end logs a call once it is established, and forgets it."""
    text = (SCENARIOS / name).read_text()
    if not hang_up:
        log = re.findall("<log .*/>", text)[0]
        ending = re.compile(r'<pause/>.*(?=</scenario>)|<label id="talk"/>.*?</recv>', re.DOTALL)
        end = '<nop next="end">' if 'id="check"' in text else "<nop>"
        text = ending.sub(lambda _: f"{end}<action>{log}</action></nop>", text)
        text = re.sub("(<timewait .*\n)?</scenario>", '<label id="end"/><nop/></scenario>', text)
    (folder / name).write_text(text)
    return folder / name


def write_points(points: list[Point], file: Path) -> Path:
    """As an injection file for the caller's scenario."""
    rows = (f"{it.latitude};{it.longitude};{it.psap.name};{it.cell}\n" for it in points)
    file.write_text("SEQUENTIAL\n" + "".join(rows))
    return file


def sipp(scenario: Path, port: int, log: Path, seconds: int) -> list[object]:
    log.touch()
    return [
        *(tool("sipp"), "-sf", scenario, "-nostdin"),
        *("-i", HOST, "-mi", HOST, "-ci", HOST, "-p", port, "-cp", free_port()),
        *("-timeout", f"{seconds}s", "-recv_timeout", _ANSWER_SECONDS * 1000),
        # A coarser timer would send the calls in bursts, which flatters a side that batches.
        *("-timer_resol", 1, "-buff_size", 4 << 20),
        *("-trace_logs", "-log_file", log, "-trace_err"),
    ]


def _is_bound(port: int) -> bool:
    sockets = Path("/proc/net/udp").read_text().splitlines()[1:]
    return any(line.split()[1].endswith(f":{port:04X}") for line in sockets)
