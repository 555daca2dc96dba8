"""The figures as text."""

from collections.abc import Mapping
from statistics import median

from bench import mayday, peer
from bench.side import Side
from bench.trial import Trial

TARGET_RATIO = 0.35
TARGET_RATE = 1000

Results = Mapping[Side, list[Trial]]


def progress(side: Side, trial: Trial) -> str:
    line = (
        f"{side.name:<17}{trial.total_cpu:7.0f} µs a call at {trial.rate:.0f} calls/s,"
        f" {trial.lost} lost, {len(trial.misrouted)} misrouted"
    )
    return "\n    ".join([line, *trial.misrouted[:3]])


def all_clean(results: Results) -> bool:
    return all(trial.clean for trials in results.values() for trial in trials)


def summary(results: Results, rate: int) -> str:
    cpu = {side.name: median(t.total_cpu for t in trials) for side, trials in results.items()}
    reference = cpu.get(peer.ROUTING.name)
    ratios = {name: cost / reference for name, cost in cpu.items()} if reference else {}

    lines = [_row("median CPU", "µs/call", "range", "ratio", "lost", "misrouted")]
    for side, trials in results.items():
        costs = [trial.total_cpu for trial in trials]
        lines.append(
            _row(
                side.name,
                f"{cpu[side.name]:.0f}",
                f"{min(costs):.0f}-{max(costs):.0f}",
                f"{ratios[side.name]:.3f}" if ratios else "-",
                sum(trial.lost for trial in trials),
                sum(len(trial.misrouted) for trial in trials) if side.chooses_psap else "-",
            )
        )
    for side, trials in results.items():
        split = (f"{name} {median(t.cpu[name] for t in trials):.0f}" for name in trials[0].cpu)
        lines += ["", f"{side.name}: {side.description}", f"  µs a call: {', '.join(split)}"]
    return "\n".join([*lines, "", _verdict(all_clean(results), ratios.get(mayday.NAME), rate)])


def _row(name: str, *cells: object) -> str:
    return f"{name:<17}" + "".join(f"{cell:>11}" for cell in cells)


def _verdict(clean: bool, ratio: float | None, rate: int) -> str:
    target = f"Target, {TARGET_RATIO} of the routing peer's CPU"
    if not clean:
        return (
            "FAILED: calls were lost or misrouted, so these figures do not count."
            " If a side fell behind, this machine needs a lower --rate."
        )
    if ratio is None:
        return f"{target}: not judged without both {mayday.NAME} and {peer.ROUTING.name}."
    caveat = "" if rate == TARGET_RATE else f", but it is set for {TARGET_RATE} calls/s, not {rate}"
    return f"{target}: {'met' if ratio <= TARGET_RATIO else 'missed'} at {ratio:.3f}{caveat}."
