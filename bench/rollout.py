"""Measures the time from an edit of a Psap until every replica routes with it.

Run it with KUBECONFIG set to an empty API server on loopback, as `make test-cluster` does.
"""

import argparse
import json
import os
import ssl
import statistics
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from http.client import HTTPSConnection
from pathlib import Path

from bench import BenchError
from bench.ports import HOST, free_port
from bench.process import Process, spawn, tool

_REPOSITORY = Path(__file__).resolve().parent.parent
_HARBOUR = _REPOSITORY / "examples/harbour"
_PSAPS = "/apis/mayday.sos/v1/namespaces/default/psaps"


def _kubectl(*words: object) -> str:
    return subprocess.check_output([tool("kubectl"), *map(str, words)], text=True)


def _create_psaps(indexes: range) -> None:
    """Past kubectl, which limits its own rate."""
    server, token, authority = (
        _kubectl("config", "view", "--raw", "--minify", f"-ojsonpath={{..{name}}}")
        for name in ("server", "token", "certificate-authority")
    )
    context = ssl.create_default_context(cafile=authority)
    connection = HTTPSConnection(server.removeprefix("https://"), context=context)
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
    for index in indexes:
        first = 15_552_000_000 + 100 * index
        spec = {
            "uris": [f"sip:psap-{index}@{HOST}:5090"],
            "civicAreas": [{"country": "ZZ", "A2": f"County {index}"}],
            "alternates": ["central"],
            "queryTokenSha256": os.urandom(32).hex(),
            "legacy": {
                "esrn": f"+{first}",
                "esqkRanges": [{"first": f"+{first + 1}", "last": f"+{first + 50}"}],
            },
        }
        psap = {
            "apiVersion": "mayday.sos/v1",
            "kind": "Psap",
            "metadata": {"name": f"psap-{index}"},
            "spec": spec,
        }
        connection.request("POST", _PSAPS, json.dumps(psap), headers)
        response = connection.getresponse()
        if (text := response.read()) and response.status != 201:
            raise BenchError(f"cannot create a Psap: {text!r}")


def _start(binary: Path, folder: Path, stack: ExitStack) -> list[Process]:
    """An operator, and two replicas of each service, which are not linked to each other."""

    def free() -> str:
        return f"{HOST}:{free_port()}"

    operator, nobody = free(), free()
    stack.enter_context(
        spawn("operator", [binary, "operator", "--grpc", operator, "--admin", free()], folder)
    )
    replicas = []
    for index, service in enumerate(("lrf", "psap-gateway", "ecscf", "pcscf") * 2):
        own = {f"MAYDAY_{name}": free() for name in ("GRPC", "SIP", "HTTP", "ADMIN")}
        others = {f"MAYDAY_{name}": nobody for name in ("LRF", "GATEWAY", "ECSCF")}
        variables = (f"{name}={value}" for name, value in (own | others).items())
        command = ["env", *variables, binary, service, "--region", _HARBOUR, "--operator", operator]
        replicas.append(stack.enter_context(spawn(f"{service}-{index}", command, folder)))
    return replicas


def _await_revision(replicas: list[Process], version: int) -> None:
    for replica in replicas:
        replica.wait_until(partial(replica.has_logged, f'revision="{version}"'))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python3 -m bench.rollout", description=__doc__)
    parser.add_argument(
        "--psaps", type=int, default=6000, help="beside the example's (%(default)s)"
    )
    parser.add_argument("--edits", type=int, default=10, help="how many are timed (%(default)s)")
    parser.add_argument("--binary", type=Path, default=_REPOSITORY / "target/release/mayday")
    options = parser.parse_args()

    _kubectl("apply", "-f", _REPOSITORY / "charts/mayday/crds")
    _kubectl("wait", "--for=condition=established", "crd", "--all")
    _kubectl("apply", "-f", _HARBOUR)
    with ThreadPoolExecutor() as pool:
        list(pool.map(_create_psaps, (range(start, options.psaps, 4) for start in range(4))))
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        started = time.monotonic()
        replicas = _start(options.binary.resolve(), Path(folder), stack)
        _await_revision(replicas, 1)
        print(f"{options.psaps} PSAPs are live {time.monotonic() - started:.1f} s after the start")
        # The last by name.
        _kubectl("wait", "--for=condition=Ready", "--timeout=600s", "psap/south")
        print(f"Each has its status after {time.monotonic() - started:.1f} s")

        times = []
        for edit in range(1, options.edits + 1):
            patch = json.dumps({"spec": {"ringSeconds": 1 + edit % 180}})
            started = time.monotonic()
            _kubectl("patch", "psap/north", "--type=merge", "--patch", patch)
            _await_revision(replicas, 1 + edit)
            times.append(time.monotonic() - started)
            time.sleep(1)
    print(
        f"An edit is live in {statistics.median(times):.2f} s (median), {max(times):.2f} s at worst"
    )


if __name__ == "__main__":
    main()
