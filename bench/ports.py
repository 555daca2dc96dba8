"""Free ports on loopback."""

import random
import socket

from bench import BenchError

HOST = "127.0.0.1"

# Below the ephemeral range, so that no outgoing connection takes a port before its server does.
_candidates = iter(random.sample(range(20_000, 32_000), 12_000))


def free_port() -> int:
    """A port that is free for both UDP and TCP and that this run has not handed out before."""
    for port in _candidates:
        with socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp:
            try:
                tcp.bind((HOST, port))
                udp.bind((HOST, port))
            except OSError:
                continue
            return port
    raise BenchError("no free port")


def is_listening(port: int) -> bool:
    with socket.socket() as tcp:
        return tcp.connect_ex((HOST, port)) == 0
