"""How much memory this process has needed, and how it is reused."""

import re
import resource
import sys
from pathlib import Path

import numpy as np


def peak_memory_mb() -> float:
    """Resident. Linux's `getrusage` starts from the parent's peak, so its own record is read where there is one."""
    status = Path("/proc/self/status")
    if status.exists() and (found := re.search(rb"VmHWM:\s*(\d+) kB", status.read_bytes())):
        return int(found[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def keep_freed_memory() -> None:
    """Spares each inversion the page faults of its matrices, which can be a quarter of its time.

    glibc returns large blocks to the system at once, but only those larger than any that has been freed before, up to
    32 MiB; and it keeps twice that much in reserve. See M_MMAP_THRESHOLD in mallopt(3). Elsewhere this does nothing.
    """
    np.empty(31 * 2**20, np.uint8)
