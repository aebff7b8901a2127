"""How many cores this process may keep busy."""

import os


def usable_cores() -> int:
    """The cores that the system allows, or fewer where OMP_NUM_THREADS says so, as it does in a pool's workers."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min(allowed, int(limit)) if limit.isdigit() and int(limit) > 0 else allowed
