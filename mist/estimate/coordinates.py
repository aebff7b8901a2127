"""Local coordinates for single pieces of θ. Each is zero at the present point."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

COVARIANCE_FLOOR = 1e-6
"""Σ = L Lᵀ + this · I stays invertible."""
VARIANCE_FLOOR = 1e-10
"""σ² = s² + this, so that the gradient in σ² can be had from the gradient in σ."""


class Coordinates(Protocol):
    """A smooth map from a box of steps to some entries of θ."""

    places: np.ndarray
    tangents: np.ndarray
    """The derivative of the entries in each coordinate: (coordinate, *places.shape)."""
    lower: np.ndarray
    upper: np.ndarray

    def move(self, step: np.ndarray) -> np.ndarray:
        """The entries after a step."""

    def curvature(self, slope: np.ndarray) -> np.ndarray:
        """The Hessian, in the coordinates, of ⟨slope, entries⟩."""


@dataclass
class Direct:
    """Entries that are their own coordinates, within bounds."""

    places: np.ndarray
    values: np.ndarray
    least: float | np.ndarray = -np.inf
    most: float | np.ndarray = np.inf

    def __post_init__(self) -> None:
        self.tangents = np.eye(len(self.places))
        self.lower, self.upper = np.minimum(self.least - self.values, 0), np.maximum(self.most - self.values, 0)

    def move(self, step: np.ndarray) -> np.ndarray:
        return self.values + step

    def curvature(self, slope: np.ndarray) -> np.ndarray:
        return np.zeros_like(self.tangents)


@dataclass
class Effects:
    """Coefficients (species, term), in steps that change their sum by 1 in the mean square, whatever the units."""

    places: np.ndarray
    values: np.ndarray
    design: np.ndarray
    """The terms' values: (row, term)"""

    def __post_init__(self) -> None:
        self.centre = self.design.mean(0)
        root = np.linalg.qr((self.design - self.centre) / np.sqrt(len(self.design)), mode="r")
        self.tangents = np.kron(np.eye(len(self.places)), np.linalg.inv(root).T).reshape(-1, *self.places.shape)
        self.lower, self.upper = unbounded(self.places.size)

    def move(self, step: np.ndarray) -> np.ndarray:
        return self.values + np.tensordot(step, self.tangents, 1)

    def curvature(self, slope: np.ndarray) -> np.ndarray:
        return np.zeros((self.places.size, self.places.size))


@dataclass
class SignedRoots:
    """Variances s² + floor. The sign of s is free, so a variance of zero is an ordinary interior point."""

    places: np.ndarray
    values: np.ndarray
    floor: float

    def __post_init__(self) -> None:
        self._roots = np.sqrt(np.maximum(self.values - self.floor, 0))
        self.tangents = np.diag(2 * self._roots)
        self.lower, self.upper = unbounded(len(self.places))

    def move(self, step: np.ndarray) -> np.ndarray:
        return (self._roots + step) ** 2 + self.floor

    def curvature(self, slope: np.ndarray) -> np.ndarray:
        return np.diag(2 * slope)


@dataclass
class SharedRoot:
    """Several variances that are all one s² + floor."""

    places: np.ndarray
    values: np.ndarray
    floor: float

    def __post_init__(self) -> None:
        self._root = np.sqrt(max(self.values[0] - self.floor, 0))
        self.tangents = np.full((1, len(self.places)), 2 * self._root)
        self.lower, self.upper = unbounded(1)

    def move(self, step: np.ndarray) -> np.ndarray:
        return np.repeat((self._root + step) ** 2 + self.floor, len(self.places))

    def curvature(self, slope: np.ndarray) -> np.ndarray:
        return np.array([[2 * slope.sum()]])


@dataclass
class Covariance:
    """Σ = U L Lᵀ Uᵀ + floor · I, with L lower triangular.

    U holds the present eigenvectors, largest first, so no species is favoured and a singular Σ keeps regular
    coordinates.
    """

    places: np.ndarray
    values: np.ndarray
    floor: float = COVARIANCE_FLOOR

    def __post_init__(self) -> None:
        variances, axes = np.linalg.eigh(self.values)
        self._axes, self._roots = axes[:, ::-1], np.sqrt(np.maximum(variances[::-1] - self.floor, 0))
        self._rows, self._columns = np.tril_indices(len(axes))
        half = np.einsum("pi,qi->ipq", self._axes[:, self._rows], (self._axes * self._roots)[:, self._columns])
        self.tangents = half + half.swapaxes(1, 2)
        self.lower, self.upper = unbounded(len(self._rows))

    def move(self, step: np.ndarray) -> np.ndarray:
        L = np.diag(self._roots)
        L[self._rows, self._columns] += step
        return self._axes @ L @ L.T @ self._axes.T + self.floor * np.eye(len(L))

    def curvature(self, slope: np.ndarray) -> np.ndarray:
        turned = self._axes.T @ slope @ self._axes
        return 2 * turned[np.ix_(self._rows, self._rows)] * (self._columns[:, None] == self._columns)


def unbounded(size: int) -> tuple[np.ndarray, np.ndarray]:
    return np.full(size, -np.inf), np.full(size, np.inf)
