"""The average information of `information.py` times a batch of steps in θ, in the memory of one batch.

Its variates are linear in the step, so I = Gᵀ V⁻¹ G with G = M + R ÷ √2 is applied from the right, by JAX's transpose.
At half the cost of Mᵀ V⁻¹ M + ½ Rᵀ V⁻¹ R, that adds cross terms of expectation zero, which the Hessian has too.
V⁻¹ has the true curvature. With E = I − K₀ W₀, V⁻¹ = W₀ E + Eᵀ (I + D K₀)⁻¹ D E.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from mist.laplace import krylov
from mist.laplace.columns import Columns, as_batch, from_knots, solve, to_knots
from mist.laplace.information import catchability_terms, observation_terms, whitened
from mist.laplace.kernels import kernel
from mist.laplace.mode import Expansion
from mist.laplace.prior import Data, Prior, prior_mean
from mist.laplace.separable import year_weight
from mist.model.layout import IN_CORRELATION
from mist.model.matern import correlation
from mist.model.process import apply_covariance


class Variates(NamedTuple):
    """What is costly to work out again for each batch."""

    shift: Array
    """Of each species' level, by the families' parameters: (θ, species)."""
    by_catchability: Array | None
    by_space: Array
    rest: Array
    """The information that passes through no field: (θ, θ)."""


@kernel
def variates(theta: Array, data: Data, prior: Prior, mode: Expansion) -> Variates:
    basis, natural = prior.basis, data.layout.natural
    shift, rest = observation_terms(theta, data, mode.x, observed=True)
    by_cell = None
    if (places := data.layout.positions.get("catchability_effects")) is not None:
        by_cell, within = catchability_terms(natural(theta), data, mode.x)
        rest = rest.at[places[:, :, None], places[:, None]].add(within)

    def in_space(at: Array) -> Array:
        values = natural(at)
        return mode.u[:-1] @ basis.inverse @ correlation(data.space, values, values["range"]) @ basis.inverse.T

    steps = jnp.eye(len(theta))[data.layout.places_of(IN_CORRELATION)]
    return Variates(shift, by_cell, jax.lax.map(lambda step: jax.jvp(in_space, (theta,), (step,))[1], steps), rest)


def _weigh(columns: Columns, spread: Array, w: Array, r: Array, forcing: float | None) -> tuple[Array, Array]:
    """V⁻¹ r for a batch in z, and whether it was solved. Without `forcing`, an upper bound that needs no solve."""
    weight = (year_weight(w) * spread).swapaxes(1, 2)[..., None]
    e = r - solve(columns, weight * r)[0]
    w = as_batch(w)
    if forcing is None:
        alpha, solved = (jnp.maximum(w, 0) - columns.weight) * to_knots(columns, e), jnp.array(True)
    else:
        alpha, history = krylov.conjugate_gradients(
            columns, w, (w - columns.weight) * to_knots(columns, e), 0.0, forcing
        )
        solved = history.solved
    pulled = from_knots(columns, alpha)
    return weight * (e - solve(columns, pulled)[0]) + pulled, solved


@kernel
def information_times(
    theta: Array,
    data: Data,
    prior: Prior,
    mode: Expansion,
    columns: Columns,
    known: Variates,
    steps: Array,
    forcing: float | None,
) -> tuple[Array, Array]:
    """I times each row of `steps`, and whether V⁻¹ was solved."""
    layout, basis = data.layout, prior.basis
    alpha = -mode.slope @ basis.factor

    def variate(at: Array) -> Array:
        values = layout.natural(at)
        mean = whitened(basis, prior_mean(values, data) + (at @ known.shift)[:, None])
        if known.by_catchability is not None:
            mean += whitened(basis, jnp.tensordot(values["catchability_effects"].ravel(), known.by_catchability, 1))
        by_space = jnp.tensordot(at[layout.places_of(IN_CORRELATION)], known.by_space, 1)
        return mean + 0.5**0.5 * (apply_covariance(values, data.initial, alpha) + by_space)

    linear = jax.linearize(variate, theta)[1]
    weighed, solved = _weigh(columns, basis.spread, mode.w, jax.vmap(linear)(steps).transpose(1, 3, 2, 0), forcing)
    return jax.vmap(jax.linear_transpose(linear, theta))(weighed.transpose(3, 0, 2, 1))[0], solved
