"""What stays in memory for each established call, and for each registration.

Both come at a steady rate and never end. Once as many transactions end as begin, all further
growth is theirs. The measured time is as long as the warm-up, so every table doubles once in it.
"""

import time
from statistics import median

from bench import mayday
from bench.load import Load
from bench.phones import home_network, register_many
from bench.plan import Plan
from bench.report import Figure, VoidError
from bench.side import Running, Side
from bench.trial import run_trial
from bench.usage import resident_bytes

# Beyond a transaction's life, for the allocator to settle.
_SETTLE_SECONDS = 4
_BATCHES_A_SECOND = 40


def measure(plan: Plan) -> list[Figure]:
    side = mayday.side(plan.binary)
    seconds = plan.warm_up or side.linger_seconds + _SETTLE_SECONDS
    calls, registrations = [], []
    for number in plan.each_round():
        calls.append(_per_call(plan, side, seconds))
        registrations.append(_per_registration(plan, side, seconds))
        print(f"round {number}: a call {_split(calls[-1])}")
        print(f"round {number}: a registration {_split(registrations[-1])}", flush=True)
    return [
        Figure(f"Bytes for {name}", median(sum(it.values()) for it in rounds), 2000, 1000)
        for name, rounds in (("an established call", calls), ("a registration", registrations))
    ]


def _split(growth: dict[str, float]) -> str:
    return ", ".join(f"{name} {size:.0f} B" for name, size in growth.items())


def _per_call(plan: Plan, side: Side, seconds: int) -> dict[str, float]:
    """Postgres is left out: it has the record on disk, and a cache of a fixed size."""
    folder, load = plan.new_folder("established"), Load(plan.rate, seconds)
    with side.start(plan.usual, folder) as running:
        trial = run_trial(side, running, plan.usual, seconds, load, folder, hang_up=False)
    if trial.flaws:
        raise VoidError("; ".join(trial.flaws))
    return {name: size for name, size in trial.growth.items() if name != "postgres"}


def _per_registration(plan: Plan, side: Side, seconds: int) -> dict[str, float]:
    batch = -(-plan.rate // _BATCHES_A_SECOND)
    count, sizes = batch * (plan.rate * seconds // batch), []
    with (
        side.start(plan.usual, plan.new_folder("registrations")) as running,
        home_network(plan.usual.home_port) as home,
    ):
        started = time.monotonic()
        for first in range(0, 2 * count, batch):
            time.sleep(max(0, started + first / plan.rate - time.monotonic()))
            register_many(range(first, first + batch), running.sip_port, home)
            if (first + batch) % count == 0:
                sizes.append(_sizes(running))
        if (stored := running.bindings()) != 2 * count:
            raise VoidError(f"Redis has {stored} of {2 * count} bindings")
    return {name: (sizes[1][name] - sizes[0][name]) / count for name in ("pcscf", "redis")}


def _sizes(running: Running) -> dict[str, int]:
    return {process.name: resident_bytes(process.child.pid) for process in running.processes}
