"""SIPp as the phones, each on a port of its own. Half of them hang up, and half are hung up on."""

import csv
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from bench.chaos.psaps import EXPECTED, HOLD_SECONDS, HUNG_UP_ON, SENT
from bench.chaos.stack import PHONES_CALL
from bench.load import SCENARIOS, Load, sipp, write_points
from bench.points import Point
from bench.ports import free_port
from bench.process import spawn
from bench.region import Psap

# For the last call to run into every limit.
_DRAIN_SECONDS = 40
_ENDINGS = Path(__file__).parent / "sipp"


@dataclass
class Callers:
    placed: int
    psaps: dict[str, Psap]
    events: dict[str, set[str]] = field(default_factory=dict)
    """By Call-ID: `answered`, `ended`, or `retry` for a response that sends a phone elsewhere."""
    retransmissions: int = 0


@contextmanager
def calling(load: Load, points: list[Point], folder: Path) -> Iterator[Callers]:
    """What it gives is filled in at the end of the block, once every call is over."""
    half, names = Load(load.rate // 2, load.seconds), ("hanging-up", HUNG_UP_ON)
    callers = Callers(2 * half.calls, {point.psap.name: point.psap for point in points})
    positions, seconds = write_points(points, folder / "points.csv"), load.seconds + _DRAIN_SECONDS
    with ExitStack() as stack:
        processes = []
        for name in names:
            command = [
                *sipp(_scenario(name, folder), free_port(), folder / f"{name}.calls", seconds),
                *("-inf", positions, "-cid_str", f"{name}-%u", "-d", HOLD_SECONDS * 1000),
                *(
                    "-r",
                    half.rate,
                    "-m",
                    half.calls,
                    "-l",
                    half.calls,
                    "-t",
                    "un",
                    "-max_socket",
                    900,
                ),
                # Like a phone, it passes over what it does not expect.
                *("-default_behaviors", "none", "-trace_stat", "-stf", folder / f"{name}.stats"),
                "{}:{}".format(*PHONES_CALL),
            ]
            processes.append(stack.enter_context(spawn(f"sipp-{name}", command, folder)))
        yield callers
        for process in processes:
            process.finish(seconds + _DRAIN_SECONDS, (0, 1))

    for name in names:
        for line in (folder / f"{name}.calls").read_text().splitlines():
            call_id, event = line.split()
            callers.events.setdefault(call_id, set()).add(event)
        *_, last = csv.DictReader(
            (folder / f"{name}.stats").read_text().splitlines(), delimiter=";"
        )
        callers.retransmissions += int(last["Retransmissions(C)"])


def _scenario(name: str, folder: Path) -> Path:
    """The benchmark's INVITE, which also says when it was sent and for whom, and then the rest."""
    invite = (SCENARIOS / "caller.xml").read_text().partition("</send>")[0] + "</send>\n"
    invite = re.sub(
        r"( *)Max-Forwards: 70\n", rf"\g<0>\1{SENT}: [timestamp]\n\1{EXPECTED}: [field2]\n", invite
    )
    ending = (_ENDINGS / f"{name}.xml").read_text()
    file = folder / f"{name}.xml"
    file.write_text(
        invite + (_ENDINGS / "answer.xml").read_text().replace("<!-- ENDING -->", ending)
    )
    return file
