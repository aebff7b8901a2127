"""A covariance in its factor form, L Lᵀ + D, and the way back to that form from the covariance alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

# Misses are on the scale of correlations.
_EXACT = 1e-12
_MOST_STEPS, _RANDOM_STARTS = 100, 60


class FactorForm(NamedTuple):
    loadings: np.ndarray
    """L: (species, factor)"""
    own: np.ndarray
    """The diagonal of D."""

    @property
    def covariance(self) -> np.ndarray:
        return self.loadings @ self.loadings.T + np.diag(self.own)


def n_redundant(n_species: int, n_factors: int) -> int:
    """How many more values L and D have, rotations apart, than a covariance has. None up to Ledermann's bound."""
    return max((n_species + n_factors - (n_species - n_factors) ** 2) // 2, 0)


def _given_own(target: np.ndarray, own: np.ndarray, n_factors: int) -> tuple[FactorForm, np.ndarray, float]:
    """The best L for a D, the projector Π onto what L leaves out, and the size of what is left there."""
    variances, axes = np.linalg.eigh(target - np.diag(own))
    variances, axes = variances[::-1], axes[:, ::-1]
    left = (np.arange(len(own)) >= n_factors) | (variances <= 0)
    loadings = (axes * np.sqrt(np.where(left, 0.0, variances)))[:, :n_factors]
    return FactorForm(loadings, own), axes[:, left] @ axes[:, left].T, float(np.linalg.norm(variances[left]))


def _least_squares(target: np.ndarray, own: np.ndarray, n_factors: int) -> tuple[float, FactorForm]:
    """Levenberg–Marquardt steps on |Π (target − D) Π|² over D ≥ 0, whose Gauss–Newton matrix is Π ∘ Π."""
    form, left, miss = _given_own(target, own, n_factors)
    caution = 0.1
    for _ in range(_MOST_STEPS):
        if miss < 0.01 * _EXACT or caution * miss > 1e4:
            break
        curvatures, axes = np.linalg.eigh(left**2)
        roots = np.sqrt(np.maximum(curvatures, 0) + max(caution * miss, 1e-14))
        pull = axes.T @ np.diag(target - form.covariance) / roots
        own = nnls((axes * roots).T, roots * (axes.T @ form.own) + pull, maxiter=50 * len(own))[0]
        found = _given_own(target, own, n_factors)
        if abs(found[2] - miss) < 1e-5 * miss:
            break
        if found[2] < miss:
            (form, left, miss), caution = found, caution / 5
        else:
            caution *= 10
    return miss, form


def _guesses(correlation: np.ndarray) -> Iterator[np.ndarray]:
    """Starts for D. No species' own variance can pass what is left of it when all the others are known."""
    most, rng = 1 / np.diag(np.linalg.inv(correlation)), np.random.default_rng(0)
    yield from (share * most for share in (1.0, 0.7, 0.0))
    for _ in range(_RANDOM_STARTS):
        yield most * np.clip(rng.uniform(-0.4, 1.4, len(most)), 0, 1)


def nearest_factors(
    covariance: np.ndarray, n_factors: int, floor: float = 0.0, guess: FactorForm | None = None
) -> FactorForm:
    """The form for which L Lᵀ + D + floor · I is nearest to a positive definite covariance, and equal if any is.

    The squares have local minima, so starts are tried until one leaves nothing. A `guess` is the only one tried.
    """
    variances = np.diag(covariance)
    scale = np.sqrt(np.outer(variances, variances))
    target, found = (covariance - floor * np.eye(len(scale))) / scale, []
    for own in _guesses(covariance / scale) if guess is None else [guess.own / variances]:
        found.append(_least_squares(target, np.maximum(own - (guess is None) * floor / variances, 0), n_factors))
        if found[-1][0] < _EXACT:
            break
    best = min(found, key=lambda result: result[0])[1]
    return FactorForm(np.sqrt(variances)[:, None] * best.loadings, variances * best.own)
