"""The covariance among the knots of each field, given the data and θ.

These blocks of V = H⁻¹ give the variance of any function of one species' map in one year, such as a total by stratum,
with no solve for each. One pass costs about one evaluation of the likelihood. The algebra is in `laplace/exact.py`.
"""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import jax
import numpy as np
from scipy.linalg import block_diag, solve_triangular

from mist.derive.fitted import Fitted
from mist.laplace.runtime import computing
from mist.model.process import Precision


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
            blocks = _species_covariances(prior.precision, prior.basis.factor, mode.w)
        of_productivity = fitted.parameters.productivity_sd[:, None] ** 2 * np.einsum("pkk->pk", blocks[-1])
        _KNOWN[fitted] = Fields(fitted.estimate.log_density, skew_shift(fitted), blocks[:-1], of_productivity)
    return _KNOWN[fitted]


def _species_covariances(blocks: Precision, F: np.ndarray, w: np.ndarray) -> np.ndarray:
    """F V Fᵀ for each species' own block of V, in every year and then for a."""
    T, P, S = w.shape
    n, identity = P * S, np.eye(S)

    def inverse_root(matrix: np.ndarray) -> np.ndarray:
        return solve_triangular(np.linalg.cholesky(matrix), np.eye(n), lower=True, check_finite=False)

    def kronecker(small: Any, block: np.ndarray) -> np.ndarray:
        return (small @ block.reshape(P, -1)).reshape(n, n)

    def own_products(block: np.ndarray) -> np.ndarray:
        rows = block.reshape(P, S, n)
        return rows @ rows.swapaxes(1, 2)

    # Each has a spare year of zeros, which stands both before the first year and after the last.
    root, gain, response = np.zeros((3, T + 1, n, n))
    for t in range(T):
        own = np.kron(blocks.diagonal[t], identity) + block_diag(*(F.T @ (w[t][..., None] * F)))
        root[t] = inverse_root(own - kronecker(blocks.below, gain[t - 1]))
        gain[t] = root[t].T @ kronecker(blocks.below, root[t].T).T
        border = np.kron(blocks.border[t], identity) - kronecker(blocks.below, response[t - 1])
        response[t] = root[t].T @ (root[t] @ border)

    result, corner, given_a = np.empty((T + 1, P, S, S)), np.kron(blocks.corner, identity), np.zeros((n, n))
    for t in reversed(range(T)):
        response[t] -= gain[t] @ response[t + 1]
        corner -= kronecker(blocks.border[t].T, response[t])
        given_a = root[t].T @ root[t] + gain[t] @ given_a @ gain[t].T
        result[t] = np.einsum("pipj->pij", given_a.reshape(P, S, P, S))
    corner_root = inverse_root(corner).T
    for t in range(T):
        result[t] += own_products(response[t] @ corner_root)
    result[T] = own_products(corner_root)
    return F @ result @ F.T
