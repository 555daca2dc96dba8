"""Seeded caller positions, each with its right PSAP, found without Mayday or PostGIS."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle, islice, pairwise

from bench.region import County, Psap

SEED = 911

# About 10 m. Closer to a border, two correct implementations may disagree.
_MARGIN_DEGREES = 1e-4


@dataclass(frozen=True)
class Point:
    latitude: float
    longitude: float
    psap: Psap
    cell: str = "0010100010019B01"


def seeded_points(counties: list[County], count: int) -> list[Point]:
    """Takes the counties in turn, so that even a short run calls every PSAP."""
    generator = random.Random(SEED)
    sources = [_points_in(county, generator) for county in counties]
    return [next(source) for source in islice(cycle(sources), count)]


def _points_in(county: County, generator: random.Random) -> Iterator[Point]:
    xs, ys = zip(*(corner for polygon in county.polygons for corner in polygon[0]), strict=True)
    margins = (-_MARGIN_DEGREES, _MARGIN_DEGREES)
    while True:
        x = round(generator.uniform(min(xs), max(xs)), 6)
        y = round(generator.uniform(min(ys), max(ys)), 6)
        if all(_contains(county, x + dx, y + dy) for dx in margins for dy in margins):
            yield Point(y, x, county.psap)


def _contains(county: County, x: float, y: float) -> bool:
    """The even-odd rule, which covers holes and islands alike."""
    crossings = sum(
        (y1 > y) != (y2 > y) and x < x1 + (y - y1) * (x2 - x1) / (y2 - y1)
        for polygon in county.polygons
        for ring in polygon
        for (x1, y1), (x2, y2) in pairwise(ring)
    )
    return crossings % 2 == 1
