"""What became of the calls of one case, from what both ends saw."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import astuple, dataclass
from itertools import combinations, pairwise

from bench.chaos.callers import Callers
from bench.chaos.psaps import Leg

SETUP_LIMIT_MS = 5000
_OVERLAP_SECONDS = 1
_DEFAULT_PSAP = "sip:state@"
_COLUMNS = "placed delivered retried misrouted duplicated dropped orphans bad-keys resent worst-ms"
HEADING = "".join(f"{name:>11}" for name in _COLUMNS.split())


@dataclass(frozen=True)
class Verdict:
    placed: int
    delivered: int
    """Answered and ended, as both ends saw it."""
    retried: int
    """Had a response that made its phone dial again. It must still be delivered."""
    misrouted: int
    duplicated: int
    """Was ringing or up twice, for longer than it takes to repeat a CANCEL."""
    dropped: int
    orphans: int
    """Legs that a PSAP was never told the end of."""
    bad_keys: int
    """Given to a call while another had it, or held after every call."""
    resent: int
    worst_ms: int
    """From a phone's first INVITE until it rang where it was answered."""
    is_seamless: bool

    @property
    def is_clean(self) -> bool:
        harm = (self.misrouted, self.duplicated, self.dropped, self.orphans, self.bad_keys)
        seams = (self.retried, self.resent) if self.is_seamless else ()
        return not any(harm + seams) and self.delivered > 0 and self.worst_ms <= SETUP_LIMIT_MS

    def __str__(self) -> str:
        figures = "".join(f"{figure:11}" for figure in astuple(self)[:-1])
        return figures + ("" if self.is_clean else "  FAILED")


def judge(
    callers: Callers,
    legs: list[Leg],
    may_default: Callable[[str], bool],
    held_keys: int,
    is_seamless: bool,
) -> Verdict:
    """`legs` are in the order of their arrival."""
    by_call, by_key = defaultdict(list), defaultdict(list)
    for leg in legs:
        by_call[leg.call].append(leg)
        if leg.key and leg.acknowledged:
            by_key[leg.key].append(leg)

    def is_right(leg: Leg) -> bool:
        own, is_default = callers.psaps[leg.expected], leg.reached[1].startswith(_DEFAULT_PSAP)
        return leg.reached == (own.request_uri, own.uri) or (is_default and may_default(own.name))

    events = defaultdict(set, callers.events)
    # A PSAP hangs up only once it has its ACK. A phone may do so before a lost ACK is sent again.
    talks = [leg for leg in legs if leg.is_answered and "answered" in events[leg.call]]
    delivered = {leg.call for leg in talks if leg.ended and "ended" in events[leg.call]}
    retried = sum("retry" in seen for seen in events.values())
    return Verdict(
        placed=callers.placed,
        delivered=len(delivered),
        retried=retried,
        misrouted=len(
            {leg.call for leg in talks if leg.call in delivered}
            - {leg.call for leg in talks if is_right(leg)}
        ),
        duplicated=sum(
            any(_overlap(*pair) > _OVERLAP_SECONDS for pair in combinations(same, 2))
            for same in by_call.values()
        ),
        dropped=callers.placed - len(delivered),
        orphans=sum(not leg.ended for leg in legs),
        bad_keys=held_keys
        + sum(
            first.call != second.call and _overlap(first, second) > 0
            for same in by_key.values()
            for first, second in pairwise(same)
        ),
        resent=callers.retransmissions + sum(leg.repeats for leg in legs),
        worst_ms=round(
            1000 * max((leg.arrived - callers.dialled[leg.call] for leg in talks), default=0)
        ),
        is_seamless=is_seamless,
    )


def _overlap(first: Leg, second: Leg) -> float:
    return min(leg.hung_up or leg.ended or math.inf for leg in (first, second)) - second.arrived
