"""Two replicas of each service, their stores, and a balancer that checks their health."""

import os
import pwd
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from bench import BenchError
from bench.chaos import network
from bench.mayday import SERVICES, is_ready
from bench.ports import HOST
from bench.postgres import Postgres, start_postgres
from bench.process import Process, spawn, tool
from bench.redis import start_redis
from bench.usage import resident_bytes

PHONES_CALL = ("127.0.9.1", 5060)
HOME = (HOST, 5070)
ADMIN = 8080

_STABLE = {"pcscf": PHONES_CALL, "psap-gateway": ("127.0.9.2", 5064)}
_GRPC = 7000
_POSTGRES = 5432
_REDIS = 6379
_DRAIN_SECONDS = 30
_CHECK_SECONDS = 0.25
_CHECK_LIMIT_SECONDS = 0.5
# The guard's 600 s would outlast a case. A key that it has not freed well after this is leaked.
_GUARD_SECONDS = 3


@dataclass
class Replica:
    service: str
    address: str
    user: int
    process: Process | None = None
    is_listed: bool = True
    """An orchestrator takes a replica off the balancer before it stops that."""
    _life: ExitStack = field(default_factory=ExitStack)

    @property
    def pid(self) -> int:
        if not self.process:
            raise BenchError(f"{self.service} at {self.address} has not been started")
        return self.process.child.pid

    def megabytes(self, name: str) -> float:
        return resident_bytes(self.pid, name) / 2**20

    def send(self, number: signal.Signals) -> None:
        if self.process:
            self.process.child.send_signal(number)

    def stop(self, number: signal.Signals) -> None:
        self.send(number)
        # A second signal would cut its draining short.
        if self.process:
            self.process.child.wait(_DRAIN_SECONDS)
        self._life.close()


class Stack:
    def __init__(self, binary: Path, region: Path, folder: Path) -> None:
        self.region, self.token_keys = region, "11" * 32
        self._binary, self._folder = binary, folder
        self.replicas = {
            service: [
                Replica(service, f"127.0.{row}.{it}", 60_000 + 10 * row + it) for it in (1, 2)
            ]
            for row, service in enumerate(SERVICES, 1)
        }
        self._stores = {"postgres": ExitStack(), "redis": ExitStack()}
        self._postgres: Postgres | None = None
        self._balancing = threading.Lock()
        self._balanced: object = None

    def start(self, replica: Replica) -> None:
        """Returns once it is ready."""

        def all_of(service: str) -> str:
            return ",".join(f"{one.address}:{_GRPC}" for one in self.replicas[service])

        own = replica.address
        flags = {
            "lrf": f"--http {own}:8081 --database-url {self._postgres and self._postgres.url}",
            "psap-gateway": f"--lrf {all_of('lrf')}",
            "ecscf": f"--sip {own}:5062 --lrf {all_of('lrf')} --gateway {all_of('psap-gateway')}",
            "pcscf": f"--ecscf {all_of('ecscf')} --peers {all_of('pcscf')} --redis-url redis://127.0.0.1",
        }[replica.service]
        if stable := _STABLE.get(replica.service):
            flags += f" --sip {own}:{stable[1]} --advertise {stable[0]}"
        flags += f" --grpc {own}:{_GRPC} --admin {own}:{ADMIN} --token-key {self.token_keys}"
        command = [self._binary, replica.service, "--region", self.region, *flags.split()]
        user = pwd.struct_passwd(("", "", replica.user, replica.user, "", "", ""))
        name = f"{replica.service}-{own}"
        replica.process = replica._life.enter_context(spawn(name, command, self._folder, user=user))
        replica.process.wait_until(lambda: is_ready(own, ADMIN))

    def restart_all(self) -> None:
        """One replica at a time, as an orchestrator would."""
        for replica in self.everyone():
            replica.is_listed = False
            self.check_health()
            replica.stop(signal.SIGTERM)
            self.start(replica)
            replica.is_listed = True
            # The others dial it ten times a second.
            time.sleep(0.3)

    def everyone(self) -> list[Replica]:
        return [replica for both in self.replicas.values() for replica in both]

    def start_store(self, name: str) -> None:
        life = self._stores[name]
        if name == "postgres":
            self._postgres = life.enter_context(start_postgres(self._folder, _POSTGRES))
        else:
            life.enter_context(start_redis(self._folder, _REDIS))

    def stop_store(self, name: str) -> None:
        self._stores[name].close()

    def signal_postgres(self, number: signal.Signals) -> None:
        """Each of its backends is a process group of its own."""
        if self._postgres and self._postgres.process.child.poll() is None:
            first = self._postgres.process.child.pid
            os.kill(first, number)
            for status in Path("/proc").glob("[0-9]*/status"):
                with suppress(OSError):
                    if f"\nPPid:\t{first}\n" in status.read_text():
                        os.kill(int(status.parent.name), number)

    def redis(self, command: str) -> str:
        done = subprocess.run([tool("redis-cli"), command], capture_output=True, text=True)
        return done.stdout.strip()

    def held_keys(self) -> int:
        """Those that are still held once the guard has had its time."""
        deadline = time.monotonic() + 4 * _GUARD_SECONDS
        while self._postgres:
            held = int(
                self._postgres.execute("SELECT count(*) FROM keys WHERE released_at IS NULL")
            )
            if held == 0 or time.monotonic() > deadline:
                return held
            time.sleep(_CHECK_SECONDS)
        return 0

    def check_health(self) -> None:
        def is_healthy(one: Replica) -> bool:
            return one.is_listed and is_ready(one.address, ADMIN, _CHECK_LIMIT_SECONDS)

        with self._balancing:
            found = {
                stable: (
                    [one.address for one in self.replicas[service]],
                    [one.address for one in self.replicas[service] if is_healthy(one)],
                )
                for service, stable in _STABLE.items()
            }
            if found != self._balanced:
                network.balance(found)
                self._balanced = found


@contextmanager
def running(binary: Path, region: Path, folder: Path) -> Iterator[Stack]:
    with (region / "policy.yaml").open("a") as policy:
        policy.write(f"  keyGuardSeconds: {_GUARD_SECONDS}\n")
    stack, is_over = Stack(binary, region, folder), threading.Event()

    def balance() -> None:
        while not is_over.wait(_CHECK_SECONDS):
            stack.check_health()

    network.heal()
    network.scatter(HOST, PHONES_CALL[1], HOME[1])
    network.answer_from(*PHONES_CALL, (one.address for one in stack.replicas["pcscf"]))
    balancer = threading.Thread(target=balance)
    with ExitStack() as ending:
        for store in ("postgres", "redis"):
            ending.callback(stack.stop_store, store)
            stack.start_store(store)
        ending.callback(stack.signal_postgres, signal.SIGCONT)
        for replica in stack.everyone():
            ending.callback(replica.stop, signal.SIGKILL)
            stack.start(replica)
        stack.check_health()
        balancer.start()
        ending.callback(balancer.join)
        ending.callback(is_over.set)
        yield stack
