"""Run independent tasks here, on a `concurrent.futures` executor or on a Dask client."""

import os
import platform
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from typing import Any, TypeVar

from mist.base.cores import as_worker
from mist.base.errors import InputError
from mist.base.messages import track

Item = TypeVar("Item")
Result = TypeVar("Result")


def _process() -> tuple[str, int]:
    return platform.node(), os.getpid()


def _task(function: Callable[[Item], Result], item: Item, caller: tuple[str, int]) -> Result:
    with as_worker(own_process=_process() != caller):
        return function(item)


def as_finished(
    function: Callable[[Item], Result], items: Sequence[Item], executor: Any = None
) -> Iterator[tuple[int, Result]]:
    """Yield (position, result) as each task ends. The function and items must pickle."""
    if executor is None:
        yield from enumerate(map(function, items))
        return
    pool = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
    if not hasattr(pool, "submit"):
        raise InputError(f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}.")
    positions = {pool.submit(_task, function, item, _process()): position for position, item in enumerate(items)}
    try:
        for future in as_completed(positions):
            yield positions[future], future.result()
    finally:
        for future in positions:
            future.cancel()


def run_tasks(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    *,
    title: str,
    executor: Any = None,
    progress: bool = True,
) -> list[Result]:
    """The results in the order of the items, so that they do not depend on the executor."""
    results: dict[int, Result] = {}
    with track(title, len(items), enabled=progress) as tracker:
        for position, result in as_finished(function, items, executor):
            results[position] = result
            tracker.advance()
    return [results[position] for position in range(len(items))]
