"""What goes wrong in each case. Every fault has healed by the time that its function returns."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial

from bench.chaos import network, overload, soak
from bench.chaos.finding import Finding
from bench.chaos.psaps import Psaps
from bench.chaos.stack import ADMIN, Stack
from bench.mayday import SERVICES

# Longer than it takes a link to be given up.
_FAULT_SECONDS = 6
_DEAD_PSAP = "king"

Fault = Callable[[Stack, Psaps], AbstractContextManager[None]]


@dataclass(frozen=True)
class Case:
    strike: Callable[[Stack, Psaps], Finding | None]
    seconds: int = _FAULT_SECONDS + 2
    """How long calls are placed from the start of the fault."""
    may_default: Callable[[str], bool] = lambda _: False
    """Whether the calls for a PSAP may go to the default one."""
    is_seamless: bool = False
    """No call may be told to try again, and no message may have to be sent again."""


def _during(*faults: Fault) -> Callable[[Stack, Psaps], None]:
    def strike(stack: Stack, psaps: Psaps) -> None:
        with ExitStack() as healing:
            for fault in faults:
                healing.enter_context(fault(stack, psaps))
            time.sleep(_FAULT_SECONDS)

    return strike


@contextmanager
def _killed(service: str, count: int, stack: Stack, _: Psaps) -> Iterator[None]:
    for replica in stack.replicas[service][:count]:
        replica.stop(signal.SIGKILL)
    yield
    for replica in stack.replicas[service][:count]:
        stack.start(replica)


@contextmanager
def _frozen(service: str, stack: Stack, _: Psaps) -> Iterator[None]:
    stack.replicas[service][0].send(signal.SIGSTOP)
    yield
    stack.replicas[service][0].send(signal.SIGCONT)


@contextmanager
def _cut_off(service: str, stack: Stack, _: Psaps) -> Iterator[None]:
    replica = stack.replicas[service][0]
    network.cut_off(replica.user, replica.address, ADMIN)
    yield
    network.heal()


@contextmanager
def _store_down(name: str, stack: Stack, _: Psaps) -> Iterator[None]:
    stack.stop_store(name)
    yield
    stack.start_store(name)


@contextmanager
def _postgres_frozen(stack: Stack, _: Psaps) -> Iterator[None]:
    stack.signal_postgres(signal.SIGSTOP)
    yield
    stack.signal_postgres(signal.SIGCONT)


@contextmanager
def _psap_dead(_: Stack, psaps: Psaps) -> Iterator[None]:
    psaps.silent = _DEAD_PSAP
    yield
    psaps.silent = None


@contextmanager
def _lossy(_stack: Stack, _psaps: Psaps) -> Iterator[None]:
    network.lose(5, ADMIN)
    yield
    network.heal()


def _pause_everything(stack: Stack, _: Psaps) -> None:
    """As when a virtual machine is moved: for longer than the LRF has to answer."""
    for _pause in range(_FAULT_SECONDS // 2):
        for number, seconds in ((signal.SIGSTOP, 0.6), (signal.SIGCONT, 1.4)):
            for replica in stack.everyone():
                replica.send(number)
            time.sleep(seconds)


def _restart_postgres(stack: Stack, _: Psaps) -> None:
    stack.stop_store("postgres")
    stack.start_store("postgres")


def _flush_redis(stack: Stack, _: Psaps) -> None:
    stack.redis("flushall")


def _change_configuration(stack: Stack, _: Psaps) -> None:
    with (stack.region / "policy.yaml").open("a") as policy:
        policy.write("  callingPartyCategory: true\n")
    for process in (replica.process for replica in stack.everyone() if replica.process):
        process.wait_until(partial(process.has_logged, "region reloaded"))


def _rotate_token_key(stack: Stack, _: Psaps) -> None:
    """The old key stays for the calls that have it."""
    old, new = stack.token_keys, "22" * 32
    for keys in (f"{old},{new}", f"{new},{old}"):
        stack.token_keys = keys
        stack.restart_all()


_NO_LRF = partial(_killed, "lrf", 2)
_NO_POSTGRES, _NO_REDIS = (partial(_store_down, name) for name in ("postgres", "redis"))

CASES = {
    "none": Case(lambda *_: None, seconds=2, is_seamless=True),
    **{f"{it}-killed": Case(_during(partial(_killed, it, 1))) for it in SERVICES},
    **{f"{it}-frozen": Case(_during(partial(_frozen, it))) for it in SERVICES},
    **{f"{it}-cut-off": Case(_during(partial(_cut_off, it))) for it in SERVICES},
    "everything-paused": Case(_pause_everything),
    "both-lrfs-down": Case(_during(_NO_LRF), may_default=lambda _: True),
    "postgres-down": Case(_during(_NO_POSTGRES)),
    "postgres-frozen": Case(_during(_postgres_frozen)),
    "postgres-restarted": Case(_restart_postgres, seconds=4),
    "redis-down": Case(_during(_NO_REDIS)),
    "redis-flushed": Case(_flush_redis, seconds=2),
    "lrfs-and-stores-down": Case(
        _during(_NO_LRF, _NO_POSTGRES, _NO_REDIS), may_default=lambda _: True
    ),
    "rolling-restart": Case(lambda stack, _: stack.restart_all(), seconds=9, is_seamless=True),
    "configuration-change": Case(_change_configuration, seconds=3, is_seamless=True),
    "token-key-rotation": Case(_rotate_token_key, seconds=18, is_seamless=True),
    "psap-dead": Case(_during(_psap_dead), may_default=lambda psap: psap == _DEAD_PSAP),
    "packet-loss": Case(_during(_lossy)),
    "registration-storm": Case(partial(overload.overload, "pcscf", 250), overload.SECONDS),
    "flood-at-pcscf": Case(partial(overload.overload, "pcscf", 1), overload.SECONDS),
    "flood-at-gateway": Case(partial(overload.overload, "psap-gateway", 1), overload.SECONDS),
    "soak": Case(soak.soak, soak.SECONDS),
}
USUAL = [name for name in CASES if name != "soak"]
