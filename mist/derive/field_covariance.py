"""The covariance among the knots of each field, given the data and θ.

These blocks of V = H⁻¹ give the variance of any function of one species' map in one year, such as a total by stratum,
with no solve for each. One pass costs about one evaluation of the likelihood.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import jax
import numpy as np

from mist.derive.fitted import Fitted
from mist.laplace.cholesky import BlockCholesky
from mist.laplace.runtime import computing


class Fields(NamedTuple):
    log_density: np.ndarray
    """The mode x̂: (year, species, knot)"""
    skew_shift: np.ndarray
    """v Fᵀ. To the next order, the mean of x is x̂ less this."""
    covariance: np.ndarray
    """Of x: (year, species, knot, knot)"""
    productivity_variance: np.ndarray
    """Of A: (species, knot)"""


_KNOWN: WeakKeyDictionary[Fitted, Fields] = WeakKeyDictionary()


def skew_shift(fitted: Fitted) -> np.ndarray:
    with computing(fitted.problem.device):
        return np.asarray(fitted.evaluation.adjoint)[:-1] @ np.asarray(fitted.evaluation.prior.basis.factor).T


def fields_of(fitted: Fitted) -> Fields:
    if fitted not in _KNOWN:
        with computing(fitted.problem.device):
            prior, mode = jax.device_get((fitted.evaluation.prior, fitted.evaluation.mode))
            blocks = BlockCholesky(prior.precision, prior.basis.factor, mode.w).species_covariances()
        of_productivity = fitted.parameters.productivity_sd[:, None] ** 2 * np.einsum("pkk->pk", blocks[-1])
        _KNOWN[fitted] = Fields(fitted.estimate.log_density, skew_shift(fitted), blocks[:-1], of_productivity)
    return _KNOWN[fitted]
