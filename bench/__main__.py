"""Measures server CPU per emergency call, for Mayday and for Kamailio in turn.

Exits 1 if a call was lost or misrouted, and 2 if the benchmark could not be run.
"""

import argparse
import os
import shutil
import signal
import sys
import tempfile
from pathlib import Path

from bench import BenchError, mayday, peer, report
from bench.load import Load
from bench.points import seeded_points
from bench.ports import free_port
from bench.region import copy_region, washington
from bench.side import Side
from bench.trial import Trial, run_trial

_REPOSITORY = Path(__file__).resolve().parent.parent
_SIDES = [peer.ROUTING.name, peer.RELAY.name, mayday.NAME]

# SIPp starts over at the first point when there are more calls than this.
_MAX_POINTS = 10_000


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python3 -m bench", description=__doc__)
    add = parser.add_argument
    add("--rate", type=positive, default=report.TARGET_RATE, help="calls a second (%(default)s)")
    add("--seconds", type=positive, default=10, help="measured time in a round (%(default)s)")
    add("--rounds", type=positive, default=3, help="turns for each side (%(default)s)")
    add(
        "--warm-up",
        type=positive,
        metavar="SECONDS",
        help="load before each measurement (as long as the side keeps a finished transaction)",
    )
    add("--sides", nargs="+", choices=_SIDES, default=_SIDES, help="what to run (all)")
    add(
        "--binary",
        type=Path,
        default=_REPOSITORY / "target/release/mayday",
        help="the mayday to run (the release build)",
    )
    add("--keep", action="store_true", help="keep the logs even if every call was delivered")
    options = parser.parse_args()
    if mayday.NAME in options.sides and not shutil.which(options.binary.resolve()):
        parser.error(f"{options.binary} is not a program; build it or pass --binary")
    return options


def _run(options: argparse.Namespace, folder: Path) -> report.Results:
    region = copy_region(washington(), folder / "region", free_port())
    load = Load(options.rate, options.seconds)
    points = seeded_points(region.counties, min(load.calls, _MAX_POINTS))
    sides = [peer.ROUTING, peer.RELAY, mayday.side(options.binary.resolve())]
    results: dict[Side, list[Trial]] = {side: [] for side in sides if side.name in options.sides}

    cores = len(os.sched_getaffinity(0))
    print(f"{load.rate} calls/s for {load.seconds} s a round, on {cores} cores shared with SIPp")
    # Interleaved, so that a drift in the machine's speed falls on every side alike.
    for number in range(1, options.rounds + 1):
        for side, trials in results.items():
            warm_up = Load(load.rate, options.warm_up or side.linger_seconds)
            trial = run_trial(side, region, points, warm_up, load, folder / f"{side.name}-{number}")
            trials.append(trial)
            print(f"round {number}: {report.progress(side, trial)}", flush=True)
    return results


def main() -> int:
    options = _options()
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    folder = Path(tempfile.mkdtemp(prefix="mayday-bench-"))
    # Postgres may run as another user, who must reach its data in here.
    os.umask(0o022)
    folder.chmod(0o711)
    keep = options.keep
    try:
        results = _run(options, folder)
        print(f"\n{report.summary(results, options.rate)}")
        if report.all_clean(results):
            return 0
        keep = True
        return 1
    except BenchError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    finally:
        if keep:
            print(f"Logs are in {folder}")
        else:
            shutil.rmtree(folder)


if __name__ == "__main__":
    sys.exit(main())
