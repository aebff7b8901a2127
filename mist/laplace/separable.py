"""H for separable curvature, w[t, p, k] ≈ v[t, p] · s[k].

In the basis of `prior.Basis` that matrix, H₀, falls apart into one small system for each column. It is the
preconditioner of every solve, and the heart of the surrogate. Small matrices run over (row, column, spatial column).
The algebra is that of `exact.py`.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from mist.laplace.determinant import Determinant
from mist.laplace.kernels import kernel
from mist.laplace.prior import Basis, Data, Prior, moved_basis, spatial_basis
from mist.model.process import Precision

_LEAST_WEIGHT = 1e-8
_LEAST_RATIO = 0.02


class Factors(NamedTuple):
    root: Array
    """L_t⁻¹, where L_t L_tᵀ is the Schur complement of year t."""
    gain: Array
    """J_t"""
    response: Array
    """Y_t"""
    corner_root: Array
    log_det: Array


def _times(left: Array, right: Array) -> Array:
    return (left[..., :, :, None, :] * right[..., None, :, :, :]).sum(-3)


def _apply(matrix: Array, vector: Array) -> Array:
    return (matrix * vector[..., None, :, :]).sum(-2)


def _t(matrix: Array) -> Array:
    return matrix.swapaxes(-2, -3)


def _inverse_root(matrix: Array) -> Array:
    """L⁻¹ for matrix = L Lᵀ, by elimination on all columns at once."""
    size = len(matrix)
    index = jnp.arange(size)[:, None, None]

    def eliminate(work: Array, j: Array) -> tuple[Array, Array]:
        row = work[j] * jax.lax.rsqrt(work[j, j])
        return work - (index > j) * row[:size, None] * row, row[size:]

    identity = jnp.broadcast_to(jnp.eye(size)[..., None], matrix.shape)
    return jax.lax.scan(eliminate, jnp.concatenate([matrix, identity], axis=1), jnp.arange(size))[1]


def _log_det(root: Array) -> Array:
    return -2 * jnp.log(jnp.diagonal(root, axis1=-3, axis2=-2)).sum()


def year_weight(w: Array) -> Array:
    """v. The delta-lognormal's curvature can be negative, which H₀ must not be."""
    return jnp.maximum(w.mean(-1), _LEAST_WEIGHT)[..., None]


def factorise(blocks: Precision, basis: Basis, w: Array) -> Factors:
    below, border = blocks.below[..., None], blocks.border[..., None]
    identity = jnp.eye(len(below))[..., None]
    diagonal = blocks.diagonal[..., None] + identity * (year_weight(w) * basis.spread)[:, None]
    nothing = jnp.zeros_like(diagonal[0])

    def forward(carried: tuple[Array, Array], year: tuple[Array, Array]) -> tuple[tuple[Array, Array], tuple]:
        root = _inverse_root(year[0] - _times(below, carried[0]))
        gain = _times(_t(root), _times(root, _t(below)))
        partial = _times(_t(root), _times(root, year[1] - _times(below, carried[1])))
        return (gain, partial), (root, gain, partial)

    def backward(following: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
        response = year[1] - _times(year[0], following)
        return response, response

    root, gain, partial = jax.lax.scan(forward, (nothing, nothing), (diagonal, border))[1]
    response = jax.lax.scan(backward, nothing, (gain, partial), reverse=True)[1]
    corner = blocks.corner[..., None] - jnp.einsum("tpa,tpbs->abs", blocks.border, response)
    if blocks.own is not None:
        corner += identity * jnp.einsum("pss->ps", blocks.own)
    corner_root = _inverse_root(corner)
    return Factors(root, gain, response, corner_root, _log_det(root) + _log_det(corner_root))


def solve(factors: Factors, right: Array) -> Array:
    """H₀⁻¹ times an array shaped like u."""

    def forward(carried: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
        reduced = year[1] - carried
        return _apply(_t(year[0]), reduced), reduced

    def backward(following: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
        z = year[1] - _apply(year[0], following)
        return z, z

    nothing = jnp.zeros_like(right[0])
    reduced = jax.lax.scan(forward, nothing, (factors.gain, right[:-1]))[1]
    partial = _apply(_t(factors.root), _apply(factors.root, reduced))
    z = jax.lax.scan(backward, nothing, (factors.gain, partial), reverse=True)[1]
    left_over = right[-1] - _apply(_t(factors.response), right[:-1]).sum(0)
    a = _apply(_t(factors.corner_root), _apply(factors.corner_root, left_over))
    return jnp.concatenate([z - _apply(factors.response, a), a[None]])


def _variance(factors: Factors) -> Array:
    """The diagonal of H₀⁻¹ for z."""

    def backward(following: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
        covariance = year[0] + _times(_times(year[1], following), _t(year[1]))
        return covariance, covariance

    own = _times(_t(factors.root), factors.root)
    given_a = jax.lax.scan(backward, jnp.zeros_like(own[0]), (own, factors.gain), reverse=True)[1]
    through_a = _times(factors.response, _t(factors.corner_root))
    return (given_a * jnp.eye(own.shape[1])[..., None] + through_a**2).sum(-2)


def _turned(blocks: Precision, old: Basis, new: Basis) -> tuple[Precision, Array]:
    """The blocks in another basis, and what log|H₀| misses by keeping only the diagonal of `own`."""
    turn, identity = old.inverse @ new.factor, jnp.eye(len(new.spread))
    own = turn.T @ (identity + blocks.own) @ turn
    missed = jax.lax.map(jnp.linalg.slogdet, own)[1].sum() - jnp.log(jnp.einsum("pss->ps", own)).sum()
    return blocks._replace(own=own - identity), missed


def _surrogate_log_det(blocks: Precision, R: Array, w: Array, knot_weight: Array, anchor: Basis) -> Array:
    # log|H| ≈ log|H₀| + Σ_cells log(1 + var₀(x) (w − w₀)), which is exact where one cell alone departs from w₀.
    basis = spatial_basis(R, knot_weight)
    blocks, missed = (blocks, jnp.zeros(())) if blocks.own is None else _turned(blocks, moved_basis(anchor, R), basis)
    factors = factorise(blocks, basis, w)
    ratio = 1 + (_variance(factors) @ (basis.factor**2).T) * (w - year_weight(w) * knot_weight)
    least = _LEAST_RATIO / (1 + year_weight(w) * knot_weight * 1e3)
    return factors.log_det + missed + jnp.log(jnp.maximum(ratio, least)).sum()


@kernel
def surrogate_determinant(prior: Prior, w: Array, data: Data) -> Determinant:
    """A cheap stand-in for log|H|, which guides the search between exact evaluations."""
    with_slopes = jax.value_and_grad(_surrogate_log_det, argnums=(0, 1, 2))
    value, slopes = with_slopes(prior.precision, prior.correlation, w, data.knot_weight, prior.basis)
    return Determinant(value, *slopes)
