"""Finds the county of each of many points: in Mayday's own process, and in PostGIS."""

import subprocess
from pathlib import Path
from statistics import median

from bench import BenchError, peer
from bench.plan import Plan
from bench.points import Point, seeded_points
from bench.postgres import Postgres, start_postgres
from bench.process import tool
from bench.region import County, Psap, read_counties, shared, write_counties
from bench.report import Figure, VoidError
from bench.usage import tree_nanoseconds

_POLICY = """{apiVersion: mayday.sos/v1, kind: EmergencyPolicy, metadata: {name: us},
  spec: {network: {country: US}, defaultPsap: state}}"""
_POINTS_A_SECOND = 3000


def measure(plan: Plan) -> list[Figure]:
    counties = []
    geojson = shared("corpus/us-counties/geojson-counties-fips.json")
    for name, polygons in read_counties(geojson, "GEO_ID").items():
        psap = Psap(name.lower(), f"sip:{name.lower()}@psap.example", "urn:service:sos")
        counties.append(County(psap, polygons))
    region = plan.new_folder("counties")
    write_counties(region, counties, "sip:state@psap.example")
    (region / "policy.yaml").write_text(_POLICY)
    points = seeded_points(counties, plan.seconds * _POINTS_A_SECOND)

    ours, theirs = [], []
    with start_postgres(plan.new_folder("postgis")) as postgres:
        postgres.execute(peer.schema(counties))
        for number in plan.each_round():
            theirs.append(_in_postgis(postgres, points))
            ours.append(_in_process(plan.binary, region, points))
            print(f"round {number}: PostGIS {theirs[-1]:.1f} µs, Mayday {ours[-1]:.2f} µs a point")
    among = f"a point among {len(counties):,} counties"
    return [
        Figure(f"PostGIS: µs for {among}", median(theirs)),
        Figure(f"mayday: µs for {among}", median(ours)),
        Figure("Routing rate, times that of PostGIS", median(theirs) / median(ours), 20, 100),
    ]


def _in_postgis(postgres: Postgres, points: list[Point]) -> float:
    """One prepared query for each point. Only the server's CPU is charged."""
    statements = [
        "PREPARE find (float8, float8) AS SELECT uri FROM counties"
        " WHERE ST_Contains(area, ST_Point($1, $2, 4326)) LIMIT 1;",
        *(f"EXECUTE find ({it.longitude}, {it.latitude});" for it in points),
    ]
    server = postgres.process.child.pid
    before = tree_nanoseconds(server)
    _, *uris = postgres.execute("\n".join(statements)).splitlines()
    spent = tree_nanoseconds(server) - before
    if uris != [point.psap.uri for point in points]:
        raise VoidError("PostGIS has put a point in the wrong county")
    return spent / 1000 / len(points)


def _in_process(binary: Path, region: Path, points: list[Point]) -> float:
    done = subprocess.run(
        [tool("route-points", binary.parent), region],
        input="".join(f"{it.latitude} {it.longitude}\n" for it in points),
        capture_output=True,
        text=True,
    )
    if done.returncode != 0:
        raise BenchError(f"route-points failed: {done.stderr.strip()}")
    nanoseconds, *names = done.stdout.splitlines()
    if names != [point.psap.name for point in points]:
        raise VoidError("Mayday has put a point in the wrong county")
    return int(nanoseconds) / 1000 / len(points)
