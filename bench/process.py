"""Child processes that never outlive the block that started them."""

import os
import pwd
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from bench import BenchError

START_SECONDS = 60
STOP_SECONDS = 10


def tool(name: str, *folders: Path) -> str:
    """Finds a program in `folders`, on PATH or in sbin."""
    path = os.pathsep.join([*map(str, folders), *os.get_exec_path(), "/usr/sbin", "/sbin"])
    found = shutil.which(name, path=path)
    if found is None:
        raise BenchError(f"{name} is not installed; run scripts/install-packages bench")
    return found


@dataclass(frozen=True)
class Process:
    name: str
    child: subprocess.Popen[bytes]
    log: Path

    def failure(self, what: str) -> BenchError:
        tail = self.log.read_text(errors="replace").splitlines()[-15:]
        return BenchError("\n  ".join([f"{self.name} {what}", *tail]))

    def has_logged(self, text: str) -> bool:
        return text in self.log.read_text(errors="replace")

    def require_running(self) -> None:
        if self.child.poll() is not None:
            raise self.failure(f"exited with status {self.child.returncode}")

    def comes_true(self, condition: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition():
            with suppress(subprocess.TimeoutExpired):
                self.child.wait(0.02)
            self.require_running()
            if time.monotonic() > deadline:
                return False
        return True

    def wait_until(self, ready: Callable[[], bool]) -> None:
        if not self.comes_true(ready, START_SECONDS):
            raise self.failure(f"was not ready in {START_SECONDS} s")

    def finish(self, seconds: float, statuses: Sequence[int] = (0,)) -> None:
        try:
            status = self.child.wait(seconds)
        except subprocess.TimeoutExpired:
            raise self.failure(f"did not finish in {seconds:.0f} s") from None
        if status not in statuses:
            raise self.failure(f"exited with status {status}")


@contextmanager
def spawn(
    name: str,
    command: Sequence[object],
    folder: Path,
    *,
    user: pwd.struct_passwd | None = None,
    stop: signal.Signals = signal.SIGTERM,
    environment: Mapping[str, str] | None = None,
) -> Iterator[Process]:
    """Runs `command` in `folder`, with its output in a file there."""
    log = folder / f"{name}.log"
    with log.open("ab") as output:
        child = subprocess.Popen(
            [str(word) for word in command],
            cwd=folder,
            env={**os.environ, **(environment or {})},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            user=user.pw_uid if user else None,
            group=user.pw_gid if user else None,
            # Ctrl-C then reaches only us, and we stop the children in order.
            process_group=0,
        )
    try:
        yield Process(name, child, log)
    finally:
        try:
            child.send_signal(stop)
            with suppress(subprocess.TimeoutExpired):
                child.wait(STOP_SECONDS)
        finally:
            # Also reaches the workers of a parent that crashed.
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)
            child.wait()
