"""Conjugate gradients for what H₀ misses, on many vectors at once.

At the knots, H is K₀⁻¹ + D with D = diag(w − w₀). So (K₀⁻¹ + D)⁻¹ b = K₀ α, where (I + D K₀) α = b. The prior
precision, whose entries pass 10⁶ near a singular Σ, is nowhere in that system, so 32-bit floats do for it.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.linalg import eigh_tridiagonal

from mist.laplace.columns import Columns, as_batch, from_knots, smooth, solve, to_knots
from mist.laplace.kernels import kernel
from mist.laplace.mode import InnerFailure, apply_hessian
from mist.laplace.prior import Prior

MOST_STEPS = 1000
# A vector this small is solved already, and its products would underflow 32 bits.
_NEGLIGIBLE = 1e-22


class History(NamedTuple):
    """A solve of (I + D K₀) α = b. Step j has the residual r_j, and z_j = K₀ r_j. Histories run over (step, vector)."""

    errors: Array
    """r_jᵀ z_j"""
    lengths: Array
    """Of each step, and 0 once a vector is done."""
    overlaps: Array
    """otherᵀ z_j"""
    convex: Array
    solved: Array


class _Progress(NamedTuple):
    total: Array
    residual: Array
    direction: Array
    source: Array
    """K₀⁻¹ times the direction."""
    previous: Array
    history: Array
    step: Array | int = 0
    is_open: Array | bool = True
    convex: Array | bool = True


def require_solved(solved: Array) -> None:
    if not solved:
        raise InnerFailure("the densities' Hessian is not positive definite at their mode")


def in_single(tree: Columns) -> Columns:
    return jax.tree.map(lambda leaf: leaf.astype(jnp.float32), tree)


def _dot(left: Array, right: Array) -> Array:
    return (left * right).reshape(len(left), -1).sum(0).reshape(-1, left.shape[-1]).sum(0)


def conjugate_gradients(
    columns: Columns,
    w: Array,
    right: Array,
    goal: Array | float,
    forcing: float,
    *,
    other: Array | None = None,
    weights: Array | None = None,
) -> tuple[Array, History]:
    """α, or with `weights` Σ_j weight_j r_j. It stops once each rᵀ K₀ r is under `goal` or `forcing`² of the first."""
    excess, columns = (w - columns.weight).astype(jnp.float32), in_single(columns)
    right = right.astype(jnp.float32)
    goal = jnp.maximum(goal, _NEGLIGIBLE)
    other = None if other is None else other.astype(jnp.float32)

    def iterate(last: _Progress) -> _Progress:
        smoothed = smooth(columns, last.residual)
        error = _dot(last.residual, smoothed)
        direction = smoothed + error / last.previous * last.direction
        source = last.residual + error / last.previous * last.source
        bent = source + excess * direction
        curvature = _dot(direction, bent)
        is_open = error > jnp.maximum(goal, forcing**2 * jnp.where(last.step == 0, error, last.history[0, 0]))
        length = jnp.where(is_open & (curvature > 0), error / curvature, 0)
        overlap = error if other is None else _dot(other, smoothed)
        return _Progress(
            total=last.total + (length * source if weights is None else weights[last.step] * last.residual),
            residual=last.residual - length * bent,
            direction=direction,
            source=source,
            previous=jnp.where(is_open, error, jnp.inf),
            history=last.history.at[last.step].set(jnp.stack([error, length, overlap])),
            step=last.step + 1,
            is_open=is_open.any(),
            convex=last.convex & jnp.all(~is_open | (curvature > 0)) & jnp.isfinite(error).all(),
        )

    nothing, history = jnp.zeros_like(right), jnp.zeros((MOST_STEPS, 3, right.shape[-1]), jnp.float32)
    start = _Progress(nothing, right, nothing, nothing, jnp.full_like(history[0, 0], jnp.inf), history)
    end = jax.lax.while_loop(lambda last: last.is_open & last.convex & (last.step < MOST_STEPS), iterate, start)
    errors, lengths, overlaps = end.history.swapaxes(0, 1)
    convex = jnp.asarray(end.convex)
    return end.total.astype(float), History(errors, lengths, overlaps, convex, convex & ~jnp.asarray(end.is_open))


def expansion(history: History, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The weights for which function(D K₀) b ≈ Σ_j weight_j r_j, over (step, vector).

    The residuals, scaled, are the Lanczos vectors, and the lengths and errors give the tridiagonal matrix.
    """
    weights = np.zeros(history.errors.shape)
    for own, errors, lengths in zip(weights.T, *(np.asarray(part, float).T for part in history[:2]), strict=True):
        if count := np.count_nonzero(lengths):
            errors, lengths = errors[:count], lengths[:count]
            ratios = errors[1:] / errors[:-1]
            diagonal = 1 / lengths + np.append(0, ratios / lengths[:-1])
            nodes, axes = eigh_tridiagonal(diagonal, -np.sqrt(ratios) / lengths[:-1], lapack_driver="stev")
            own[:count] = axes @ (function(nodes - 1) * axes[0]) * np.sqrt(errors[0] / errors)
    return weights


def solve_batch(columns: Columns, w: Array, right: Array, tolerance: float, forcing: float) -> tuple[Array, History]:
    """H⁻¹ times a batch in u, to within about `tolerance` in the norm of H, or `forcing` times the solution's size."""
    z, a = solve(columns, right[:-1], right[-1])
    size = (z * right[:-1]).sum((0, 1, 2)) + (a * right[-1]).sum((0, 1))
    # H⁻¹ = H₀⁻¹ − H⁻¹ Fᵀ D F H₀⁻¹
    w, goal = as_batch(w), jnp.maximum(tolerance**2, forcing**2 * size)
    alpha, history = conjugate_gradients(columns, w, (w - columns.weight) * to_knots(columns, z), goal, 0.0)
    less_z, less_a = solve(columns, from_knots(columns, alpha))
    return jnp.concatenate([z - less_z, (a - less_a)[None]]), history


@kernel
def solve_hessian(
    prior: Prior, columns: Columns, w: Array, right: Array, guess: Array, tolerance: float, forcing: float
) -> tuple[Array, History]:
    """`solve_batch` for one array shaped like u, from a guess."""
    residual = (right - apply_hessian(prior, w, guess)).swapaxes(1, 2)[..., None]
    step, history = solve_batch(columns, w, residual, tolerance, forcing)
    return guess + step[..., 0].swapaxes(1, 2), history
