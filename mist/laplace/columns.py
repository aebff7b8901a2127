"""H₀ of `separable.py`, laid out for many species and many right-hand sides, so that all its work is matrix products.

Stacks of small matrices run over (year, column, species, species). A batch of vectors runs over
(year, column, species, vector) in u, where a is one more year, and over (knot, year, species, vector) at the knots.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from mist.laplace.kernels import batched_kernel
from mist.laplace.prior import Prior
from mist.laplace.separable import year_weight
from mist.model.process import Precision


class Columns(NamedTuple):
    """The factors of H₀, in the notation of `exact.py`."""

    inverse: Array
    """S_t⁻¹"""
    gain: Array
    """J_t"""
    response: Array
    """Y_t"""
    corner_inverse: Array
    factor: Array
    """F"""
    weight: Array
    """w₀, the curvature that H₀ has: (knot, year, species, 1)."""


def as_batch(field: Array) -> Array:
    """A field over (year, species, knot), as a batch of one at the knots."""
    return field.transpose(2, 0, 1)[..., None]


def _inverse_root(matrix: Array) -> tuple[Array, Array]:
    lower = jnp.linalg.cholesky(matrix)
    identity = jnp.broadcast_to(jnp.eye(matrix.shape[-1]), matrix.shape)
    return solve_triangular(lower, identity, lower=True), 2 * jnp.log(jnp.einsum("spp->sp", lower)).sum()


@batched_kernel
def factorise(prior: Prior, w: Array, knot_weight: Array) -> tuple[Columns, Array]:
    """The factors, and log|H₀|."""
    blocks, basis, v = prior.precision, prior.basis, year_weight(w)
    identity = jnp.eye(w.shape[1])
    nothing = jnp.zeros((len(knot_weight), *identity.shape))

    def forward(carried: tuple[Array, Array], year: tuple[Array, Array, Array]) -> tuple[tuple, tuple]:
        diagonal, border, weight = year
        root, log_det = _inverse_root(
            diagonal + basis.spread[:, None, None] * weight * identity - blocks.below @ carried[0]
        )
        gain = root.mT @ (root @ blocks.below.T)
        partial = root.mT @ (root @ (border - blocks.below @ carried[1]))
        return (gain, partial), (root.mT @ root, gain, partial, log_det)

    def backward(following: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
        response = year[1] - year[0] @ following
        return response, response

    inverse, gain, partial, log_dets = jax.lax.scan(forward, (nothing, nothing), (blocks.diagonal, blocks.border, v))[1]
    response = jax.lax.scan(backward, nothing, (gain, partial), reverse=True)[1]
    root, log_det = _inverse_root(blocks.corner - jnp.einsum("tpa,tspb->sab", blocks.border, response))
    columns = Columns(inverse, gain, response, root.mT @ root, basis.factor, as_batch(v * knot_weight))
    return columns, log_dets.sum() + log_det


def moments(columns: Columns) -> tuple[Precision, Array]:
    """The species × species partial traces of H₀⁻¹, and its diagonal over (year and then a, species, column)."""

    def backward(carried: tuple[Array, Array], year: tuple[Array, Array, Array]) -> tuple[tuple, tuple]:
        inverse, gain, response = year
        across = -gain @ carried[0]
        given_a, with_a = inverse - across @ gain.mT, -response @ columns.corner_inverse
        own = given_a - with_a @ response.mT
        below = across.sum(0).T - jnp.einsum("spa,sqa->pq", carried[1], response)
        return (given_a, with_a), (own.sum(0), below, with_a.sum(0), jnp.einsum("spp->ps", own))

    nothing = jnp.zeros_like(columns.corner_inverse)
    diagonal, below, border, variance = jax.lax.scan(backward, (nothing, nothing), columns[:3], reverse=True)[1]
    traces = Precision(diagonal, 2 * below.sum(0), 2 * border, columns.corner_inverse.sum(0))
    return traces, jnp.concatenate([variance, jnp.einsum("spp->ps", columns.corner_inverse)[None]])


def solve(columns: Columns, for_z: Array, for_a: Array | float = 0.0) -> tuple[Array, Array]:
    """H₀⁻¹ times a batch in u, as z and a."""

    def forward(carried: tuple[Array, Array], year: tuple[Array, Array, Array]) -> tuple[tuple, Array]:
        gain, response, right = year
        reduced = right - carried[0]
        return (gain.mT @ reduced, carried[1] - response.mT @ right), reduced

    def backward(following: Array, year: tuple[Array, ...]) -> tuple[Array, Array]:
        inverse, gain, response, reduced = year
        given_a = inverse @ reduced - gain @ following
        return given_a, given_a - response @ a

    nothing = jnp.zeros_like(for_z[0])
    (_, left_over), reduced = jax.lax.scan(forward, (nothing, nothing + for_a), (columns.gain, columns.response, for_z))
    a = columns.corner_inverse @ left_over
    return jax.lax.scan(backward, nothing, (*columns[:3], reduced), reverse=True)[1], a


def from_knots(columns: Columns, batch: Array) -> Array:
    """Fᵀ times a batch at the knots."""
    return (columns.factor.T @ batch.reshape(len(batch), -1)).reshape(batch.shape).swapaxes(0, 1)


def to_knots(columns: Columns, z: Array) -> Array:
    """F times a batch of z."""
    by_column = z.swapaxes(0, 1)
    return (columns.factor @ by_column.reshape(len(by_column), -1)).reshape(by_column.shape)


def smooth(columns: Columns, batch: Array) -> Array:
    """K₀ = F H₀⁻¹ Fᵀ, the covariance of the log-densities under H₀, times a batch at the knots."""
    return to_knots(columns, solve(columns, from_knots(columns, batch))[0])
