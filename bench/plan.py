"""What one run was asked to do, and the folders and regions that its parts share."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from bench.workload import Workload, make_workload


@dataclass
class Plan:
    binary: Path
    folder: Path
    rate: int
    top_rate: int
    seconds: int
    rounds: int
    warm_up: int | None
    cells: int
    sides: list[str]
    _numbers: Iterator[int] = field(default_factory=itertools.count)

    def new_folder(self, name: str) -> Path:
        folder = self.folder / f"{next(self._numbers):02}-{name}"
        folder.mkdir()
        return folder

    def each_round(self) -> range:
        return range(1, self.rounds + 1)

    @cached_property
    def usual(self) -> Workload:
        return make_workload(self.new_folder("usual-region"), self.cells // 10)

    @cached_property
    def tenfold(self) -> Workload:
        return make_workload(self.new_folder("tenfold-region"), self.cells // 10, scale=10)

    @cached_property
    def keyed(self) -> Workload:
        return make_workload(self.new_folder("keyed-region"), self.cells // 10, has_keys=True)
