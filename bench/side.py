"""What the benchmark needs to know about a system under test."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from bench.process import Process
from bench.region import Region


@dataclass(frozen=True)
class Running:
    sip_port: int
    processes: list[Process]
    """The side is charged for each of these and its descendants."""


@dataclass(frozen=True)
class Side:
    name: str
    description: str
    start: Callable[[Region, Path], AbstractContextManager[Running]]
    chooses_psap: bool
    linger_seconds: int
    """How long it keeps a finished transaction. Only after that is its work per call steady."""
