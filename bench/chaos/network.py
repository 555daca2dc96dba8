"""The balancer and the network's faults, as nftables rules."""

import subprocess
from collections.abc import Iterable, Mapping, Sequence

from bench import BenchError
from bench.process import tool


def balance(services: Mapping[tuple[str, int], tuple[Sequence[str], Sequence[str]]]) -> None:
    """Takes each stable address and port to its replicas and to those of them that are healthy.

    It keeps no state and keeps the source address. A source port stays with its own replica while
    that is healthy.
    """
    rules = []
    for (address, port), (replicas, healthy) in services.items():
        slots = [one if one in healthy or not healthy else healthy[0] for one in replicas]
        choice = ", ".join(f"{index}: {one}" for index, one in enumerate(slots))
        spread = f"jhash udp sport mod {len(slots)} seed 1 map {{ {choice} }}"
        rules.append(f"ip daddr {address} udp dport {port} ip daddr set {spread}")
    _replace("balancer", "raw", rules)


def answer_from(address: str, port: int, replicas: Iterable[str]) -> None:
    """Makes all that the replicas send from `port` come from the stable `address`."""
    rule = f"ip saddr {{ {', '.join(replicas)} }} udp sport {port} ip saddr set {address}"
    _replace("source", "raw", [rule])


def scatter(address: str, port: int, but_port: int) -> None:
    """Puts those who send from `address` to `port` behind a NAT with 250 addresses, except
    the one at `but_port`."""
    choice = ", ".join(f"{index}: 127.2.0.{index + 1}" for index in range(250))
    outward = f"ip saddr set jhash udp sport mod 250 seed 2 map {{ {choice} }}"
    rules = [
        f"ip saddr {address} udp sport != {but_port} udp dport {port} {outward}",
        f"ip daddr 127.2.0.0/24 ip daddr set {address}",
    ]
    _replace("nat_of_phones", "raw", rules)


def cut_off(user: int, address: str, but_port: int) -> None:
    """Drops all TCP of one replica, except its health checks. Its SIP on UDP goes on."""
    outward = f"meta skuid {user} tcp sport != {but_port} drop"
    _replace("faults", "filter", [outward, f"ip daddr {address} tcp dport != {but_port} drop"])


def lose(percent: int, but_port: int) -> None:
    """Drops that share of all packets, those between the services and to the stores too."""
    spared = [f"tcp {side} {but_port} accept" for side in ("sport", "dport")]
    _replace("faults", "filter", [*spared, f"numgen random mod 100 < {percent} drop"], "input")


def heal() -> None:
    _replace("faults", "filter", [])


def _replace(table: str, priority: str, rules: Sequence[str], hook: str = "output") -> None:
    chain = "\n".join([f"type filter hook {hook} priority {priority}", *rules])
    name = f"table ip {table}"
    script = f"{name}\ndelete {name}\n{name} {{\nchain only {{\n{chain}\n}}\n}}\n"
    done = subprocess.run([tool("nft"), "-f", "-"], input=script, capture_output=True, text=True)
    if done.returncode != 0:
        raise BenchError(f"nft failed: {done.stderr.strip()}")
