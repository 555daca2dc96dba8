"""The benchmark's checks can fail, and its CPU count misses nothing."""

import os
import subprocess
import sys
import unittest

from bench.outcome import Outcome, judge
from bench.parts import cost
from bench.parts.ceiling import ladder, last_clean
from bench.points import seeded_points
from bench.region import County, Psap
from bench.report import Figure, VoidError
from bench.trial import Trial
from bench.usage import tree_nanoseconds

ADAMS = Psap("adams", "sip:adams@127.0.0.1:5090", "urn:service:sos")
AT_ADAMS = "a urn:service:sos sip:adams@127.0.0.1:5090;lr 8.0 2000.0\n"


def one_call(psap_log: str, caller_log: str = "a adams 500 7.0 999000.0\n") -> Outcome:
    return judge(1, caller_log, psap_log, {"adams": ADAMS})


class Delivery(unittest.TestCase):
    def test_a_call_at_its_psap_passes(self) -> None:
        outcome = one_call(AT_ADAMS)
        self.assertEqual((outcome.lost, outcome.misrouted, outcome.delays), (0, [], [3]))

    def test_any_other_arrival_is_misrouted(self) -> None:
        for log in (
            "a urn:service:sos sip:state@127.0.0.1:5090;lr 8.0 \n",
            "a tel:+15095550100 sip:adams@127.0.0.1:5090;lr 8.0 \n",
            "a urn:service:sos  8.0 \n",
            AT_ADAMS * 2,
        ):
            with self.subTest(log):
                self.assertEqual(len(one_call(log).misrouted), 1)

    def test_a_call_that_either_end_did_not_finish_is_lost(self) -> None:
        self.assertEqual(one_call("").lost, 1)
        self.assertEqual(one_call(AT_ADAMS, caller_log="").lost, 1)

    def test_p99_leaves_out_the_warm_up_and_one_call_in_a_hundred(self) -> None:
        outcome = Outcome(0, [], 0, [900.0] * 50 + [float(it) for it in range(200, 0, -1)])
        self.assertEqual((outcome.p99(50), outcome.p99()), (198, 900))


class Verdict(unittest.TestCase):
    def ratio(self, cpu: float, *flaws: str) -> Figure:
        results = {
            "kamailio-routing": [Trial({"all": it}, {}, 0, []) for it in (1, 1000, 5000)],
            "mayday": [Trial({"all": cpu}, {}, 0, list(flaws))],
        }
        return cost.figures(results, 1000)[-1]

    def test_the_target_is_a_ratio_to_the_routing_peers_median(self) -> None:
        verdicts = [self.ratio(cpu).verdict for cpu in (250, 350, 351)]
        self.assertEqual(verdicts, ["aim met", "met", "MISSED"])

    def test_a_figure_that_should_be_high_misses_when_it_is_low(self) -> None:
        verdicts = [Figure("", value, 2, 3).verdict for value in (3, 2, 1.9)]
        self.assertEqual(verdicts, ["aim met", "met", "MISSED"])

    def test_a_lost_call_fails_the_run_and_voids_that_sides_figures(self) -> None:
        with self.assertRaises(VoidError) as void:
            self.ratio(100, "1 lost")
        names = [figure.name for figure in void.exception.rest]
        self.assertEqual(names, ["kamailio-routing: µs of CPU a call at 1000 calls/s"])

    def test_a_clean_rate_above_one_that_failed_does_not_count(self) -> None:
        rates = list(ladder(100, 150))
        self.assertEqual(last_clean(rates, lambda rate: rate != 121), 110)
        self.assertIsNone(last_clean(rates, lambda rate: rate > 100))


class Points(unittest.TestCase):
    def test_points_avoid_a_hole(self) -> None:
        def square(size: float) -> list[tuple[float, float]]:
            return [(-size, -size), (size, -size), (size, size), (-size, size), (-size, -size)]

        for point in seeded_points([County(ADAMS, [[square(2), square(1)]])], 200):
            self.assertTrue(1 < max(abs(point.latitude), abs(point.longitude)) < 2)


class Cpu(unittest.TestCase):
    def test_a_child_counts_with_its_ended_threads_both_alive_and_reaped(self) -> None:
        script = (
            "import threading, time\n"
            "def spin():\n"
            "    while time.thread_time() < 0.2: pass\n"
            "thread = threading.Thread(target=spin)\n"
            "thread.start(); thread.join(); print(flush=True); input()"
        )
        before = tree_nanoseconds(os.getpid())
        pipe = subprocess.PIPE
        with subprocess.Popen([sys.executable, "-c", script], stdin=pipe, stdout=pipe) as child:
            assert child.stdout is not None
            child.stdout.readline()
            alive = tree_nanoseconds(os.getpid())
            child.communicate(b"\n")
        self.assertGreater(alive - before, 0.2e9)
        # A reaped child's user and system time are each rounded down to a tick.
        self.assertGreater(tree_nanoseconds(os.getpid()) - before, 0.18e9)
