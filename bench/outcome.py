"""Which calls were lost or misrouted, and how late, from the logs of the two SIPp scenarios."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from bench.region import Psap


@dataclass(frozen=True)
class Outcome:
    lost: int
    misrouted: list[str]
    """One explanation for each call."""
    rate: float
    """Calls completed a second, which is below the rate asked for if anything fell behind."""
    delays: list[float]
    """Milliseconds from each INVITE to its PSAP, in the order of dialling."""

    def p99(self, first: int = 0) -> float:
        """Of the delays from the `first` on."""
        ordered = sorted(self.delays[first:])
        return ordered[(len(ordered) * 99 - 1) // 100] if ordered else float("inf")


def judge(placed: int, caller_log: str, psap_log: str, psaps: Mapping[str, Psap] | None) -> Outcome:
    """A call is lost unless both ends saw it through. Without `psaps`, any PSAP is right."""
    arrivals, arrived_at = defaultdict(list), {}
    for line in psap_log.splitlines():
        call_id, request_uri, route, seconds, micros = line.split(" ")
        arrivals[call_id].append((request_uri, route.partition(";")[0]))
        arrived_at[call_id] = _milliseconds(seconds, micros)

    misrouted, ended, trips = [], {}, []
    for line in caller_log.splitlines():
        call_id, name, milliseconds, seconds, micros = line.split(" ")
        if call_id not in arrivals:
            continue
        ended[call_id] = int(milliseconds) / 1000
        trips.append((_milliseconds(seconds, micros), arrived_at[call_id]))
        if psaps is not None:
            expected = [(psaps[name].request_uri, psaps[name].uri)]
            if arrivals[call_id] != expected:
                misrouted.append(f"{call_id} arrived as {arrivals[call_id]}, not {expected}")

    span = max(ended.values(), default=0) - min(ended.values(), default=0)
    rate = (len(ended) - 1) / span if span else 0
    delays = [arrived - dialled for dialled, arrived in sorted(trips)]
    return Outcome(placed - len(ended), misrouted, rate, delays)


def _milliseconds(seconds: str, micros: str) -> float:
    # SIPp writes nothing for a variable that is 0.
    return float(seconds) * 1000 + float(micros or 0) / 1000
