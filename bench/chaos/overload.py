"""Slows one service down, and offers it three times what it can then serve.

Two cores cannot both run the services at full speed and overload them.
"""

import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from bench import BenchError
from bench.chaos.finding import Finding
from bench.chaos.psaps import Psaps
from bench.chaos.stack import Replica, Stack
from bench.chaos.storm import Storm, Tally

SECONDS = 26
_GAUGING, _STORM, _CALM = 4, 12, 2
# Of one core, for each replica.
_SHARE = 0.15
_PERIOD_MICROSECONDS = 10_000
_CGROUPS = Path("/sys/fs/cgroup")


def overload(service: str, phones: int, stack: Stack, _: Psaps) -> Finding:
    replicas = stack.replicas[service]
    with _throttled(replicas[0]), _throttled(replicas[1]), apart() as process:
        stages = process.submit(_stages, phones).result()
    peak = max(replica.megabytes("VmHWM") for replica in stack.everyone())
    return judge_storm(*stages, peak, needs_retry_after=phones > 1)


def apart() -> ProcessPoolExecutor:
    """A process for a storm, which would otherwise hold up the PSAPs' thread."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def judge_storm(
    before: Tally, storm: Tally, after: Tally, peak: float, needs_retry_after: bool
) -> Finding:
    unanswered = storm.sent - storm.served - storm.shed
    is_clean = (
        all(calm.served == calm.sent for calm in (before, after))
        # Otherwise the capacity was gauged too low for this to be an overload.
        and storm.shed >= storm.sent / 2
        and storm.with_retry_after == storm.shed * needs_retry_after
        and unanswered <= storm.sent / 100
        # Refusing has its cost, but must not be all that gets done.
        and storm.served >= storm.sent / 20
    )
    lines = [
        f"capacity {before.served // _GAUGING}/s, offered {storm.sent // _STORM}/s, "
        f"served {storm.served // _STORM}/s, shed {storm.shed // _STORM}/s",
        f"{storm.with_retry_after} of {storm.shed} 503s had Retry-After; {unanswered} unanswered",
        f"not served: {before.sent - before.served} before, {after.sent - after.served} after; "
        f"the largest process peaked at {peak:.0f} MB",
    ]
    return Finding(lines, is_clean)


def _stages(phones: int) -> tuple[Tally, Tally, Tally]:
    storm = Storm(phones)
    before = storm.run(_GAUGING, None)
    capacity = before.served / _GAUGING
    return before, storm.run(_STORM, 3 * capacity), storm.run(_CALM, capacity / 2)


@contextmanager
def _throttled(replica: Replica) -> Iterator[None]:
    quota, is_unified = (
        int(_SHARE * _PERIOD_MICROSECONDS),
        (_CGROUPS / "cgroup.controllers").exists(),
    )
    root = _CGROUPS if is_unified else _CGROUPS / "cpu"
    limits = {"cpu.cfs_period_us": f"{_PERIOD_MICROSECONDS}", "cpu.cfs_quota_us": f"{quota}"}
    if is_unified:
        limits = {"cpu.max": f"{quota} {_PERIOD_MICROSECONDS}"}
    group = root / f"mayday-chaos-{os.getpid()}-{replica.address}"
    try:
        group.mkdir()
    except OSError as error:
        raise BenchError(f"cannot make a control group to slow a replica down: {error}") from None
    try:
        for name, value in {**limits, "cgroup.procs": f"{replica.pid}"}.items():
            (group / name).write_text(value)
        yield
    finally:
        for pid in (group / "cgroup.procs").read_text().split():
            (root / "cgroup.procs").write_text(pid)
        group.rmdir()
