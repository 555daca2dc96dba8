"""Calls under faults, on two replicas of each service. Run `python3 -m bench.chaos --help`."""
