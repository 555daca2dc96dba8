"""Each of the fault run's checks can fail."""

import unittest
from dataclasses import replace

from bench.chaos.callers import Callers
from bench.chaos.overload import judge_storm
from bench.chaos.psaps import Leg
from bench.chaos.soak import Sample, judge_soak
from bench.chaos.storm import Tally
from bench.chaos.verdict import Verdict, judge
from bench.region import Psap

ADAMS = Psap("adams", "sip:adams@h", "urn:service:sos")
GOOD = Leg("a", "adams", (ADAMS.request_uri, ADAMS.uri), None, 0.01, 0.4, 3, is_answered=True)
AT_DEFAULT = replace(GOOD, reached=(ADAMS.request_uri, "sip:state@h"))


def verdict(
    *legs: Leg, seen: str = "answered ended", lenient: bool = False, held: int = 0
) -> Verdict:
    events = {leg.call: set(seen.split()) for leg in legs}
    callers = Callers(len(events), {"adams": ADAMS}, events, dict.fromkeys(events, 0))
    return judge(callers, list(legs), lambda _: lenient, held, is_seamless=not lenient)


class Checks(unittest.TestCase):
    def test_a_call_that_both_ends_saw_through_is_clean(self) -> None:
        self.assertTrue(verdict(GOOD).is_clean)
        self.assertTrue(verdict(AT_DEFAULT, lenient=True).is_clean)
        cancelled = replace(GOOD, is_answered=False, ended=0.005)
        self.assertTrue(verdict(cancelled, GOOD).is_clean)

    def test_each_harm_is_counted_and_fails_the_case(self) -> None:
        keyed = replace(GOOD, key="+1")
        for column, found in (
            ("misrouted", verdict(AT_DEFAULT)),
            ("duplicated", verdict(replace(GOOD, is_answered=False), GOOD)),
            ("dropped", verdict(GOOD, seen="answered")),
            ("dropped", verdict(replace(GOOD, is_answered=False))),
            ("orphans", verdict(replace(GOOD, ended=None))),
            ("retried", verdict(GOOD, seen="retry answered ended")),
            ("resent", verdict(replace(GOOD, repeats=1))),
            ("bad_keys", verdict(GOOD, held=1)),
            ("bad_keys", verdict(keyed, replace(keyed, call="b"))),
        ):
            self.assertEqual((getattr(found, column), found.is_clean), (1, False), column)
        self.assertFalse(verdict(replace(GOOD, arrived=5.1, ended=9)).is_clean)

    def test_a_storm_must_be_shed_clearly_and_only_while_it_lasts(self) -> None:
        calm, storm = Tally(100, 100), Tally(300, 100, 200, 200)
        self.assertTrue(judge_storm(calm, storm, calm, 10, True).is_clean)
        for stages in (
            (storm, storm, calm),
            (calm, storm, storm),
            (calm, calm, calm),
            (calm, replace(storm, with_retry_after=199), calm),
            (calm, replace(storm, sent=400), calm),
            (calm, Tally(300, 10, 290, 290), calm),
        ):
            self.assertFalse(judge_storm(*stages, 10, True).is_clean, stages)

    def test_a_soak_fails_on_any_kind_of_growth(self) -> None:
        level = Sample(megabytes=50, files=20, transactions=0)
        self.assertTrue(judge_soak({"a": (level, level, level)}).is_clean)
        for samples in (
            (level, replace(level, megabytes=60), level),
            (level, level, replace(level, files=40)),
            (level, level, replace(level, transactions=1)),
        ):
            self.assertFalse(judge_soak({"a": samples}).is_clean, samples)
