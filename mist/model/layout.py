"""The working vector θ: every parameter in one flat array, on the scale that the engine differentiates.

Every rank shares one layout, and so one compilation.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np


class Scale(NamedTuple):
    """How a parameter's working value relates to the value that users see."""

    to_working: Callable[[Any], Any]
    to_natural: Callable[[Any], Any]
    slope: Callable[[Any], Any]
    """d natural / d working, given the natural value."""


PLAIN = Scale(lambda value: value, lambda value: value, np.ones_like)
LOG = Scale(np.log, lambda value: np.e**value, lambda value: value)
SQUARE = Scale(np.square, lambda value: value**0.5, lambda value: 0.5 / value)

_SCALES = {"range": LOG, "productivity_sd": SQUARE, "catch_sd": LOG, "encounter_rate": LOG}
_SYMMETRIC = ("process_cov",)

# The parameters of the fields' prior mean, of their covariance over years and species, and over space.
IN_MEAN = ("B", "productivity", "initial_offset")
IN_COVARIANCE = ("B", "process_cov", "productivity_sd")
IN_CORRELATION = ("range",)


def scale_of(name: str) -> Scale:
    return _SCALES.get(name, PLAIN)


@dataclass(frozen=True)
class Layout:
    """Names and shapes of the parameters in θ. A symmetric matrix keeps its lower triangle only."""

    shapes: tuple[tuple[str, tuple[int, ...]], ...]

    @cached_property
    def positions(self) -> dict[str, np.ndarray]:
        """For each parameter, the place in θ of each of its entries."""
        positions, start = {}, 0
        for name, shape in self.shapes:
            if name in _SYMMETRIC:
                rows, columns = np.indices(shape)
                high, low = np.maximum(rows, columns), np.minimum(rows, columns)
                offsets = high * (high + 1) // 2 + low
            else:
                offsets = np.arange(np.prod(shape, dtype=int)).reshape(shape)
            positions[name] = np.asarray(start + offsets)
            start += len(np.unique(offsets))
        return positions

    @property
    def size(self) -> int:
        return max(int(places.max(initial=0)) for places in self.positions.values()) + 1

    def places_of(self, names: tuple[str, ...]) -> np.ndarray:
        """Every place in θ that belongs to some parameters."""
        return np.unique(np.concatenate([self.positions[name].ravel() for name in names]))

    def pack(self, natural: Mapping[str, Any]) -> np.ndarray:
        """θ from natural values. An entry that a species' family does not use (NaN or infinite) packs as 0."""
        theta = np.zeros(self.size)
        for name, places in self.positions.items():
            working = scale_of(name).to_working(np.asarray(natural[name], float))
            theta[places] = np.where(np.isfinite(working), working, 0.0)
        return theta

    def working(self, theta: Any) -> dict[str, Any]:
        """The pieces of θ, on their working scales."""
        return {name: theta[places] for name, places in self.positions.items()}

    def natural(self, theta: Any) -> dict[str, Any]:
        """Natural values from θ, for a NumPy or a JAX array."""
        return {name: scale_of(name).to_natural(value) for name, value in self.working(theta).items()}


def make_layout(n_species: int, observation_parameters: tuple[str, ...]) -> Layout:
    matrix, vector = (n_species, n_species), (n_species,)
    by_species = ("productivity", "productivity_sd", "initial_offset", *observation_parameters)
    return Layout((("B", matrix), ("process_cov", matrix), ("range", ()), *((name, vector) for name in by_species)))
