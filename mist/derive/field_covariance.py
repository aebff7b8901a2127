"""The covariance among the knots of each field, given the data and θ.

These blocks of V = H⁻¹ give the variance of any function of one species' map in one year, such as a total by stratum,
with no solve for each. Fields run over (year, species, knot).
"""

from abc import ABC, abstractmethod
from weakref import WeakKeyDictionary

import jax
import numpy as np

from mist.derive.fitted import Fitted
from mist.laplace.cholesky import BlockCholesky
from mist.laplace.runtime import computing


class Fields(ABC):
    variance: np.ndarray
    """Of x."""
    productivity_variance: np.ndarray
    """Of A: (species, knot)"""

    def __init__(self, fitted: Fitted) -> None:
        self.log_density, self.skew_shift = fitted.estimate.log_density, skew_shift(fitted)

    @abstractmethod
    def times(self, field: np.ndarray) -> np.ndarray:
        """Each map's covariance times that map of a field."""

    @abstractmethod
    def variance_of(self, slopes: np.ndarray) -> np.ndarray:
        """Of some functions of each map, from their gradients over (year, species, function, knot)."""


class _Exact(Fields):
    """One pass costs about one evaluation of the likelihood."""

    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted)
        with computing(fitted.problem.device):
            prior, mode = jax.device_get((fitted.evaluation.prior, fitted.evaluation.mode))
            factor = BlockCholesky(prior.precision, prior.basis.factor, mode.w)
            self._blocks = factor.species_covariances()
        self.variance = np.einsum("tpkk->tpk", self._blocks)
        self.productivity_variance = factor.loaded_variance(fitted.productivity_loading)

    def times(self, field: np.ndarray) -> np.ndarray:
        return np.einsum("tpkj,tpj->tpk", self._blocks, field)

    def variance_of(self, slopes: np.ndarray) -> np.ndarray:
        return (slopes @ self._blocks * slopes).sum(-1)


class _Drawn(Fields):
    """What H₀ gives exactly, corrected by how draws under H differ from their pairs under H₀."""

    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted)
        draws, loading = fitted.paired_draws, fitted.productivity_loading
        self._F, self._by_column = np.asarray(fitted.evaluation.prior.basis.factor), draws.control_variance
        self._pair = draws.actual[:-1], draws.control[:-1]
        self.variance = self._by_column @ (self._F**2).T * _ratio(*self._pair)
        of_productivity = np.einsum("pa,sab,pb->ps", loading, draws.control_corner, loading) @ (self._F**2).T
        loaded = (np.tensordot(loading, each[-1], 1) for each in (draws.actual, draws.control))
        self.productivity_variance = of_productivity * _ratio(*loaded)

    def times(self, field: np.ndarray) -> np.ndarray:
        row = field[:, :, None].astype(np.float32)
        actual, control = ((each @ (row @ each).mT)[..., 0] / each.shape[-1] for each in self._pair)
        return (field @ self._F * self._by_column) @ self._F.T + actual - control

    def variance_of(self, slopes: np.ndarray) -> np.ndarray:
        known = ((slopes @ self._F) ** 2 * self._by_column[:, :, None]).sum(-1)
        return known * _ratio(*(slopes.astype(np.float32) @ each for each in self._pair))


def _ratio(actual: np.ndarray, control: np.ndarray) -> np.ndarray:
    above, below = (np.einsum("...d,...d->...", each, each, dtype=float) for each in (actual, control))
    return np.divide(above, below, out=np.ones_like(below), where=below > 0)


_KNOWN: WeakKeyDictionary[Fitted, Fields] = WeakKeyDictionary()


def skew_shift(fitted: Fitted) -> np.ndarray:
    """v Fᵀ. To the next order, the mean of x is x̂ less this."""
    with computing(fitted.problem.device):
        return np.asarray(fitted.evaluation.adjoint)[:-1] @ np.asarray(fitted.evaluation.prior.basis.factor).T


def fields_of(fitted: Fitted) -> Fields:
    if fitted not in _KNOWN:
        _KNOWN[fitted] = (_Drawn if fitted.is_iterative else _Exact)(fitted)
    return _KNOWN[fitted]


def field_variance(fitted: Fitted) -> np.ndarray:
    """Of x. The probes' own estimate is too noisy cell by cell, and may be negative."""
    return fields_of(fitted).variance if fitted.is_iterative else np.asarray(fitted.evaluation.variance)
