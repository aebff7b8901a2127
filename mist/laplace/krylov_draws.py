"""Draws from N(0, H⁻¹) that need no factor of H.

A draw u₀ from N(0, H₀⁻¹) is cheap. In the notation of `krylov.py`, with x₀ = F u₀ and 1 + λ h(λ) = (1 + λ)^−½,

    u = u₀ + H₀⁻¹ Fᵀ h(D K₀) D x₀

has the covariance H⁻¹. It stays close to u₀, whose covariance is known, so u₀ serves as a control variate.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mist.laplace import columns, krylov
from mist.laplace.batches import WIDTH, side_by_side
from mist.laplace.columns import Columns, as_batch
from mist.laplace.kernels import batched_kernel, kernel
from mist.laplace.likelihood import Evaluation
from mist.laplace.prior import Data

N_DRAWS = 256
_FORCING = 3e-3


class PairedDraws(NamedTuple):
    """Deviations of the fields at the knots, over (year and then a, species, knot, draw)."""

    actual: np.ndarray
    """F u"""
    control: np.ndarray
    """F u₀"""
    control_variance: np.ndarray
    """The diagonal of H₀⁻¹ for z: (year, species, column). Its columns are independent."""
    control_corner: np.ndarray
    """The covariance of a under H₀: (column, species, species)."""


@batched_kernel
def _control(factors: Columns, noise: Array) -> Array:
    """u₀, from standard noise over (year and then a, column, species, draw)."""
    a = jnp.linalg.cholesky(factors.corner_inverse) @ noise[-1]

    def backward(following: Array, year: tuple[Array, ...]) -> tuple[Array, Array]:
        inverse, gain, response, own = year
        given_a = jnp.linalg.cholesky(inverse) @ own - gain @ following
        return given_a, given_a - response @ a

    z = jax.lax.scan(backward, jnp.zeros_like(a), (*factors[:3], noise[:-1]), reverse=True)[1]
    return jnp.concatenate([z, a[None]])


@kernel
def _pass(factors: Columns, w: Array, control: Array, weights: Array) -> tuple[Array, Array, krylov.History]:
    """F u and F u₀, where `weights` expand h. Whatever they are, the history is that which gives the right ones."""
    w, at_knots = as_batch(w), columns.to_knots(factors, control)
    total, history = krylov.conjugate_gradients(
        factors, w, (w - factors.weight) * at_knots[:, :-1], 0.0, _FORCING, weights=weights
    )
    z, a = columns.solve(factors, columns.from_knots(factors, total))
    actual = at_knots + columns.to_knots(factors, jnp.concatenate([z, a[None]]))
    return actual.astype(jnp.float32), at_knots.astype(jnp.float32), history


@kernel
def _control_variance(factors: Columns) -> Array:
    return columns.moments(factors)[1][:-1]


def paired_draws(data: Data, at: Evaluation) -> PairedDraws:
    """The same draws every time."""
    factors, (n_years, P, S) = columns.factorise(at.prior, at.mode.w, data.knot_weight)[0], data.shape
    actual, control = np.empty((2, n_years + 1, P, S, N_DRAWS), np.float32)

    def fill(first: int) -> None:
        noise = np.random.default_rng([2016, first]).standard_normal((n_years + 1, S, P, WIDTH))
        start = _control(factors, jnp.asarray(noise))
        history = _pass(factors, at.mode.w, start, jnp.zeros((krylov.MOST_STEPS, WIDTH), jnp.float32))[2]
        krylov.require_solved(history.solved)
        weights = krylov.expansion(history, lambda excess: -1 / (1 + excess + np.sqrt(1 + excess)))
        found = _pass(factors, at.mode.w, start, jnp.asarray(weights, jnp.float32))
        for whole, part in zip((actual, control), found[:2], strict=True):
            whole[..., first : first + WIDTH] = np.asarray(part).transpose(1, 2, 0, 3)

    list(side_by_side(fill, range(0, N_DRAWS, WIDTH)))
    return PairedDraws(actual, control, np.asarray(_control_variance(factors)), np.asarray(factors.corner_inverse))
