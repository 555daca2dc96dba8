"""A region that is made for the benchmark from Washington's counties, and the calls into it."""

import random
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

from bench.points import SEED, Point, seeded_points
from bench.ports import HOST, free_port
from bench.region import County, Psap, Region, read_counties, washington, write_counties

RING_MS = 200
"""As in `sipp/psap.xml`."""

_CALL_MS = 500
# SIPp starts over at the first point when there are more calls than this.
_POINTS = 10_000
# Washington is less wide, so its copies do not overlap.
_SHIFT_DEGREES = 10
_CELLS_IN_AREA = 1000
_KEYS = 100_000


@dataclass(frozen=True)
class Workload:
    region: Region
    points: list[Point]
    talk_ms: int
    home_port: int
    """Where the region's P-CSCF sends registrations."""


def make_workload(folder: Path, cells: int, scale: int = 1, has_keys: bool = False) -> Workload:
    """`scale` multiplies the areas, the cells, and the length of a call."""
    source, psap_port, home_port = washington(), free_port(), free_port()
    counties: list[County] = []
    for copy in range(scale):
        for name, polygons in read_counties(source / "counties.geojson", "COUNTY").items():
            user = f"county-{copy}-{name}"
            request_uri = f"tel:+1555{len(counties):07}" if has_keys else "urn:service:sos"
            shift = copy * _SHIFT_DEGREES
            moved = [[[(x + shift, y) for x, y in ring] for ring in it] for it in polygons]
            counties.append(
                County(Psap(user, f"sip:{user}@{HOST}:{psap_port}", request_uri), moved)
            )

    write_counties(folder, counties, f"sip:state@{HOST}:{psap_port}", _legacy if has_keys else None)
    policy = (source / "policy.yaml").read_text()
    (folder / "policy.yaml").write_text(policy.replace(":5070", f":{home_port}"))
    shutil.copyfile(source / "numbers.yaml", folder / "numbers.yaml")

    points, cells = seeded_points(counties, _POINTS), max(1, cells * scale)
    _write_cells(folder / "cells.csv", cells, points)
    generator = random.Random(SEED)
    points = [replace(point, cell=_identity(generator.randrange(cells))) for point in points]
    return Workload(
        Region(folder, psap_port, counties), points, scale * _CALL_MS - RING_MS, home_port
    )


def _legacy(number: int, psap: Psap) -> object:
    first = 16_000_000_000 + number * _KEYS
    keys = {"first": f"+{first}", "last": f"+{first + _KEYS - 1}"}
    return {"esrn": psap.request_uri.removeprefix("tel:"), "esqkRanges": [keys]}


def _identity(cell: int) -> str:
    """As in P-Access-Network-Info."""
    return f"00101{cell // _CELLS_IN_AREA + 1:04X}{cell:07X}"


def _write_cells(file: Path, count: int, sites: list[Point]) -> None:
    """With all of OpenCelliD's columns, and in no order."""
    cells = list(range(count))
    random.Random(SEED).shuffle(cells)
    with file.open("w") as table:
        table.write(
            "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,"
            "averageSignal\n"
        )
        for cell in cells:
            site = sites[cell % len(sites)]
            table.write(
                f"LTE,1,1,{cell // _CELLS_IN_AREA + 1},{cell},0,{site.longitude},{site.latitude},"
                "2500,144,1,1309988245,1443599522,0\n"
            )
