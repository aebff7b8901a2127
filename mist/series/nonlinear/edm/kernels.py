"""Delay vectors, and the simplex and S-map forecasts made from them. Arrays only.

Leading axes are a batch of series that share their gaps, such as the surrogates of one series.
"""

from typing import Any, NamedTuple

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


def embed_all(values: np.ndarray, dimension: int) -> tuple[Delays, np.ndarray]:
    """The delay vectors of all rows in one list, each row having gaps of its own, and the row that each came from."""
    vectors, following, steps = embed(np.nan_to_num(values), dimension)
    gaps = embed(np.isnan(values), dimension)
    rows, kept = np.nonzero(~(gaps.vectors.any(axis=-1) | gaps.following))
    return Delays(vectors[rows, kept], following[rows, kept], steps[kept]), rows


def same_step(library: Delays, targets: Delays) -> np.ndarray:
    """(target, library): the pairs that leave-one-out keeps apart."""
    return targets.steps[:, None] == library.steps


def _distances(library: Delays, targets: Delays) -> np.ndarray:
    from scipy.spatial.distance import cdist

    distance = np.empty((*targets.following.shape, len(library.steps)))
    for series in np.ndindex(distance.shape[:-2]):
        cdist(targets.vectors[series], library.vectors[series], out=distance[series])
    return distance


def simplex_forecasts(library: Delays, targets: Delays, excluded: np.ndarray) -> np.ndarray:
    """(..., target): the mean of what followed the E + 1 nearest library vectors, weighted by exp(−d / d_nearest)."""
    distance = _distances(library, targets)
    np.copyto(distance, np.inf, where=excluded)
    neighbours = library.vectors.shape[-1] + 1
    ordered = np.sort(distance, axis=-1)
    chosen = distance <= ordered[..., neighbours - 1, None]
    tied = np.nonzero(ordered[..., neighbours - 1] == ordered[..., neighbours])
    if len(tied[0]):
        # Ties go to the vector nearer in time, then to the earlier.
        apart = np.abs(targets.steps[tied[-1], None] - library.steps)
        chosen[tied] = np.lexsort((apart, distance[tied])).argsort(axis=-1) < neighbours
    nearest = np.flatnonzero(chosen).reshape(*chosen.shape[:-1], neighbours)
    # The floor shrinks with a series in tiny units, whose weights would otherwise all be equal.
    spread = library.following.std(axis=-1)[..., None, None]
    floor = _NEAREST_DISTANCE_FLOOR * np.where((spread > 0) & (spread < 1), spread, 1)
    weights = np.exp(-distance.take(nearest) / np.maximum(ordered[..., :1], floor))
    following = np.take_along_axis(library.following[..., None, :], nearest % len(library.steps), axis=-1)
    return (weights * following).sum(axis=-1) / weights.sum(axis=-1)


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
        rounding = rows.shape[-2] * np.finfo(float).eps
        coefficients = np.linalg.pinv(weighted[..., :-1], rtol=rounding) @ weighted[..., -1:]
        values[doubtful] = (points[doubtful] * coefficients[..., 0]).sum(axis=-1)
    return values


def correlation(observed: np.ndarray, forecasts: np.ndarray) -> np.ndarray:
    """Pearson's ρ along the last axis, over the entries that have a forecast; NaN where either side is constant."""
    pair, scored = np.stack([observed, forecasts]), ~np.isnan(forecasts)
    centred = np.where(scored, pair - pair.mean(axis=-1, where=scored, keepdims=True), 0)
    norms = np.linalg.norm(centred, axis=-1)
    varies = (norms > 1e-12 * np.linalg.norm(np.where(scored, pair, 0), axis=-1)).all(axis=0)
    return centred.prod(axis=0).sum(axis=-1) / np.where(varies, norms.prod(axis=0), np.nan)


def skill(observed: np.ndarray, forecasts: np.ndarray) -> dict[str, Any]:
    """The scores along the last axis, over the entries that have a forecast."""
    errors, scored = forecasts - observed, ~np.isnan(forecasts)
    return {
        "rho": correlation(observed, forecasts),
        "mae": np.abs(errors).mean(axis=-1, where=scored),
        "rmse": np.sqrt((errors**2).mean(axis=-1, where=scored)),
        "n": scored.sum(axis=-1),
    }
