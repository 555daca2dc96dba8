"""A private Redis that keeps nothing on disk."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bench.ports import HOST, is_listening
from bench.process import Process, spawn, tool


@contextmanager
def start_redis(folder: Path, port: int) -> Iterator[Process]:
    command = [tool("redis-server"), "--bind", HOST, "--port", port, "--save", ""]
    with spawn("redis", command, folder) as process:
        process.wait_until(lambda: is_listening(port))
        yield process


def count_keys(port: int, pattern: str) -> int:
    command = [tool("redis-cli"), "-h", HOST, "-p", str(port), "--scan", "--pattern", pattern]
    return len(set(subprocess.run(command, capture_output=True, check=True).stdout.splitlines()))
