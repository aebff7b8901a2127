"""The working vector θ: every parameter in one flat array, on the scale that the engine differentiates.

Every rank shares one layout, and so one compilation.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mist.model.options import Model
from mist.model.scales import scale_of

_SYMMETRIC = ("process_cov", "productivity_cov")

# The parameters of the fields' prior mean, of their covariance over years and species, and over space.
IN_MEAN = ("B", "productivity", "initial_offset", "covariate_effects")
IN_COVARIANCE = ("B", "process_cov", "productivity_sd", "productivity_cov", "initial_sd")
IN_CORRELATION = ("range", "productivity_range", "anisotropy")


@dataclass(frozen=True)
class Layout:
    """Names and shapes of the parameters in θ. A symmetric matrix keeps its lower triangle only.

    The diagonal of `productivity_cov` is σ², and so has the places of `productivity_sd`.
    """

    shapes: tuple[tuple[str, tuple[int, ...]], ...]

    @cached_property
    def positions(self) -> dict[str, np.ndarray]:
        """For each parameter, the place in θ of each of its entries."""
        positions, start = dict[str, np.ndarray](), 0
        for name, shape in self.shapes:
            places = np.asarray(start + np.arange(np.prod(shape, dtype=int)).reshape(shape))
            if name in _SYMMETRIC:
                rows, columns = np.tril_indices(shape[0], -1 if name == "productivity_cov" else 0)
                np.fill_diagonal(places, positions.get("productivity_sd", 0))
                places[rows, columns] = places[columns, rows] = start + np.arange(len(rows))
            positions[name] = places
            start = max(start, int(places.max()) + 1)
        return positions

    @property
    def size(self) -> int:
        return max(int(places.max(initial=0)) for places in self.positions.values()) + 1

    def places_of(self, names: tuple[str, ...]) -> np.ndarray:
        """Every place in θ that belongs to those of some parameters that the model has."""
        return np.unique(np.concatenate([places.ravel() for name, places in self.positions.items() if name in names]))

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


def make_layout(model: Model, n_species: int, of_families: tuple[str, ...], n_terms: Mapping[str, int]) -> Layout:
    """`n_terms` counts the columns of each matrix of effects."""
    matrix, vector = (n_species, n_species), (n_species,)
    by_species = ("productivity", "productivity_sd", "initial_offset", *of_families)
    optional = {
        "initial_sd": model.initial == "free" and vector,
        "productivity_range": model.ranges == "by_species" and vector,
        "productivity_cov": model.correlated_productivity and matrix,
        "anisotropy": model.anisotropy and (2,),
        **{name: count > 0 and (n_species, count) for name, count in n_terms.items()},
    }
    shapes = {"B": matrix, "process_cov": matrix, "range": (), **dict.fromkeys(by_species, vector)}
    return Layout((*shapes.items(), *((name, shape) for name, shape in optional.items() if shape)))
