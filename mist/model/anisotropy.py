"""The covariance at the knots when the stiffness ∫ ∇φᵢᵀ H ∇φⱼ changes with H, so that no one spectrum serves.

Scaled by M^-½ on both sides, the operator is K = κ² I + H_xx G_xx + H_xy G_xy + H_yy G_yy, and Q⁻¹ at the knots is
Xᵀ X with X = K⁻¹ E. In a banded order of the N nodes K is block tridiagonal, with blocks of b ≈ 3√N rows, so that X
costs about N b (b + S) operations and not N³.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

_BLOCK_STEP = 16  # Sizes are rounded up, so that similar meshes share a compilation.
_ROW_STEP = 4


class Banded(NamedTuple):
    """The four parts of K, row by row, in a banded order that is padded to whole blocks."""

    columns: Any
    """Where each row's entries stand: (node, entry)."""
    entries: Any
    """(part, node, entry)"""
    sources: Any
    """E, which picks the knots: (block, node in block, knot)."""


class Stretch(NamedTuple):
    """The ellipse at which correlation falls to about 0.13."""

    longest: float
    shortest: float
    bearing: float
    """Of the longest range, in degrees clockwise from the y axis, from 0 to 180."""

    def __str__(self) -> str:
        longest, shortest = (f"{float(f'{km:.3g}'):,g} km" for km in (self.longest, self.shortest))
        if longest == shortest:
            return f"{longest} in every direction"
        compass = ("N–S", "NNE–SSW", "NE–SW", "ENE–WSW", "E–W", "ESE–WNW", "SE–NW", "SSE–NNW")
        along = compass[round(self.bearing / 22.5) % len(compass)]
        return f"{longest} along a bearing of {round(self.bearing) % 180}° ({along}) and {shortest} across it"


def stretch_of(H: np.ndarray, spatial_range: float) -> Stretch:
    """The range along an eigenvector of H is range × √(its eigenvalue)."""
    eigenvalues, axes = np.linalg.eigh(H)
    shortest, longest = spatial_range * np.sqrt(eigenvalues)
    return Stretch(float(longest), float(shortest), float(np.degrees(np.arctan2(*axes[:, 1])) % 180))


def banded(mass: np.ndarray, stiffness: Sequence[csr_array], at_knots: csr_array) -> Banded:
    n_nodes, scale = len(mass), mass[:, None] ** -0.5
    parts = [eye_array(n_nodes, format="csr"), *(csr_array(part * scale * scale.T) for part in stiffness)]
    pattern = csr_array(sum(abs(part) + abs(part.T) for part in parts))
    order = reverse_cuthill_mckee(pattern, symmetric_mode=True)
    pattern = pattern[order][:, order]
    counts = np.diff(pattern.indptr)
    row, column = np.repeat(np.arange(n_nodes), counts), pattern.indices
    place = np.arange(len(row)) - pattern.indptr[row]

    block = _rounded_up(np.abs(row - column).max() + 1, _BLOCK_STEP)
    size, width = _rounded_up(n_nodes, block), _rounded_up(counts.max(), _ROW_STEP)
    columns, entries = np.repeat(np.arange(size)[:, None], width, axis=1), np.zeros((len(parts), size, width))
    columns[row, place] = column
    entries[:, row, place] = [part[order[row], order[column]] for part in parts]
    entries[0, n_nodes:, 0] = 1
    sources = np.pad((scale * at_knots.T.toarray())[order], ((0, size - n_nodes), (0, 0)))
    return Banded(columns, entries, sources.reshape(size // block, block, -1))


def _rounded_up(count: int, step: int) -> int:
    return int(count + -count % step)


def _factorise(space: Banded, weights: Array) -> tuple[Array, Array]:
    """K = L Lᵀ: the inverses of L's diagonal blocks, and the block to the left of each."""
    n_blocks, block, _ = space.sources.shape
    row = jnp.arange(n_blocks * block)[:, None]
    strips = jnp.zeros((len(row), 3 * block))
    strips = strips.at[row, space.columns - (row // block - 1) * block].add(jnp.tensordot(weights, space.entries, 1))

    def eliminate(previous: Array, strip: Array) -> tuple[Array, tuple[Array, Array]]:
        left = strip[:, :block] @ previous.T
        root = jnp.linalg.cholesky(strip[:, block : 2 * block] - left @ left.T)
        inverse = solve_triangular(root, jnp.eye(block), lower=True)
        return inverse, (inverse, left)

    return jax.lax.scan(eliminate, jnp.zeros((block, block)), strips.reshape(n_blocks, block, -1))[1]


def _solve(factor: tuple[Array, Array], right: Array) -> Array:
    def forward(previous: Array, step: tuple[Array, ...]) -> tuple[Array, Array]:
        inverse, left, rows = step
        solved = inverse @ (rows - left @ previous)
        return solved, solved

    def backward(passed: Array, step: tuple[Array, ...]) -> tuple[Array, Array]:
        inverse, left, rows = step
        solved = inverse.T @ (rows - passed)
        return left.T @ solved, solved

    nothing = jnp.zeros_like(right[0])
    halfway = jax.lax.scan(forward, nothing, (*factor, right))[1]
    return jax.lax.scan(backward, nothing, (*factor, halfway), reverse=True)[1]


@jax.custom_jvp
def stretched_covariance(space: Banded, weights: Array) -> Array:
    """Xᵀ X, for the weights (κ², H_xx, H_xy, H_yy) of K's parts. Only the weights have a derivative."""
    X = _solve(_factorise(space, weights), space.sources).reshape(-1, space.sources.shape[-1])
    return X.T @ X


@stretched_covariance.defjvp
def _slope(primals: tuple[Banded, Array], tangents: tuple[Banded, Array]) -> tuple[Array, Array]:
    """d(Xᵀ X) = −Yᵀ dK X − its transpose, with Y = K⁻¹ X: one more solve serves every weight, in either mode."""
    space, weights = primals
    factor = _factorise(space, weights)
    blocks = _solve(factor, space.sources)
    X, Y = (each.reshape(-1, each.shape[-1]) for each in (blocks, _solve(factor, blocks)))
    moved = sum(space.entries[:, :, k, None] * X[space.columns[:, k]] for k in range(space.columns.shape[1]))
    half = jnp.tensordot(tangents[1], Y.T @ moved, 1)
    return X.T @ X, -half - half.T
