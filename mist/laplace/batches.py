"""Share batches of vectors among the cores."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import jax
import numpy as np

from mist.base.cores import usable_cores
from mist.laplace.runtime import computing

Item = TypeVar("Item")
Result = TypeVar("Result")

WIDTH = 16
"""Vectors other than probes are solved this many at a time."""
_MOST_THREADS = 8


def side_by_side(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """The results in order, from as many threads as there are cores. Call it inside `computing`."""
    device, n_threads = jax.config.values["jax_default_device"], min(usable_cores(), len(items), _MOST_THREADS)
    if n_threads < 2:
        yield from map(function, items)
        return

    def task(item: Item) -> Result:
        with computing(), jax.default_device(device):
            return jax.block_until_ready(function(item))

    with ThreadPoolExecutor(n_threads) as pool:
        yield from pool.map(task, items)


def in_batches(function: Callable[[np.ndarray], np.ndarray], rows: np.ndarray) -> np.ndarray:
    """A function of WIDTH rows at a time, for any number of rows."""
    padded = np.pad(rows, ((0, -len(rows) % WIDTH), (0, 0)))
    return np.concatenate(list(side_by_side(function, np.split(padded, len(padded) // WIDTH))))[: len(rows)]
