"""Phones that register, each from an address of its own, and a home network that accepts them."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from ipaddress import IPv4Address

from bench import BenchError
from bench.ports import HOST

_DOMAIN = "ims.mnc001.mcc001.3gppnetwork.org"
_ECHOED = (b"Via:", b"From:", b"Call-ID:", b"CSeq:", b"Path:", b"Contact:")
_FIRST_ADDRESS = IPv4Address("127.16.0.1")
_ANSWER_SECONDS = 5

Address = tuple[str, int]


def register_one(phone_port: int, pcscf_port: int, home_port: int) -> None:
    """An emergency registration, for the calls that then come from `phone_port`."""
    with home_network(home_port) as home:
        _register({0: (HOST, phone_port)}, ";sos", pcscf_port, home)


def register_many(numbers: range, pcscf_port: int, home: socket.socket) -> None:
    """Ordinary registrations, all at once."""
    _register({it: (str(_FIRST_ADDRESS + it), 0) for it in numbers}, "", pcscf_port, home)


@contextmanager
def home_network(port: int) -> Iterator[socket.socket]:
    with _bound((HOST, port)) as home:
        yield home


def _register(phones: dict[int, Address], mark: str, pcscf_port: int, home: socket.socket) -> None:
    sockets = {number: _bound(address) for number, address in phones.items()}
    try:
        for number, phone in sockets.items():
            phone.sendto(_request(number, phone.getsockname(), mark), (HOST, pcscf_port))
        for _ in sockets:
            request, pcscf = home.recvfrom(4096)
            home.sendto(_acceptance(request), pcscf)
        for phone in sockets.values():
            if not (response := phone.recv(4096)).startswith(b"SIP/2.0 200"):
                raise BenchError(f"a registration got {response.splitlines()[0]!r}")
    except TimeoutError:
        raise BenchError("a registration got no answer") from None
    finally:
        for phone in sockets.values():
            phone.close()


def _request(number: int, address: Address, mark: str) -> bytes:
    imsi, at = f"00101{number:010}", "{}:{}".format(*address)
    lines = [
        f"REGISTER sip:{_DOMAIN} SIP/2.0",
        f"Via: SIP/2.0/UDP {at};branch=z9hG4bK{imsi};rport",
        f"From: <sip:{imsi}@{_DOMAIN}>;tag=1",
        f"To: <sip:{imsi}@{_DOMAIN}>",
        f"Call-ID: {imsi}",
        "CSeq: 1 REGISTER",
        f'Contact: <sip:{imsi}@{at}{mark}>;+sip.instance="<urn:gsma:imei:90420156-{number:06}-0>"',
        "Expires: 600000",
        "Max-Forwards: 70",
        "Content-Length: 0",
    ]
    return "\r\n".join([*lines, "", ""]).encode()


def _acceptance(request: bytes) -> bytes:
    """With what an S-CSCF adds: two public identities and a Service-Route."""
    lines = request.split(b"\r\n")
    to = next(line for line in lines if line.startswith(b"To:"))
    number = f"+1{to.partition(b'@')[0][-10:].decode()}"
    added = [
        f"P-Associated-URI: <sip:{number}@{_DOMAIN}>, <tel:{number}>",
        f"Service-Route: <sip:orig@scscf.{_DOMAIN}:6060;lr>",
        "Expires: 3600",
        "Content-Length: 0",
    ]
    fields = [*(line for line in lines if line.startswith(_ECHOED)), to + b";tag=home"]
    return b"\r\n".join([b"SIP/2.0 200 OK", *fields, *map(str.encode, added), b"", b""])


def _bound(address: Address) -> socket.socket:
    bound = socket.socket(type=socket.SOCK_DGRAM)
    bound.bind(address)
    bound.settimeout(_ANSWER_SECONDS)
    return bound
