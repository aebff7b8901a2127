"""What an observation family must provide."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np
from jax import Array

Shapes = Mapping[str, Any]
"""A family's parameters by name, each a number or an array that broadcasts against the samples."""


class Family(ABC):
    """The distribution of one catch, given η = log(effort) + x."""

    name: ClassVar[str]
    description: ClassVar[str]
    """What completes "catches were …" in a methods section."""
    kind: ClassVar[Literal["weight", "count", "log"]]
    """What the catch column holds."""
    parameters: ClassVar[tuple[str, ...]] = ()
    """Names of the fields of `Parameters` that the family reads."""
    largest: ClassVar[Mapping[str, float]] = {}
    """The values of its parameters past which the density cannot be computed, and is NaN."""
    needs: ClassVar[str] = "zero or positive"
    """The catches that it can describe, in words."""
    without_zeros: ClassVar[str | None] = None
    """The family that it becomes when the encounter probability is 1."""

    def admits(self, catch: np.ndarray) -> np.ndarray:
        """Which catches the family can describe."""
        return catch >= 0

    def log_density(self, catch: Array, eta: Array, shapes: Shapes) -> Array:
        """log p(catch | η) with every constant."""
        return self.log_kernel(catch, eta, shapes) + self.log_constant(catch, shapes)

    @abstractmethod
    def log_kernel(self, catch: Array, eta: Array, shapes: Shapes) -> Array:
        """The log-density less `log_constant`.

        The engine takes three derivatives in η, and one in the parameters of the value and of the first two.
        """

    def log_constant(self, catch: Array, shapes: Shapes) -> Any:
        """Any costly part of the log-density that is free of η, which the search for the mode can then leave out."""
        return 0.0

    @abstractmethod
    def draw(self, rng: np.random.Generator, eta: np.ndarray, shapes: Shapes) -> np.ndarray:
        """One catch for each η."""

    @abstractmethod
    def cdf(self, catch: np.ndarray, eta: np.ndarray, shapes: Shapes) -> tuple[np.ndarray, np.ndarray]:
        """P(C < catch) and P(C ≤ catch)."""

    def log_mean_ratio(self, shapes: Shapes) -> Any:
        """log(mean catch) − η, in arithmetic that both NumPy and JAX can do."""
        return 0.0

    def mean(self, eta: np.ndarray, shapes: Shapes, variance: Any = 0.0) -> np.ndarray:
        """The mean of the catch column, where η is normal with this mean and variance."""
        return np.exp(eta + variance / 2 + self.log_mean_ratio(shapes))

    def amount(self, catch: np.ndarray) -> np.ndarray:
        """The weight or number that a value of the catch column stands for."""
        return catch

    def start(self, catch: np.ndarray, effort: np.ndarray) -> tuple[float, dict[str, float]]:
        """A rough log-density and rough parameters from one species' samples."""
        return float(np.log(catch.sum() / effort.sum())), {}


class Counts(Family):
    """A family of whole numbers."""

    kind = "count"
    needs = "whole numbers"

    def admits(self, catch: np.ndarray) -> np.ndarray:
        return (catch >= 0) & (catch == np.round(catch))

    @abstractmethod
    def at_most(self, count: np.ndarray, eta: np.ndarray, shapes: Shapes) -> np.ndarray:
        """P(C ≤ count)."""

    def cdf(self, catch: np.ndarray, eta: np.ndarray, shapes: Shapes) -> tuple[np.ndarray, np.ndarray]:
        below = self.at_most(np.maximum(catch - 1, 0), eta, shapes)
        return np.where(catch > 0, below, 0.0), self.at_most(catch, eta, shapes)


class PositiveWeights(Family):
    """A family of weights that are never zero."""

    kind = "weight"
    needs = "positive"

    def admits(self, catch: np.ndarray) -> np.ndarray:
        return catch > 0
