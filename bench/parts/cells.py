"""How soon an LRF with a country's cells is ready, and how large it gets on the way."""

import time
from statistics import median

from bench.mayday import start_service
from bench.plan import Plan
from bench.ports import free_port
from bench.report import Figure
from bench.usage import resident_bytes


def measure(plan: Plan) -> list[Figure]:
    region, seconds, megabytes = plan.tenfold.region.folder, [], []
    for number in plan.each_round():
        flags = {"--region": region, "--grpc": free_port(), "--http": free_port()}
        started = time.monotonic()
        with start_service(plan.binary, "lrf", flags, plan.new_folder("lrf")) as lrf:
            seconds.append(time.monotonic() - started)
            peak, ready = (resident_bytes(lrf.child.pid, it) / 1e6 for it in ("VmHWM", "VmRSS"))
        megabytes.append(peak)
        print(f"round {number}: ready in {seconds[-1]:.2f} s, {ready:.0f} MB, {peak:.0f} at most")
    name = f"An LRF with {plan.cells:,} cells"
    return [
        Figure(f"{name}: seconds until ready", median(seconds), 5, 1),
        Figure(f"{name}: most MB resident", median(megabytes), 200),
    ]
