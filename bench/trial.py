"""One side under one load: a fresh start, a warm-up, then the measured calls."""

from dataclasses import dataclass
from pathlib import Path

from bench.cpu import tree_nanoseconds
from bench.load import Load, answer_calls, place_calls
from bench.outcome import Outcome, judge
from bench.points import Point
from bench.region import Region
from bench.side import Running, Side


@dataclass(frozen=True)
class Trial:
    cpu: dict[str, float]
    """Microseconds a measured call, for each process tree."""
    rate: float
    lost: int
    misrouted: list[str]
    """This and `lost` include the warm-up."""

    @property
    def total_cpu(self) -> float:
        return sum(self.cpu.values())

    @property
    def clean(self) -> bool:
        return self.lost == 0 and not self.misrouted


def run_trial(
    side: Side, region: Region, points: list[Point], warm_up: Load, load: Load, folder: Path
) -> Trial:
    folder.mkdir()
    with (
        side.start(region, folder) as running,
        answer_calls(region.psap_port, warm_up.seconds + load.seconds, folder) as psap_log,
    ):
        warm_up_log = place_calls("warm-up", warm_up, points, running.sip_port, folder)
        before = _cpu_so_far(running)
        measured_log = place_calls("measured", load, points, running.sip_port, folder)
        after = _cpu_so_far(running)

    psaps = {county.psap.name: county.psap for county in region.counties}

    def outcome(calls: int, log: Path) -> Outcome:
        expected = psaps if side.chooses_psap else None
        return judge(calls, log.read_text(), psap_log.read_text(), expected)

    warmed, measured = outcome(warm_up.calls, warm_up_log), outcome(load.calls, measured_log)
    return Trial(
        cpu={name: (after[name] - before[name]) / 1000 / load.calls for name in after},
        rate=measured.rate,
        lost=warmed.lost + measured.lost,
        misrouted=warmed.misrouted + measured.misrouted,
    )


def _cpu_so_far(running: Running) -> dict[str, int]:
    for process in running.processes:
        process.require_running()
    return {process.name: tree_nanoseconds(process.child.pid) for process in running.processes}
