"""How much memory this process has needed."""

import re
import resource
import sys
from pathlib import Path


def peak_memory_mb() -> float:
    """Resident. Linux's `getrusage` starts from the parent's peak, so its own record is read where there is one."""
    status = Path("/proc/self/status")
    if status.exists() and (found := re.search(rb"VmHWM:\s*(\d+) kB", status.read_bytes())):
        return int(found[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
