"""Sends requests faster than they can be served, and is the home network that serves them."""

import itertools
import os
import select
import socket
import time
from collections.abc import Iterator
from dataclasses import dataclass

from bench.chaos.stack import HOME, PHONES_CALL

_DOMAIN = "ims.mnc001.mcc001.3gppnetwork.org"
_ECHOED = (b"Via:", b"From:", b"To:", b"Call-ID:", b"CSeq:")
# Enough to keep two replicas busy, and too few to wait for long.
_OUTSTANDING = 160
# Longer than any request is left waiting.
_LAST_ANSWER_SECONDS = 2.5


@dataclass
class Tally:
    sent: int = 0
    served: int = 0
    shed: int = 0
    with_retry_after: int = 0


class Storm:
    """`phones` addresses that register and call, or else one that only calls 911."""

    def __init__(self, phones: int) -> None:
        self._is_emergency = phones == 1
        addresses = [HOME, *((f"127.1.0.{it + 1}", 20_000 + it) for it in range(phones))]
        self._home, *self._phones = map(_bound, addresses)
        self._by_file = {it.fileno(): it for it in (self._home, *self._phones)}
        self._poll = select.epoll()
        for file in self._by_file:
            self._poll.register(file, select.EPOLLIN)
        self._requests = self._endless()
        self._open: set[bytes] = set()

    def run(self, seconds: float, rate: float | None) -> Tally:
        """With no `rate`, sends as fast as the answers come."""
        tally, start = Tally(), time.monotonic()
        self._open.clear()
        while (age := time.monotonic() - start) < seconds + _LAST_ANSWER_SECONDS * bool(self._open):
            due = age * rate - tally.sent if rate else _OUTSTANDING - len(self._open)
            for phone, call_id, request in itertools.islice(
                self._requests, int(due) * (age < seconds)
            ):
                phone.sendto(request, PHONES_CALL)
                self._open.add(call_id)
                tally.sent += 1
            time.sleep(0.002)
            for file, _ in self._poll.poll(0):
                self._read(self._by_file[file], tally)
        return tally

    def _read(self, receiver: socket.socket, tally: Tally) -> None:
        while True:
            try:
                message, sender = receiver.recvfrom(4096)
            except BlockingIOError:
                return
            lines = message.split(b"\r\n")
            echo = [line for line in lines if line.startswith(_ECHOED)]
            if receiver is self._home:
                if not message.startswith(b"ACK"):
                    receiver.sendto(_answer(lines, echo), sender)
            elif not message.startswith(b"SIP/2.0 1"):
                status, call_id = (
                    message[8:11],
                    next(it for it in echo if it.startswith(b"Call-ID")),
                )
                if b"CSeq: 1 INVITE" in echo:
                    fields = [*(it for it in echo if not it.startswith(b"CSeq")), b"CSeq: 1 ACK"]
                    receiver.sendto(
                        b"\r\n".join([b"ACK tel:1 SIP/2.0", *fields, b"", b""]), PHONES_CALL
                    )
                if call_id in self._open:
                    self._open.remove(call_id)
                    tally.served += status in (b"200", b"486", b"603")
                    tally.shed += status == b"503"
                    tally.with_retry_after += b"\r\nRetry-After: " in message

    def _endless(self) -> Iterator[tuple[socket.socket, bytes, bytes]]:
        """A phone registers three times for each call."""
        for turn in itertools.count():
            for phone in self._phones:
                host, port = phone.getsockname()
                user, name = f"<sip:{port}@{_DOMAIN}>", f"storm-{os.getpid()}-{port}-{turn}"
                method, target, to = "REGISTER", f"sip:{_DOMAIN}", user
                if self._is_emergency or (turn > 2 and (turn + port) % 4 == 0):
                    method, target = "INVITE", "tel:911" if self._is_emergency else "tel:+15550100"
                    to = f"<{target}>"
                lines = [
                    f"{method} {target} SIP/2.0",
                    f"Via: SIP/2.0/UDP {host}:{port};branch=z9hG4bK{name};rport",
                    f"From: {user};tag=1\r\nTo: {to}\r\nCall-ID: {name}\r\nCSeq: 1 {method}",
                    f"Contact: <sip:{host}:{port}>\r\nMax-Forwards: 70",
                    "Content-Length: 0\r\n\r\n",
                ]
                yield phone, f"Call-ID: {name}".encode(), "\r\n".join(lines).encode()


def _answer(request: list[bytes], echo: list[bytes]) -> bytes:
    status = b"200 OK" if request[0].startswith(b"REGISTER") else b"486 Busy Here"
    fields = (it + b";tag=home" if it.startswith(b"To:") else it for it in echo)
    contacts = (it for it in request if it.startswith(b"Contact:"))
    return b"\r\n".join([b"SIP/2.0 " + status, *fields, *contacts, b"", b""])


def _bound(address: tuple[str, int]) -> socket.socket:
    bound = socket.socket(type=socket.SOCK_DGRAM)
    bound.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
    bound.bind(address)
    bound.setblocking(False)
    return bound
