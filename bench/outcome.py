"""Which calls were lost or misrouted, from the logs of the two SIPp scenarios."""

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


def judge(placed: int, caller_log: str, psap_log: str, psaps: Mapping[str, Psap] | None) -> Outcome:
    """A call is lost unless both ends saw it through. Without `psaps`, any PSAP is right."""
    arrivals = defaultdict(list)
    for line in psap_log.splitlines():
        call_id, _, addresses = line.partition(" ")
        request_uri, _, route = addresses.partition(" ")
        arrivals[call_id].append((request_uri, route.partition(";")[0]))

    misrouted = []
    ended = {}
    for line in caller_log.splitlines():
        call_id, name, milliseconds = line.split()
        if call_id not in arrivals:
            continue
        ended[call_id] = int(milliseconds) / 1000
        if psaps is not None:
            expected = [(psaps[name].request_uri, psaps[name].uri)]
            if arrivals[call_id] != expected:
                misrouted.append(f"{call_id} arrived as {arrivals[call_id]}, not {expected}")

    span = max(ended.values(), default=0) - min(ended.values(), default=0)
    return Outcome(placed - len(ended), misrouted, (len(ended) - 1) / span if span else 0)
