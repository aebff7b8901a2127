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


def draw_fields(fitted: Fitted, rng: np.random.Generator, n_draws: int) -> FieldDraws:
    """Joint draws of every year's log-densities and of productivity, with θ held at the estimate."""
    parameters, (n_years, P, S) = fitted.parameters, fitted.problem.data.shape
    with computing(fitted.problem.device):
        prior, mode = jax.device_get((fitted.evaluation.prior, fitted.evaluation.mode))
        F = prior.basis.factor
        u = BlockCholesky(prior.precision, F, mode.w).correlate(rng.standard_normal((n_years + 1, P * S, n_draws)))
        u = u.reshape(n_years + 1, P, S, n_draws)
        for year, at_mode in zip(u, mode.u, strict=True):
            year[...] = F @ (year + at_mode[..., None])
    fields = np.moveaxis(u, -1, 0)
    fields[:, :-1] += prior.mean
    productivity = parameters.productivity[:, None] + parameters.productivity_sd[:, None] * fields[:, -1]
    return FieldDraws(fields[:, :-1], productivity)
