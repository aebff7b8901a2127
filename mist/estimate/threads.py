"""Two evaluations side by side keep two cores busier than one evaluation split in two."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from mist.base.cores import usable_cores
from mist.estimate.problem import Problem

# In smaller blocks the threads would wait for Python's lock. In larger ones they would double the memory for little.
_LEAST_BLOCK, _MOST_NUMBERS = 128, 1e7


@contextmanager
def local_threads(problem: Problem) -> Iterator[ThreadPoolExecutor | None]:
    """Two threads where they help, and no executor where they do not."""
    n_years, n_species, n_knots = problem.data.shape
    block = n_species * n_knots
    is_too_large = problem.engine == "exact" and n_years * block**2 > _MOST_NUMBERS
    if usable_cores() < 2 or block < _LEAST_BLOCK or is_too_large:
        yield None
        return
    with ThreadPoolExecutor(2) as pool:
        yield pool
