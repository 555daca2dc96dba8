"""SIPp as the callers and as the PSAPs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from bench.points import Point
from bench.ports import HOST, free_port
from bench.process import spawn, tool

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


@contextmanager
def answer_calls(port: int, seconds: int, folder: Path) -> Iterator[Path]:
    """Answers on `port` for loads of `seconds` in all, and gives the scenario's log."""
    log = folder / "psap.calls"
    command = sipp(SCENARIOS / "psap.xml", port, log, seconds + 3 * _DRAIN_SECONDS)
    with spawn("sipp-psap", command, folder) as psap:
        psap.wait_until(lambda: _is_bound(port))
        yield log
        psap.require_running()


def place_calls(name: str, load: Load, points: list[Point], port: int, folder: Path) -> Path:
    """Calls `port` until every call has ended, and gives the scenario's log."""
    log, positions = folder / f"{name}.calls", write_points(points, folder / f"{name}.csv")
    seconds = load.seconds + _DRAIN_SECONDS
    command = [
        *sipp(SCENARIOS / "caller.xml", free_port(), log, seconds),
        *("-inf", positions, "-cid_str", f"{name}-%u-%p@%s"),
        # Without -l, SIPp lowers the rate for a side that falls behind.
        *("-r", load.rate, "-m", load.calls, "-l", load.calls),
        f"{HOST}:{port}",
    ]
    with spawn(f"sipp-{name}", command, folder) as caller:
        caller.finish(seconds + _ANSWER_SECONDS, _RAN_TO_THE_END)
    return log


def write_points(points: list[Point], file: Path) -> Path:
    """As an injection file for the caller's scenario."""
    rows = (f"{point.latitude};{point.longitude};{point.psap.name}\n" for point in points)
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
