"""The barrier option, frozen."""

from typing import Any


def checked_barrier(barrier: Any) -> Any:
    return barrier
