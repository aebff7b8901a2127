"""The executors behind `--jobs` and `--scheduler`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mist.base.errors import InputError, import_extra, whole_number

_SECONDS_TO_CONNECT = 15


@contextmanager
def open_executor(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Any]:
    """A Dask client for `jobs` local workers or for a running scheduler; None where neither is asked for."""
    if jobs is not None and scheduler is not None:
        raise InputError("Give --jobs for workers on this machine or --scheduler for a cluster, not both.")
    if scheduler is None and (jobs is None or whole_number(jobs, "--jobs", 1) == 1):
        yield None
        return
    distributed = import_extra("distributed", "cluster")
    if scheduler is None:
        settings: dict[str, Any] = {"n_workers": jobs, "threads_per_worker": 1, "memory_limit": 0}
        settings |= {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
        with distributed.LocalCluster(host="127.0.0.1", **settings) as cluster, distributed.Client(cluster) as client:
            yield client
        return
    try:
        client = distributed.Client(scheduler, timeout=_SECONDS_TO_CONNECT)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler!r} ({error}). Start one, or use --jobs.") from None
    with client:
        yield client
