"""One steady load on a side that is running, measured after its warm-up."""

import time
from dataclasses import dataclass
from pathlib import Path

from bench.load import Load, calls
from bench.outcome import judge
from bench.side import Running, Side
from bench.usage import resident_bytes, tree_nanoseconds
from bench.workload import Workload

# A side that ends its last call this much later than it should is living off its buffers.
_MOST_LAG_SECONDS = 0.5


@dataclass(frozen=True)
class Trial:
    cpu: dict[str, float]
    """Microseconds a measured call, for each process tree."""
    growth: dict[str, float]
    """Resident bytes a measured call, for the first process of each tree."""
    p99: float
    """Milliseconds from INVITE to the PSAP."""
    flaws: list[str]
    """These include the warm-up."""
    degraded: float = 0
    """The share of all its calls. See `Running.degraded`."""

    @property
    def total_cpu(self) -> float:
        return sum(self.cpu.values())

    def __str__(self) -> str:
        notes = [*self.flaws, *([f"{self.degraded:.2%} degraded"] if self.degraded else [])]
        return "; ".join([f"{self.total_cpu:.0f} µs a call, p99 {self.p99:.1f} ms", *notes])


def run_trial(
    side: Side,
    running: Running,
    workload: Workload,
    warm_up: int,
    load: Load,
    folder: Path,
    hang_up: bool = True,
) -> Trial:
    """Without `hang_up` the calls never end, and so their records are not checked."""
    whole, degraded = Load(load.rate, warm_up + load.seconds), running.degraded()
    with calls(whole, workload, (running.phone_port, running.sip_port), folder, hang_up) as logs:
        time.sleep(warm_up)
        started, before = time.monotonic(), _usage(running)
        time.sleep(load.seconds)
        count, after = (time.monotonic() - started) * load.rate, _usage(running)

    psaps = {county.psap.name: county.psap for county in workload.region.counties}
    texts = logs.callers.read_text(), logs.psaps.read_text()
    outcome = judge(whole.calls, *texts, psaps if side.chooses_psap else None)
    slowest = whole.calls / (whole.seconds + _MOST_LAG_SECONDS)
    flaws = {
        f"{outcome.lost} lost": outcome.lost > 0,
        f"{len(outcome.misrouted)} misrouted: {outcome.misrouted[:1]}": bool(outcome.misrouted),
        f"only {outcome.rate:.0f} calls/s": outcome.rate < slowest,
    }
    found = [flaw for flaw, is_found in flaws.items() if is_found]
    running.placed += whole.calls
    if hang_up and not found and (undone := running.shortfall(running.placed)):
        found.append(undone)
    return Trial(
        cpu={name: (after[name][0] - before[name][0]) / 1000 / count for name in after},
        growth={name: (after[name][1] - before[name][1]) / count for name in after},
        p99=outcome.p99(warm_up * load.rate),
        flaws=found,
        degraded=(running.degraded() - degraded) / whole.calls,
    )


def _usage(running: Running) -> dict[str, tuple[int, int]]:
    for process in running.processes:
        process.require_running()
    pids = {process.name: process.child.pid for process in running.processes}
    return {name: (tree_nanoseconds(pid), resident_bytes(pid)) for name, pid in pids.items()}
