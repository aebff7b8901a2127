"""What an observation family must provide."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from jax import Array

Shapes = Mapping[str, Any]
"""A family's parameters by name, each a number or an array that broadcasts against the samples."""


class Family(ABC):
    """The distribution of one catch, given η = log(effort) + x."""

    name: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]] = ()
    """Names of the fields of `Parameters` that the family reads."""
    needs: ClassVar[str] = "zero or positive"
    """The catches that it can describe, in words."""
    without_zeros: ClassVar[str | None] = None
    """The family that it becomes when the encounter probability is 1."""

    def admits(self, catch: np.ndarray) -> np.ndarray:
        """Which catches the family can describe."""
        return catch >= 0

    @abstractmethod
    def log_density(self, catch: Array, eta: Array, shapes: Shapes) -> Array:
        """log p(catch | η) with every constant, three times differentiable in η."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, eta: np.ndarray, shapes: Shapes) -> np.ndarray:
        """One catch for each η."""

    @abstractmethod
    def cdf(self, catch: np.ndarray, eta: np.ndarray, shapes: Shapes) -> tuple[np.ndarray, np.ndarray]:
        """P(C < catch) and P(C ≤ catch)."""

    def log_mean_ratio(self, shapes: Shapes) -> Any:
        """log(mean catch) − η, in arithmetic that both NumPy and JAX can do."""
        return 0.0

    def start(self, catch: np.ndarray, effort: np.ndarray) -> tuple[float, dict[str, float]]:
        """A rough log-density and rough parameters from one species' samples."""
        return float(np.log(catch.sum() / effort.sum())), {}
