"""How many cores the present work may keep busy."""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

_IN_WORKER = ContextVar("in_worker", default=False)
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # glibc's malloc.h


def usable_cores() -> int:
    """The cores that the system allows: fewer where OMP_NUM_THREADS says so, and one in an executor's task."""
    if _IN_WORKER.get():
        return 1
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min(allowed, int(limit)) if limit.isdigit() and int(limit) > 0 else allowed


@cache
def _prepare_worker_process() -> None:
    # XLA sizes its thread pool by this when JAX first computes.
    os.environ.setdefault("PJRT_NPROC", "1")
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        # Dask has every freed array go back to the system, and a fit then spends a third of its time on fresh pages.
        # These are the limits that glibc would reach by itself.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)


@contextmanager
def as_worker(*, own_process: bool) -> Iterator[None]:
    """Keep a task to one core, since the executor has other tasks for the rest."""
    if own_process:
        _prepare_worker_process()
    token = _IN_WORKER.set(True)
    try:
        yield
    finally:
        _IN_WORKER.reset(token)
