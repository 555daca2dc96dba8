"""The benchmark's checks can fail, and its CPU count misses nothing."""

import os
import subprocess
import sys
import unittest
from pathlib import Path

from bench import mayday, peer, report
from bench.cpu import tree_nanoseconds
from bench.outcome import Outcome, judge
from bench.points import seeded_points
from bench.region import County, Psap
from bench.trial import Trial

ADAMS = Psap("adams", "sip:adams@127.0.0.1:5090", "urn:service:sos")
AT_ADAMS = "a urn:service:sos sip:adams@127.0.0.1:5090;lr\n"


def one_call(psap_log: str, caller_log: str = "a adams 500\n") -> Outcome:
    return judge(1, caller_log, psap_log, {"adams": ADAMS})


class Delivery(unittest.TestCase):
    def test_a_call_at_its_psap_passes(self) -> None:
        outcome = one_call(AT_ADAMS)
        self.assertEqual((outcome.lost, outcome.misrouted), (0, []))

    def test_any_other_arrival_is_misrouted(self) -> None:
        for log in (
            "a urn:service:sos sip:state@127.0.0.1:5090;lr\n",
            "a tel:+15095550100 sip:adams@127.0.0.1:5090;lr\n",
            "a urn:service:sos \n",
            AT_ADAMS * 2,
        ):
            with self.subTest(log):
                self.assertEqual(len(one_call(log).misrouted), 1)

    def test_a_call_that_either_end_did_not_finish_is_lost(self) -> None:
        self.assertEqual(one_call("").lost, 1)
        self.assertEqual(one_call(AT_ADAMS, caller_log="").lost, 1)


class Verdict(unittest.TestCase):
    def summary(self, cpu: float, lost: int = 0) -> str:
        results = {
            peer.ROUTING: [Trial({"all": 1000}, 1000, 0, [])],
            mayday.side(Path("mayday")): [Trial({"all": cpu}, 1000, lost, [])],
        }
        return report.summary(results, 1000)

    def test_the_target_is_a_ratio_to_the_routing_peer(self) -> None:
        self.assertIn("met at 0.350", self.summary(350))
        self.assertIn("missed at 0.351", self.summary(351))

    def test_a_lost_call_voids_the_figures(self) -> None:
        self.assertIn("FAILED", self.summary(100, lost=1))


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
