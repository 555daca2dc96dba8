"""SIPp as the phones. Half of them hang up, and half are hung up on."""

import csv
import re
import resource
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from bench.chaos.psaps import EXPECTED, HOLD_SECONDS, HUNG_UP_ON
from bench.chaos.stack import PHONES_CALL
from bench.load import SCENARIOS, Load, sipp, write_points
from bench.points import Point
from bench.ports import free_port
from bench.process import spawn
from bench.region import Psap

# For the last call to end, if it ever will.
_DRAIN_SECONDS = 20
_LONGEST_CALL_SECONDS = 60
_TRIES = 14
_PARTS = Path(__file__).parent / "sipp"
_NAMES = ("hanging-up", HUNG_UP_ON)


@dataclass
class Callers:
    placed: int
    psaps: dict[str, Psap]
    events: dict[str, set[str]] = field(default_factory=dict)
    """By call: `answered`, `ended`, or `retry` for a response that made its phone dial again."""
    dialled: dict[str, float] = field(default_factory=dict)
    """In seconds since 1970."""
    retransmissions: int = 0

    def read(self, folder: Path) -> None:
        for name in _NAMES:
            for line in (folder / f"{name}.calls").read_text().split("\n")[:-1]:
                call, event, *stamp = line.split()
                self.events.setdefault(call, set()).add(event)
                if stamp:
                    self.dialled[call] = float(stamp[-1])

    def have_ended(self) -> bool:
        return sum("ended" in seen for seen in self.events.values()) == self.placed


@contextmanager
def calling(
    load: Load, points: list[Point], folder: Path, is_quiet: Callable[[], bool]
) -> Iterator[Callers]:
    """What it gives is filled in at the end of the block, once every call is over at the phones
    and `is_quiet` says so of the PSAPs."""
    half = Load(load.rate // 2, load.seconds)
    callers = Callers(2 * half.calls, {point.psap.name: point.psap for point in points})
    positions, seconds = write_points(points, folder / "points.csv"), load.seconds + _DRAIN_SECONDS
    # Past its limit SIPp shares sockets, and a call may then get one on which it hears nothing.
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    sockets = min(most_files - 100, half.rate * _LONGEST_CALL_SECONDS)
    with ExitStack() as stack:
        for name in _NAMES:
            command = [
                *sipp(_scenario(name, folder), free_port(), folder / f"{name}.calls", 2 * seconds),
                *("-inf", positions, "-cid_str", f"{name}-%u", "-d", HOLD_SECONDS * 1000),
                *("-r", half.rate, "-m", half.calls, "-l", half.calls),
                *("-t", "un", "-max_socket", sockets),
                # Like a phone, it passes over what it does not expect.
                *("-default_behaviors", "none", "-trace_stat", "-stf", folder / f"{name}.stats"),
                "{}:{}".format(*PHONES_CALL),
            ]
            stack.enter_context(spawn(f"sipp-{name}", command, folder))
        last_call = time.monotonic() + load.seconds
        yield callers
        time.sleep(max(0, last_call + HOLD_SECONDS - time.monotonic()))
        while time.monotonic() < last_call + _DRAIN_SECONDS:
            time.sleep(0.5)
            if is_quiet():
                callers.read(folder)
                if callers.have_ended():
                    break

    callers.read(folder)
    for name in _NAMES:
        *_, last = csv.DictReader(
            (folder / f"{name}.stats").read_text().splitlines(), delimiter=";"
        )
        callers.retransmissions += int(last["Retransmissions(C)"])


def _scenario(name: str, folder: Path) -> Path:
    """The benchmark's INVITE, which also says whom it is for, is tried until it is answered."""
    start, _, rest = (SCENARIOS / "caller.xml").read_text().partition("  <send ")
    invite = re.sub(r"( *)Max-Forwards: 70\n", rf"\g<0>\1{EXPECTED}: [field2]\n", rest)
    invite = invite.partition("<action>")[0].replace("Call-ID: ", "Call-ID: TRY///")
    one_try = f'  <send start_txn="TRY" {invite}</send>\n{(_PARTS / "try.xml").read_text()}'
    parts = [
        start,
        '<nop><action><log message="[call_id] dialled [timestamp]"/></action></nop>',
        *(one_try.replace("TRY", f"try{number}") for number in range(_TRIES)),
        '<nop next="end"/><label id="talk"/>',
        (_PARTS / f"{name}.xml").read_text(),
        '<label id="end"/><nop/></scenario>',
    ]
    file = folder / f"{name}.xml"
    file.write_text("\n".join(parts))
    return file
