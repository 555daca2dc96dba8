"""CPU per call: of each side, and of Mayday under each thing that a carrier may add."""

from collections.abc import Mapping
from statistics import median

from bench import mayday, peer
from bench.load import Load
from bench.plan import Plan
from bench.report import Figure, VoidError
from bench.side import Side
from bench.trial import Trial, run_trial

TARGET_RATE = 1000
VARIANTS = {
    "tenfold": "with ten times the areas, cells and live calls",
    "traced": "with every call traced",
    "keyed": "with a key for every call",
    "registered": "with registered callers",
}


def measure(plan: Plan) -> list[Figure]:
    ours = (mayday.side(plan.binary, name) for name in (mayday.NAME, *VARIANTS))
    sides = [side for side in (peer.ROUTING, peer.RELAY, *ours) if side.name in plan.sides]
    results: dict[str, list[Trial]] = {side.name: [] for side in sides}
    print(f"{plan.rate} calls/s for {plan.seconds} s a round")
    # Interleaved, so that a drift in the machine's speed falls on every side alike.
    for number in plan.each_round():
        for side in sides:
            results[side.name].append(trial := _run(plan, side))
            print(f"round {number}: {side.name:<17}{trial}", flush=True)
    for name, trials in results.items():
        split = (f"{part} {median(it.cpu[part] for it in trials):.0f}" for part in trials[0].cpu)
        print(f"{name:<17}{', '.join(split)}")
    return figures(results, plan.rate)


def _run(plan: Plan, side: Side) -> Trial:
    match side.name:
        case "tenfold":
            workload = plan.tenfold
        case "keyed":
            workload = plan.keyed
        case _:
            workload = plan.usual
    folder, warm_up = plan.new_folder(side.name), plan.warm_up or side.linger_seconds
    with side.start(workload, folder) as running:
        return run_trial(side, running, workload, warm_up, Load(plan.rate, plan.seconds), folder)


def figures(results: Mapping[str, list[Trial]], rate: int) -> list[Figure]:
    flawed = [name for name, trials in results.items() if any(it.flaws for it in trials)]
    cpu = {
        name: median(it.total_cpu for it in trials)
        for name, trials in results.items()
        if name not in flawed
    }
    found = [Figure(f"{name}: µs of CPU a call at {rate} calls/s", it) for name, it in cpu.items()]
    if ours := cpu.get(mayday.NAME):
        if relay := cpu.get(peer.RELAY.name):
            found.append(Figure("CPU, of the relaying peer's", ours / relay))
        if theirs := cpu.get(peer.ROUTING.name):
            caveat = "" if rate == TARGET_RATE else f" (the target is for {TARGET_RATE} calls/s)"
            found.append(Figure(f"CPU, of the routing peer's{caveat}", ours / theirs, 0.35, 0.25))
        for name in (name for name in VARIANTS if name in cpu):
            targets = (1.2, 1.05) if name == "tenfold" else ()
            found.append(Figure(f"CPU {VARIANTS[name]}, of the usual", cpu[name] / ours, *targets))
    if flawed:
        raise VoidError(
            f"{', '.join(flawed)} did not carry every call, and so has no figures."
            " If a side fell behind, this machine needs a lower --rate.",
            found,
        )
    return found
