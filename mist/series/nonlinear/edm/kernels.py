"""Delay vectors, and the simplex and S-map forecasts made from them. Arrays only.

Leading axes are a batch of series that share their gaps, such as the surrogates of one series.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_NEAREST_DISTANCE_FLOOR = 1e-6
# Below this share of its diagonal, a Cholesky pivot has lost too many digits and the SVD takes over.
_SMALLEST_TRUSTED_PIVOT = 1e-5


class Delays(NamedTuple):
    vectors: np.ndarray  # (..., vector, lag): x_t, x_{t-1}, ..., x_{t-E+1}
    following: np.ndarray  # (..., vector): x_{t+1}
    steps: np.ndarray  # (vector,): the position of x_{t+1} in the series


def embed(values: np.ndarray, dimension: int) -> Delays:
    """Every delay vector that, with its next value, touches no gap. Gaps are NaN."""
    present = np.isfinite(values).reshape(-1, values.shape[-1]).all(axis=0)
    windows = np.arange(dimension, len(present))[:, None] - np.arange(dimension + 1)
    windows = windows[present[windows].all(axis=1)]
    return Delays(values[..., windows[:, 1:]], values[..., windows[:, 0]], windows[:, 0])


def concatenate(parts: Sequence[Delays]) -> Delays:
    return Delays(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def same_step(library: Delays, targets: Delays) -> np.ndarray:
    """(target, library): the pairs that leave-one-out keeps apart."""
    return targets.steps[:, None] == library.steps


def _distances(library: Delays, targets: Delays) -> np.ndarray:
    # Differences, not |x|² + |y|² − 2xy, so that equal distances stay equal and zero stays zero.
    squares = np.zeros((*targets.following.shape, len(library.steps)))
    for lag in range(library.vectors.shape[-1]):
        squares += (targets.vectors[..., :, None, lag] - library.vectors[..., None, :, lag]) ** 2
    return np.sqrt(squares)


def simplex_forecasts(library: Delays, targets: Delays, excluded: np.ndarray) -> np.ndarray:
    """(..., target): the mean of what followed the E + 1 nearest library vectors, weighted by exp(−d / d_nearest)."""
    distance = np.where(excluded, np.inf, _distances(library, targets))
    neighbours = library.vectors.shape[-1] + 1
    ordered = np.sort(distance, axis=-1)
    chosen = distance <= ordered[..., neighbours - 1, None]
    tied = np.nonzero(chosen.sum(axis=-1) > neighbours)
    if len(tied[0]):
        # Ties go to the vector nearer in time, then to the earlier.
        apart = np.abs(targets.steps[tied[-1], None] - library.steps)
        chosen[tied] = np.lexsort((apart, distance[tied])).argsort(axis=-1) < neighbours
    # The floor shrinks with a series in tiny units, whose weights would otherwise all be equal.
    spread = library.following.std(axis=-1)[..., None, None]
    floor = _NEAREST_DISTANCE_FLOOR * np.where((spread > 0) & (spread < 1), spread, 1)
    weights = np.exp(-distance / np.maximum(ordered[..., :1], floor), out=np.zeros_like(distance), where=chosen)
    return (weights @ library.following[..., None])[..., 0] / weights.sum(axis=-1)


def s_map_forecasts(library: Delays, targets: Delays, excluded: np.ndarray, thetas: np.ndarray) -> np.ndarray:
    """(θ, ..., target): one linear regression for each target, its rows weighted by w = exp(−θ d / d̄)."""
    distance = _distances(library, targets)
    mean = np.mean(distance, axis=-1, where=~excluded, keepdims=True)
    nearest = np.min(distance, axis=-1, where=~excluded, initial=np.inf, keepdims=True)
    # A common factor in the weights changes nothing, and measuring from the nearest vector avoids underflow.
    remoteness = np.maximum(distance - nearest, 0) / np.where(mean > 0, mean, 1)

    centre = library.following.mean(axis=-1, keepdims=True)
    scale = library.following.std(axis=-1, keepdims=True)
    scale[scale == 0] = 1

    def with_intercept(vectors: np.ndarray) -> np.ndarray:
        return np.insert((vectors - centre[..., None]) / scale[..., None], 0, 1.0, axis=-1)

    rows = np.concatenate([with_intercept(library.vectors), ((library.following - centre) / scale)[..., None]], axis=-1)
    points = with_intercept(targets.vectors)
    forecasts = [_regress(rows, np.exp(-theta * remoteness) * ~excluded, points) for theta in thetas]
    return centre + scale * np.stack(forecasts)


def _regress(rows: np.ndarray, weights: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Each point's value under its own weighted regression of the rows' last column on the others.

    With XᵀW²X = LLᵀ the value at x is (L⁻¹x)·(L⁻¹XᵀW²y). Both factors come out of the Cholesky factorisation of the
    cross products bordered by x, which is done for all points at once, a column at a time.
    """
    size = points.shape[-1]
    products = (rows[..., :, None] * rows[..., None, :size]).reshape(*rows.shape[:-1], -1)
    crossed = np.moveaxis(weights**2 @ products, -1, 0).reshape(size + 1, size, *points.shape[:-1])
    factor = np.ascontiguousarray(np.concatenate([crossed, np.moveaxis(points, -1, 0)[None]]))
    trusted = np.ones(points.shape[:-1], bool)
    for column in range(size):
        factor[column:, column] -= np.einsum("ik...,k...->i...", factor[column:, :column], factor[column, :column])
        trusted &= factor[column, column] > _SMALLEST_TRUSTED_PIVOT * crossed[column, column]
        factor[column:, column] /= np.sqrt(np.where(trusted, factor[column, column], np.inf))
    values = (factor[size] * factor[size + 1]).sum(axis=0)
    if not trusted.all():
        doubtful = np.nonzero(~trusted)
        weighted = weights[doubtful][..., None] * rows[doubtful[:-1]]
        coefficients = np.linalg.pinv(weighted[..., :-1], rtol=None) @ weighted[..., -1:]
        values[doubtful] = (points[doubtful] * coefficients[..., 0]).sum(axis=-1)
    return values


def correlation(observed: np.ndarray, forecasts: np.ndarray) -> np.ndarray:
    """Pearson's ρ along the last axis; NaN where either side is constant."""
    left, right = (side - side.mean(axis=-1, keepdims=True) for side in (observed, forecasts))
    varies = [np.ptp(side, axis=-1) > 1e-12 * np.abs(side).max(axis=-1) for side in (observed, forecasts)]
    norms = np.sqrt((left**2).sum(axis=-1) * (right**2).sum(axis=-1))
    return (left * right).sum(axis=-1) / np.where(varies[0] & varies[1], norms, np.nan)


def skill(observed: np.ndarray, forecasts: np.ndarray) -> dict[str, float]:
    errors = forecasts - observed
    return {
        "rho": float(correlation(observed, forecasts)),
        "mae": float(np.abs(errors).mean()),
        "rmse": float(np.sqrt((errors**2).mean())),
        "n": len(observed),
    }
