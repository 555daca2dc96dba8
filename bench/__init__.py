"""Mayday beside Kamailio, under the same SIPp calls. Run `python3 -m bench --help`."""


class BenchError(Exception):
    """The benchmark could not be run, as opposed to a side losing calls."""
