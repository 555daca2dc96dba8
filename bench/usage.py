"""The CPU time of a whole process tree, and the memory of a process."""

import os
import time
from contextlib import suppress
from pathlib import Path

_NANOSECONDS_PER_TICK = 10**9 // os.sysconf("SC_CLK_TCK")


def tree_nanoseconds(root: int) -> int:
    """User and system time of `root` and its descendants, living or ended."""
    stats = _stats()
    total = 0
    pending = [root]
    while pending:
        pid = pending.pop()
        pending += [child for child, (parent, _) in stats.items() if parent == pid]
        # A short-lived child, such as an autovacuum worker, may be gone by now.
        with suppress(OSError):
            total += _own_nanoseconds(pid) + stats[pid][1] * _NANOSECONDS_PER_TICK
    return total


def resident_bytes(pid: int, name: str = "VmRSS") -> int:
    """One of the sizes in proc_pid_status(5)."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition(f"{name}:")[2].split()[0]) * 1024


def _own_nanoseconds(pid: int) -> int:
    # The clock that clock_getcpuclockid(3) returns. /proc/PID/stat rounds the same count to
    # 10 ms, and /proc/PID/task/*/schedstat forgets threads that have ended.
    return time.clock_gettime_ns((~pid << 3) | 2)


def _stats() -> dict[int, tuple[int, int]]:
    """For each process, its parent and the ticks used by the children that it has reaped."""
    stats = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            # proc(5) counts fields from 1, and the third is the first after the name.
            fields = (folder / "stat").read_bytes().rpartition(b")")[2].split()
            ppid, cutime, cstime = (int(fields[number - 3]) for number in (4, 16, 17))
            stats[int(folder.name)] = (ppid, cutime + cstime)
    return stats
