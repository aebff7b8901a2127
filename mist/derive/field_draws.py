"""Draws of the fields given the data and θ, from the Laplace approximation u ~ N(û, H⁻¹).

With H = L Lᵀ, a draw is û + L⁻ᵀ ξ.
Factorising costs less than one evaluation of the likelihood, so ask for all the draws in one call.
"""

from typing import NamedTuple

import jax
import numpy as np

from mist.derive.fitted import Fitted
from mist.laplace.cholesky import BlockCholesky
from mist.laplace.runtime import computing


class FieldDraws(NamedTuple):
    log_density: np.ndarray
    """x: (draw, year, species, knot)"""
    productivity: np.ndarray
    """A, with its mean μ: (draw, species, knot)"""


def _exact_deviations(fitted: Fitted, rng: np.random.Generator, n_draws: int, first: int) -> np.ndarray:
    n_years, P, S = fitted.problem.data.shape
    with computing(fitted.problem.device):
        prior, mode = jax.device_get((fitted.evaluation.prior, fitted.evaluation.mode))
        F = prior.basis.factor
        u = BlockCholesky(prior.precision, F, mode.w).correlate(rng.standard_normal((n_years + 1, P * S, n_draws)))
        u = u.reshape(n_years + 1, P, S, n_draws)[first:]
        for year in u:
            year[...] = F @ year
    return u


def _mixed_deviations(fitted: Fitted, rng: np.random.Generator, n_draws: int, first: int) -> np.ndarray:
    """Random mixtures of the fit's own draws. With weights of unit length, each is itself a draw from N(0, H⁻¹)."""
    stock = fitted.paired_draws.actual[first:]
    weights = rng.standard_normal((stock.shape[-1], n_draws))
    return (stock @ (weights / np.linalg.norm(weights, axis=0)).astype(np.float32)).astype(float)


def draw_fields(fitted: Fitted, rng: np.random.Generator, n_draws: int, *, last_year: bool = False) -> FieldDraws:
    """Joint draws of the log-densities, in every year or only the last, and of productivity. θ is the estimate."""
    first = fitted.problem.data.n_years - 1 if last_year else 0
    deviations = (_mixed_deviations if fitted.is_iterative else _exact_deviations)(fitted, rng, n_draws, first)
    prior, mode = jax.device_get((fitted.evaluation.prior, fitted.evaluation.mode))
    fields = np.moveaxis(deviations, -1, 0)
    fields += np.concatenate([mode.x[first:], mode.u[-1:] @ prior.basis.factor.T])
    productivity = fitted.parameters.productivity[:, None] + fitted.productivity_loading @ fields[:, -1]
    return FieldDraws(fields[:, :-1], productivity)
