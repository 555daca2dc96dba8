"""Every PSAP of the region on one UDP port. SIPp cannot tell two INVITEs with one Call-ID apart.

Each keeps to RFC 3261 at its strictest: it answers to where a request came from, repeats its 200
and its BYE, and refuses a second copy of an INVITE with 482 even after the first has ended.
"""

import asyncio
import fcntl
import os
import re
import socket
import struct
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from bench.ports import HOST

PORT = 5090
EXPECTED = "Chaos-Expected"
"""The field that names a call's own PSAP. A call without it is part of a flood."""
HUNG_UP_ON = "hung-up-on"
"""The start of the names of the calls that the PSAP ends."""
HOLD_SECONDS = 3

_RING_SECONDS = 0.3
# Gives the time at which the last datagram arrived.
_SIOCGSTAMP = 0x8906
# RFC 3261's timers, up to where a call counts as lost.
_REPEAT_SECONDS = (0.5, 1, 2, 4, 4, 4, 4)
_MEMORY_SECONDS = 40

Address = tuple[str, int]


class Request:
    """Or a response. Mayday writes no compact names and folds no lines."""

    def __init__(self, datagram: bytes) -> None:
        self.line, *self._lines = datagram.partition(b"\r\n\r\n")[0].decode().split("\r\n")
        self._fields: dict[str, list[str]] = {}
        for line in self._lines:
            name, _, value = line.partition(":")
            self._fields.setdefault(name, []).append(value.strip())

    def all(self, name: str) -> list[str]:
        return self._fields.get(name, [])

    def get(self, name: str) -> str:
        return next(iter(self.all(name)), "")

    def reply(self, status: str, tag: str = "") -> bytes:
        to = self.get("To") + (f";tag={tag}" if tag else "")
        copied = (
            it
            for it in self._lines
            if it.startswith(("Via:", "Record-Route:", "From:", "Call-ID:", "CSeq:"))
        )
        lines = [f"SIP/2.0 {status}", *copied, f"To: {to}", f"Contact: <sip:{HOST}:{PORT}>"]
        return "\r\n".join([*lines, "Content-Length: 0", "", ""]).encode()


@dataclass
class Leg:
    """One INVITE that has rung. Times are in seconds since 1970."""

    call: str
    """The same for every try of a phone."""
    expected: str
    reached: tuple[str, str]
    """Its Request-URI and its top Route."""
    key: str | None
    arrived: float
    acknowledged: float | None = None
    ended: float | None = None
    """By CANCEL or by BYE. One that never does has left a call taker with a dead line."""
    repeats: int = 0
    hung_up: float | None = None
    """When the PSAP sent its own BYE."""
    is_answered: bool = False


@dataclass
class _Dialog:
    leg: Leg
    invite: Request
    source: Address
    tag: str
    last: bytes = b""


