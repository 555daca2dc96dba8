"""Region folders, and their counties as the benchmark reads them."""

import json
import os
import re
from collections.abc import Callable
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

    @property
    def geometry(self) -> object:
        return {"type": "MultiPolygon", "coordinates": self.polygons}


@dataclass(frozen=True)
class Region:
    folder: Path
    psap_port: int
    counties: list[County]


def shared(path: str) -> Path:
    default = Path(__file__).resolve().parents[2] / "shared"
    found = Path(os.environ.get("MAYDAY_SHARED") or default) / path
    if not found.exists():
        raise BenchError(f"{found} is missing; set MAYDAY_SHARED to the shared data folder")
    return found


def washington() -> Path:
    return shared("regions/washington")


def copy_region(source: Path, folder: Path, psap_port: int) -> Region:
    """Copies `source` to `folder`, with every PSAP moved to `psap_port`."""
    folder.mkdir()
    for file in source.iterdir():
        moved = file.read_bytes().replace(_PSAP_ADDRESS.encode(), f"{HOST}:{psap_port}".encode())
        (folder / file.name).write_bytes(moved)

    psaps = _psaps_by_county((folder / "psaps.yaml").read_text())
    counties = []
    for name, polygons in read_counties(folder / "counties.geojson", "NAME").items():
        if name not in psaps:
            raise BenchError(f"found no PSAP for {name} in {source / 'psaps.yaml'}")
        counties.append(County(psaps[name], polygons))
    return Region(folder, psap_port, counties)


def read_counties(geojson: Path, name: str) -> dict[str, list[list[Ring]]]:
    """Each feature's polygons, by its property `name`."""
    found = {}
    for feature in json.loads(geojson.read_bytes())["features"]:
        shape = feature["geometry"]["coordinates"]
        is_one = feature["geometry"]["type"] == "Polygon"
        found[feature["properties"][name]] = [shape] if is_one else shape
    return found


def write_counties(
    folder: Path,
    counties: list[County],
    state_uri: str,
    legacy: Callable[[int, Psap], object] | None = None,
) -> None:
    """Writes the boundaries, a PSAP for each, and the PSAP `state`."""
    features = []
    specs: dict[str, dict[str, object]] = {"state": {"uris": [state_uri]}}
    for number, county in enumerate(counties):
        psap = county.psap
        properties = {"NAME": psap.name}
        features.append({"type": "Feature", "properties": properties, "geometry": county.geometry})
        area = {"layer": "counties", "where": {"NAME": [psap.name]}}
        specs[psap.name] = {"uris": [psap.uri], "areas": [area]}
        if legacy:
            specs[psap.name] |= {
                "legacy": legacy(number, psap),
                "queryTokenSha256": f"{number:064x}",
            }
    layer = {"type": "FeatureCollection", "features": features}
    (folder / "counties.geojson").write_text(json.dumps(layer))
    resources = (
        {"apiVersion": "mayday.sos/v1", "kind": "Psap", "metadata": {"name": name}, "spec": spec}
        for name, spec in specs.items()
    )
    (folder / "psaps.yaml").write_text("\n---\n".join(map(json.dumps, resources)))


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
