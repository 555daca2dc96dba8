"""Twenty minutes of calls and registrations, after which nothing may have grown or be left."""

import re
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from bench.chaos.finding import Finding
from bench.chaos.overload import apart
from bench.chaos.psaps import Psaps
from bench.chaos.stack import ADMIN, Replica, Stack
from bench.chaos.storm import Storm, Tally

SECONDS = 1200
# Long after the 32 s for which a transaction stays.
_WARM_SECONDS = 300
_RATE = 100
_FORGET_SECONDS = 75


@dataclass(frozen=True)
class Sample:
    megabytes: float
    files: int
    transactions: int


def soak(stack: Stack, _: Psaps) -> Finding:
    replicas = stack.everyone()
    with apart() as process:
        ordinary = process.submit(_register_and_call)
        time.sleep(_WARM_SECONDS)
        warm = list(map(_sample, replicas))
        tally = ordinary.result()
    last = list(map(_sample, replicas))
    deadline = time.monotonic() + _FORGET_SECONDS
    idle = [_once_idle(replica, deadline) for replica in replicas]
    names = (f"{replica.service} {replica.address}" for replica in replicas)
    found = judge_soak(dict(zip(names, zip(warm, last, idle, strict=True), strict=True)))
    line = f"{tally.served} of {tally.sent} registrations and ordinary calls were served"
    return Finding([*found.lines, line], found.is_clean and tally.served == tally.sent)


def judge_soak(samples: Mapping[str, tuple[Sample, Sample, Sample]]) -> Finding:
    """Each replica's are from when it was warm, from the end of the load, and from later."""
    lines = [
        f"{name}: {warm.megabytes:.1f} to {last.megabytes:.1f} MB, {warm.files} to {idle.files} "
        f"files, {last.transactions} to {idle.transactions} transactions"
        for name, (warm, last, idle) in samples.items()
    ]
    is_clean = all(
        # Each LRF may open the rest of its 8 connections to Postgres.
        last.megabytes <= 1.1 * warm.megabytes
        and idle.files <= warm.files + 8
        and not idle.transactions
        for warm, last, idle in samples.values()
    )
    return Finding(lines, is_clean)


def _register_and_call() -> Tally:
    return Storm(250).run(SECONDS, _RATE)


def _once_idle(replica: Replica, deadline: float) -> Sample:
    """A gateway has a transaction for a few seconds after each health check."""
    while (sample := _sample(replica)).transactions and time.monotonic() < deadline:
        time.sleep(0.5)
    return sample


def _sample(replica: Replica) -> Sample:
    with build_opener(ProxyHandler({})).open(f"http://{replica.address}:{ADMIN}/metrics") as reply:
        counts = re.findall(r"^mayday_transactions\S* (\d+)", reply.read().decode(), re.MULTILINE)
    files = len(list(Path(f"/proc/{replica.pid}/fd").iterdir()))
    return Sample(replica.megabytes("VmRSS"), files, sum(map(int, counts)))
