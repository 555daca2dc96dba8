"""The figures, and how each stands against its target."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    must: float | None = None
    aim: float | None = None
    """Above `must` for a figure that should be high. Otherwise it should be low."""

    @property
    def verdict(self) -> str:
        if self.must is None:
            return ""
        sign = -1 if self.aim is not None and self.aim > self.must else 1
        if sign * self.value > sign * self.must:
            return "MISSED"
        return "aim met" if self.aim is not None and sign * self.value <= sign * self.aim else "met"


class VoidError(Exception):
    """A side has done its work wrongly, so only the figures in `rest` count."""

    def __init__(self, cause: str, rest: Sequence[Figure] = ()) -> None:
        super().__init__(cause)
        self.rest = rest


def summary(figures: list[Figure]) -> str:
    def row(name: str, *cells: str) -> str:
        return (f"{name:<{width}}" + "".join(f"{cell:>10}" for cell in cells)).rstrip()

    def target(value: float | None) -> str:
        return "" if value is None else f"{value:g}"

    width = max((len(figure.name) for figure in figures), default=0)
    rows = (
        row(
            it.name,
            f"{it.value:,.{2 if it.value < 10 else 0}f}",
            target(it.must),
            target(it.aim),
            it.verdict,
        )
        for it in figures
    )
    return "\n".join([row("", "median", "must", "aim"), *rows])
