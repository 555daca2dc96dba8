"""Measures Mayday beside Kamailio and PostGIS, and judges each figure against its target.

Exits 1 if a call was lost or misrouted where none may be, and 2 if the benchmark could not be run.
A missed target is reported, and is no error.
"""

import argparse
import os
import shutil
import signal
import sys
import tempfile
from pathlib import Path

from bench import BenchError, mayday, peer
from bench.parts import ceiling, cells, cost, memory, routing
from bench.parts.cost import TARGET_RATE
from bench.plan import Plan
from bench.report import Figure, VoidError, summary

_REPOSITORY = Path(__file__).resolve().parent.parent
_SIDES = [peer.ROUTING.name, peer.RELAY.name, mayday.NAME, *cost.VARIANTS]
_PARTS = {
    "cost": cost.measure,
    "ceiling": ceiling.measure,
    "routing": routing.measure,
    "memory": memory.measure,
    "cells": cells.measure,
}


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python3 -m bench", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"any of {', '.join(_PARTS)} (all)")
    add("--rate", type=positive, default=TARGET_RATE, help="calls a second (%(default)s)")
    add("--seconds", type=positive, default=10, help="measured time in a round (%(default)s)")
    add("--rounds", type=positive, default=3, help="turns for each side (%(default)s)")
    add(
        "--warm-up",
        type=positive,
        metavar="SECONDS",
        help="load before each measurement (as long as the side keeps a finished transaction)",
    )
    add("--cells", type=positive, default=1_000_000, help="in the largest region (%(default)s)")
    add("--top-rate", type=positive, default=100_000, help="where ceiling stops (%(default)s)")
    add("--sides", nargs="+", choices=_SIDES, default=_SIDES, help="what cost runs (all)")
    add(
        "--binary",
        type=Path,
        default=_REPOSITORY / "target/release/mayday",
        help="the mayday to run, with route-points beside it (the release build)",
    )
    add("--keep", action="store_true", help="keep the logs even if every call was delivered")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(_PARTS):
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    if not shutil.which(options.binary.resolve()):
        parser.error(f"{options.binary} is not a program; build it or pass --binary")
    return options


def _run(options: argparse.Namespace, folder: Path) -> int:
    plan = Plan(
        options.binary.resolve(),
        folder,
        options.rate,
        options.top_rate,
        options.seconds,
        options.rounds,
        options.warm_up,
        options.cells,
        options.sides,
    )
    print(f"{len(os.sched_getaffinity(0))} cores, shared with SIPp")
    figures: list[Figure] = []
    status = 0
    for name in options.parts or _PARTS:
        print(f"\n== {name}", flush=True)
        try:
            figures += _PARTS[name](plan)
        except VoidError as error:
            print(f"FAILED: {error}")
            figures += error.rest
            status = 1
    print(f"\n{summary(figures)}")
    return status


def main() -> int:
    options = _options()
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    folder = Path(tempfile.mkdtemp(prefix="mayday-bench-"))
    # Postgres may run as another user, who must reach its data in here.
    os.umask(0o022)
    folder.chmod(0o711)
    status = 0
    try:
        status = _run(options, folder)
        return status
    except BenchError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    finally:
        if options.keep or status:
            print(f"Logs are in {folder}")
        else:
            shutil.rmtree(folder)


if __name__ == "__main__":
    sys.exit(main())
