"""The few Helm commands that the tests need, on Helm as a library.

Usage: helm.py lint|template|install|upgrade|rollback NAMESPACE [VALUES_AS_JSON]
"""

import json
import sys
from pathlib import Path
from typing import Any

import helm_python as helm

CHART = Path(__file__).parent.parent / "charts" / "mayday"
RELEASE = "mayday"
# With no kubelet, no pod ever becomes ready.
WAIT = "hookOnly"


def run(command: str, namespace: str, values: dict[str, Any]) -> object:
    if command == "lint":
        return helm.lint(CHART, values, strict=True, kube_version="v1.33.0")
    if command == "template":
        with helm.Chart.load(CHART) as chart:
            chart.validate_schema(values)
            return chart.render(values, name=RELEASE, namespace=namespace)
    with helm.Config(namespace=namespace) as config:
        if command == "install":
            return config.install(CHART, RELEASE, values, namespace=namespace, wait=WAIT)
        if command == "upgrade":
            return config.upgrade(CHART, RELEASE, values, namespace=namespace, wait=WAIT)
        if command == "rollback":
            config.rollback(RELEASE, wait=WAIT)
            return config.status(RELEASE)
    sys.exit(__doc__)


if __name__ == "__main__":
    print(json.dumps(run(sys.argv[1], sys.argv[2], json.loads((*sys.argv[3:], "{}")[0]))))