class Psaps(asyncio.DatagramProtocol):
    def __init__(self) -> None:
        self.legs: list[Leg] = []
        self.silent: str | None = None
        """The user part of one that answers nothing."""
        self.worst_lag = 0.0
        """The longest that a datagram has waited here, which is no fault of Mayday's."""
        self._by_call: dict[str, list[_Dialog]] = {}
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        self.socket.bind((HOST, PORT))

    def datagram_received(self, data: bytes, addr: Address) -> None:
        seconds, microseconds = struct.unpack(
            "ll", fcntl.ioctl(self.socket, _SIOCGSTAMP, bytes(16))
        )
        self.worst_lag = max(self.worst_lag, time.time() - seconds - microseconds / 1e6)
        if data.startswith(b"ACK") and b";tag=flood" in data:
            return
        message = Request(data)
        method, dialogs = message.line.split()[0], self._by_call.get(message.get("Call-ID"), [])
        same = next((it for it in dialogs if it.invite.get("Via") == message.get("Via")), None)
        tags = message.get("To") + ";" + message.get("From") + ";"
        within = next((it for it in dialogs if f"tag={it.tag};" in tags), None)
        if self.silent and f"sip:{self.silent}@" in message.get("Route"):
            return
        if method == "INVITE" and same:
            same.leg.repeats += 1
            self.socket.sendto(same.last, addr)
        elif method == "INVITE" and not message.get(EXPECTED):
            self.socket.sendto(message.reply("603 Decline", "flood"), addr)
        elif method == "INVITE":
            self._invited(message, addr)
        elif method == "ACK":
            if within and within.leg.is_answered:
                within.leg.acknowledged = within.leg.acknowledged or time.time()
        elif method == "SIP/2.0":
            if within and message.line.split()[1] == "200":
                within.leg.ended = within.leg.ended or time.time()
        elif method == "CANCEL" and same:
            self.socket.sendto(message.reply("200 OK", same.tag), addr)
            if not same.leg.is_answered:
                self._end(same)
        elif method == "BYE" and within:
            self.socket.sendto(message.reply("200 OK"), addr)
            self._end(within)
        else:
            is_outside = method == "OPTIONS" and ";tag=" not in message.get("To")
            is_fine = is_outside or (within is not None and not within.leg.ended)
            self.socket.sendto(message.reply("200 OK" if is_fine else "481 No Such Call"), addr)

    def is_quiet(self) -> bool:
        return all(leg.ended for leg in self.legs)

    def _invited(self, invite: Request, source: Address) -> None:
        reached = (invite.line.split()[1], invite.get("Route").strip("<").partition(";")[0])
        call_id, loop = invite.get("Call-ID"), asyncio.get_running_loop()
        dialogs = self._by_call.setdefault(call_id, [])
        if any(
            (it.leg.reached, it.invite.get("From")) == (reached, invite.get("From"))
            for it in dialogs
        ):
            self.socket.sendto(invite.reply("482 Loop Detected", "merged"), source)
            return
        key = re.fullmatch(r"<tel:(\+\d+)[^>]*>", invite.get("P-Asserted-Identity"))
        call = call_id.rpartition("/")[2]
        leg = Leg(call, invite.get(EXPECTED), reached, key[1] if key else None, time.time())
        dialog = _Dialog(leg, invite, source, f"psap{len(self.legs)}")
        self.legs.append(leg)
        dialogs.append(dialog)
        self._respond(dialog, "180 Ringing")
        loop.call_later(_RING_SECONDS, self._answer, dialog)
        loop.call_later(_MEMORY_SECONDS, self._by_call.pop, call_id, None)

    def _end(self, dialog: _Dialog) -> None:
        if not dialog.leg.is_answered and not dialog.leg.ended:
            self._respond(dialog, "487 Request Terminated")
        dialog.leg.ended = dialog.leg.ended or time.time()

    def _respond(self, dialog: _Dialog, status: str) -> None:
        dialog.last = dialog.invite.reply(status, dialog.tag)
        self.socket.sendto(dialog.last, dialog.source)

    def _answer(self, dialog: _Dialog) -> None:
        leg = dialog.leg
        if leg.ended:
            return
        dialog.leg.is_answered = True
        self._respond(dialog, "200 OK")
        self._repeat(leg, dialog.last, dialog.source, lambda: leg.acknowledged or leg.ended)
        if leg.call.startswith(HUNG_UP_ON):
            asyncio.get_running_loop().call_later(HOLD_SECONDS, self._hang_up, dialog)

    def _hang_up(self, dialog: _Dialog, tries: int = 30) -> None:
        leg, invite = dialog.leg, dialog.invite
        if not leg.acknowledged and tries:
            asyncio.get_running_loop().call_later(0.5, self._hang_up, dialog, tries - 1)
        if leg.ended or not leg.acknowledged:
            return
        leg.hung_up = time.time()
        target = invite.get("Contact").partition("<")[2].partition(">")[0]
        lines = [
            f"BYE {target} SIP/2.0",
            f"Via: SIP/2.0/UDP {HOST}:{PORT};branch=z9hG4bK{dialog.tag}",
            *(f"Route: {route}" for route in invite.all("Record-Route")),
            f"From: {invite.get('To')};tag={dialog.tag}",
            f"To: {invite.get('From')}",
            f"Call-ID: {invite.get('Call-ID')}",
        ]
        bye = "\r\n".join([*lines, "CSeq: 1 BYE", "Max-Forwards: 70", "Content-Length: 0", "", ""])
        host, port = re.findall(r"([\d.]+):(\d+)", invite.get("Record-Route"))[0]
        self.socket.sendto(bye.encode(), (host, int(port)))
        self._repeat(leg, bye.encode(), (host, int(port)), lambda: leg.ended)

    def _repeat(
        self, leg: Leg, datagram: bytes, to: Address, is_done: Callable[[], object], step: int = 0
    ) -> None:
        if step > 0:
            if is_done():
                return
            leg.repeats += 1
            self.socket.sendto(datagram, to)
        if step < len(_REPEAT_SECONDS):
            again = partial(self._repeat, leg, datagram, to, is_done, step + 1)
            asyncio.get_running_loop().call_later(_REPEAT_SECONDS[step], again)


@contextmanager
def answering() -> Iterator[Psaps]:
    psaps, loop = Psaps(), asyncio.new_event_loop()
    transport, _ = loop.run_until_complete(
        loop.create_datagram_endpoint(lambda: psaps, sock=psaps.socket)
    )
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    # A real PSAP has a machine of its own, and does not wait for a processor behind a flood.
    os.setpriority(os.PRIO_PROCESS, thread.native_id or 0, -15)
    try:
        yield psaps
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        transport.close()
        loop.run_until_complete(asyncio.sleep(0))
        loop.close()
