"""Draws of the fields given the data and θ, from the Laplace approximation u ~ N(û, H⁻¹).

With H = L Lᵀ, a draw is û + L⁻ᵀ ξ. H itself is factorised, so cells of negative curvature need no special care. In the
notation of `laplace/exact.py`:

    L_t L_tᵀ = D_t − K_{t−1}ᵀ K_{t−1}      K_t = L_t⁻¹ Eᵀ      W_t = L_t⁻¹ (b_t − K_{t−1}ᵀ W_{t−1})
    L_a L_aᵀ = c − Σ W_tᵀ W_t              a = L_a⁻ᵀ ξ_a       z_t = L_t⁻ᵀ (ξ_t − K_t z_{t+1} − W_t a)

Factorising costs less than one evaluation of the likelihood, so ask for all the draws in one call.
"""

from typing import NamedTuple

import jax
import numpy as np
from scipy.linalg import block_diag, solve_triangular

from mist.derive.fitted import Fitted
from mist.laplace.runtime import computing
from mist.model.process import Precision


class FieldDraws(NamedTuple):
    log_density: np.ndarray
    """x: (draw, year, species, knot)"""
    productivity: np.ndarray
    """A, with its mean μ: (draw, species, knot)"""


def _inverse_root(matrix: np.ndarray) -> np.ndarray:
    return solve_triangular(np.linalg.cholesky(matrix), np.eye(len(matrix)), lower=True, check_finite=False)


def correlated(blocks: Precision, F: np.ndarray, w: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """L⁻ᵀ ξ, in place, for noise over (year and then a, species × column, draw)."""
    n_years, P, S = w.shape
    n, identity = P * S, np.eye(S)

    def below(block: np.ndarray) -> np.ndarray:
        return np.dot(blocks.below, block.reshape(P, -1)).reshape(n, -1)

    roots, borders = np.empty((2, n_years, n, n))
    corner, coupled = np.kron(blocks.corner, identity), np.zeros((n, n))  # Kᵀ of the year before
    for t in range(n_years):
        observed = block_diag(*(F.T @ (w[t][..., None] * F)))
        roots[t] = _inverse_root(np.kron(blocks.diagonal[t], identity) + observed - coupled @ coupled.T)
        borders[t] = roots[t] @ (np.kron(blocks.border[t], identity) - (coupled @ borders[t - 1] if t else 0.0))
        corner -= borders[t].T @ borders[t]
        coupled = below(roots[t].T)

    noise[-1] = _inverse_root(corner).T @ noise[-1]
    for t in reversed(range(n_years)):
        noise[t] -= borders[t] @ noise[-1]
        if t + 1 < n_years:
            noise[t] -= below(roots[t].T).T @ noise[t + 1]
        noise[t] = roots[t].T @ noise[t]
    return noise


def draw_fields(fitted: Fitted, rng: np.random.Generator, n_draws: int) -> FieldDraws:
    """Joint draws of every year's log-densities and of productivity, with θ held at the estimate."""
    parameters, (n_years, P, S) = fitted.parameters, fitted.problem.data.shape
    with computing(fitted.problem.device):
        prior, mode = jax.device_get((fitted.evaluation.prior, fitted.evaluation.mode))
        F = prior.basis.factor
        u = correlated(prior.precision, F, mode.w, rng.standard_normal((n_years + 1, P * S, n_draws)))
        u = u.reshape(n_years + 1, P, S, n_draws)
        for year, at_mode in zip(u, mode.u, strict=True):
            year[...] = F @ (year + at_mode[..., None])
    fields = np.moveaxis(u, -1, 0)
    fields[:, :-1] += prior.mean
    productivity = parameters.productivity[:, None] + parameters.productivity_sd[:, None] * fields[:, -1]
    return FieldDraws(fields[:, :-1], productivity)
