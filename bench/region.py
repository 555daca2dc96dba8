"""A private copy of the Washington region, and its counties as the benchmark reads them."""

import json
import os
import re
from dataclasses import dataclass
from pathlib import Path

from bench import BenchError
from bench.ports import HOST

Ring = list[tuple[float, float]]

_PSAP_ADDRESS = "127.0.0.1:5090"


@dataclass(frozen=True)
class Psap:
    name: str
    uri: str
    request_uri: str


@dataclass(frozen=True)
class County:
    psap: Psap
    polygons: list[list[Ring]]
    """As in a GeoJSON MultiPolygon: longitude first."""


@dataclass(frozen=True)
class Region:
    folder: Path
    psap_port: int
    counties: list[County]


def washington() -> Path:
    default = Path(__file__).resolve().parents[2] / "shared"
    return Path(os.environ.get("MAYDAY_SHARED") or default) / "regions/washington"


def copy_region(source: Path, folder: Path, psap_port: int) -> Region:
    """Copies `source` to `folder`, with every PSAP moved to `psap_port`."""
    if not source.is_dir():
        raise BenchError(f"{source} is missing; set MAYDAY_SHARED to the shared data folder")
    folder.mkdir()
    for file in source.iterdir():
        moved = file.read_bytes().replace(_PSAP_ADDRESS.encode(), f"{HOST}:{psap_port}".encode())
        (folder / file.name).write_bytes(moved)

    psaps = _psaps_by_county((folder / "psaps.yaml").read_text())
    counties = []
    for feature in json.loads((folder / "counties.geojson").read_text())["features"]:
        name, geometry = feature["properties"]["NAME"], feature["geometry"]
        if name not in psaps:
            raise BenchError(f"found no PSAP for {name} in {source / 'psaps.yaml'}")
        shape = geometry["coordinates"]
        counties.append(County(psaps[name], [shape] if geometry["type"] == "Polygon" else shape))
    return Region(folder, psap_port, counties)


def _psaps_by_county(yaml: str) -> dict[str, Psap]:
    # The standard library has no YAML, and asking Mayday would make it its own judge.
    psaps = {}
    for document in yaml.split("\n---\n"):
        name = re.search(r"^  name: (\S+)", document, re.MULTILINE)
        uri = re.search(r'uris: \["([^"]+)"', document)
        county = re.search(r"where: \{NAME: \[([^]]+)\]", document)
        esrn = re.search(r'esrn: "([^"]+)"', document)
        if name and uri and county:
            request_uri = f"tel:{esrn[1]}" if esrn else "urn:service:sos"
            psaps[county[1]] = Psap(name[1], uri[1], request_uri)
    return psaps
