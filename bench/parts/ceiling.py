"""The highest rate at which each side loses no call, and the delay at the peer's."""

from collections.abc import Callable, Iterator
from statistics import median, median_low

from bench import mayday, peer
from bench.load import Load
from bench.plan import Plan
from bench.report import Figure, VoidError
from bench.side import Side
from bench.trial import Trial, run_trial

_STEP = 1.1
# A later round starts this far below the last result, which also warms the side up.
_RUN_UP = 3
# A side must not earn its rate by leaving work out.
_MOST_DEGRADED = 0.01


def measure(plan: Plan) -> list[Figure]:
    sides = [peer.ROUTING, mayday.side(plan.binary)]
    rates = list(ladder(plan.rate / 2, plan.top_rate))
    highest: dict[Side, list[int]] = {side: [] for side in sides}
    for number in plan.each_round():
        for side, found in highest.items():
            first = max(0, rates.index(found[-1]) - _RUN_UP) if found else 0
            rate = _climb(plan, side, rates[first:]) or _climb(plan, side, rates[:first])
            if not rate:
                raise VoidError(f"{side.name} cannot carry {rates[0]} calls/s; lower --rate")
            found.append(rate)
            print(f"round {number}: {side.name} is clean up to {rate} calls/s", flush=True)
    theirs, ours = (median_low(highest[side]) for side in sides)

    delays: dict[Side, list[float]] = {side: [] for side in sides}
    for number in plan.each_round():
        for side, p99s in delays.items():
            trial = _steady(plan, side, theirs)
            print(f"round {number}: {side.name:<17}at {theirs} calls/s: {trial}", flush=True)
            # The peer is at its limit here. Leaving its lost calls out of its p99 only favours it.
            if trial.flaws and side.name == mayday.NAME:
                raise VoidError(f"{side.name} cannot carry the peer's {theirs} calls/s")
            p99s.append(trial.p99)
    their_p99, our_p99 = (median(delays[side]) for side in sides)
    return [
        Figure(f"{peer.ROUTING.name}: highest clean rate, calls/s", theirs),
        Figure(f"{mayday.NAME}: highest clean rate, calls/s", ours),
        Figure("Highest clean rate, times the peer's", ours / theirs, 2, 3),
        Figure(f"{peer.ROUTING.name}: p99 to the PSAP at {theirs} calls/s, ms", their_p99),
        Figure(f"{mayday.NAME}: p99 to the PSAP at {theirs} calls/s, ms", our_p99),
        Figure("p99, of the peer's", our_p99 / their_p99, 1, 0.5),
    ]


def ladder(first: float, top: int) -> Iterator[int]:
    while first <= top:
        yield max(1, round(first))
        first = max(first * _STEP, first + 1)


def last_clean(rates: list[int], is_clean: Callable[[int], bool]) -> int | None:
    """Stops at the first that is not."""
    last = None
    for rate in rates:
        if not is_clean(rate):
            break
        last = rate
    return last


def _climb(plan: Plan, side: Side, rates: list[int]) -> int | None:
    with side.start(plan.usual, plan.new_folder(side.name)) as running:

        def is_clean(rate: int) -> bool:
            load, folder = Load(rate, plan.seconds), plan.new_folder(f"{side.name}-at-{rate}")
            trial = run_trial(side, running, plan.usual, 0, load, folder)
            print(f"    {side.name:<17}at {rate} calls/s: {trial}", flush=True)
            return not trial.flaws and trial.degraded <= _MOST_DEGRADED

        return last_clean(rates, is_clean)


def _steady(plan: Plan, side: Side, rate: int) -> Trial:
    folder, warm_up = plan.new_folder(side.name), plan.warm_up or side.linger_seconds
    with side.start(plan.usual, folder) as running:
        return run_trial(side, running, plan.usual, warm_up, Load(rate, plan.seconds), folder)
