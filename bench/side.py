"""What the benchmark needs to know about a system under test."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path

from bench.ports import free_port
from bench.process import Process
from bench.workload import Workload


@dataclass
class Running:
    sip_port: int
    processes: list[Process]
    """The side is charged for each of these and its descendants."""
    phone_port: int = field(default_factory=free_port)
    shortfall: Callable[[int], str | None] = lambda _: None
    """Given the number of calls so far, says what it has left undone for some."""
    degraded: Callable[[], int] = lambda: 0
    """How many calls so far it has delivered with less than they should have had."""
    bindings: Callable[[], int] = lambda: 0
    """How many registrations its store holds."""
    placed: int = 0


@dataclass(frozen=True)
class Side:
    name: str
    start: Callable[[Workload, Path], AbstractContextManager[Running]]
    chooses_psap: bool
    linger_seconds: int
    """How long it keeps a finished transaction. Only after that is its work per call steady."""
