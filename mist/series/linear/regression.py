"""Autoregressions on plain arrays. Leading axes are replicates, so a whole bootstrap is fitted at once."""

from typing import NamedTuple

import numpy as np

_MOST_ROUNDS = 2000
_MOST_DEFAULT_LAGS = 4


class Regression(NamedTuple):
    slopes: np.ndarray  # (..., response, predictor)
    intercept: np.ndarray  # (..., response)
    covariance: np.ndarray  # (..., response, response), divided by the number of rows
    log_likelihood: np.ndarray  # (...)
    converged: np.ndarray  # (...)

    def predict(self, predictors: np.ndarray) -> np.ndarray:
        return predictors @ self.slopes.mT + self.intercept[..., None, :]


def lagged(values: np.ndarray, lags: int, start: int) -> np.ndarray:
    """Rows (x_{t−1}, …, x_{t−lags}) for t = start, start + 1, …, from values of shape (..., year, species)."""
    length = values.shape[-2]
    blocks = [values[..., start - lag : length - lag, :] for lag in range(1, lags + 1)]
    return np.concatenate([values[..., start:, :0], *blocks], axis=-1)


def seasonal_dummies(length: int, seasons: int) -> np.ndarray:
    """Centred, so that they sum to zero over a cycle and add no drift."""
    return (np.arange(length)[:, None] % seasons == np.arange(seasons - 1)) - 1 / seasons


def least_squares(values: np.ndarray, predictors: np.ndarray) -> np.ndarray:
    """The coefficients, a row for each predictor. QR, unlike a truncated SVD, does not care about their units."""
    basis, triangle = np.linalg.qr(predictors)
    return np.linalg.solve(triangle, basis.T @ values)


def residuals_after(values: np.ndarray, predictors: np.ndarray) -> np.ndarray:
    """What is left of each column after least squares on the predictors."""
    basis = np.linalg.qr(predictors).Q
    return values - basis @ (basis.T @ values)


def regress(
    responses: np.ndarray,
    predictors: np.ndarray,
    free: np.ndarray | None = None,
    *,
    intercept: bool = True,
    full_noise: bool = True,
    tolerance: float = 1e-13,
) -> Regression:
    """Gaussian maximum likelihood for y = c + Bx + e, with B zero wherever `free` is False.

    Least squares is the answer when the noise is diagonal or all equations share their predictors. Otherwise B and Σ
    are maximised in turn (iterated seemingly unrelated regression) until log|Σ| falls by less than `tolerance`.
    """
    rows, size = responses.shape[-2:]
    free = np.ones((size, predictors.shape[-1]), bool) if free is None else free
    # Centring takes the intercept out exactly, and keeps the normal equations well conditioned.
    average = np.full((1, rows), 1 / rows if intercept else 0.0)
    y_mean, x_mean = average @ responses, average @ predictors
    y, x = responses - y_mean, predictors - x_mean
    xx, xy = x.mT @ x, x.mT @ y

    slopes = np.zeros((*xy.shape[:-2], *free.shape))
    shared = bool((free == free[0]).all())
    for equations in [np.arange(size)] if shared else np.arange(size)[:, None]:
        kept = np.flatnonzero(free[equations[0]])
        solution = np.linalg.solve(xx[..., kept[:, None], kept], xy[..., kept[:, None], equations])
        slopes[..., equations[:, None], kept] = solution.mT
    converged = np.ones(slopes.shape[:-2], bool)
    if full_noise and not shared:
        slopes, converged = _iterate(slopes, free, xx, xy, y.mT @ y, tolerance)

    errors = y - x @ slopes.mT
    covariance = errors.mT @ errors / rows * (1 if full_noise else np.eye(size))
    # log L = −n/2 (P log 2π + log|Σ| + P)
    log_likelihood = -rows / 2 * (size * np.log(2 * np.pi * np.e) + np.linalg.slogdet(covariance).logabsdet)
    return Regression(slopes, (y_mean - x_mean @ slopes.mT)[..., 0, :], covariance, log_likelihood, converged)


def _iterate(
    start: np.ndarray, free: np.ndarray, xx: np.ndarray, xy: np.ndarray, yy: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    count = int(np.prod(start.shape[:-2]))
    slopes, xx, xy, yy = (array.reshape(count, *array.shape[-2:]) for array in (start.copy(), xx, xy, yy))
    row, column = np.nonzero(free)
    moving, log_det = np.arange(count), np.full(count, np.inf)
    for _ in range(_MOST_ROUNDS):
        current = slopes[moving]
        explained = current @ xy
        squares = yy - explained - explained.mT + current @ xx @ current.mT
        previous, log_det = log_det, np.linalg.slogdet(squares).logabsdet
        falling = (previous - log_det > tolerance) & np.isfinite(log_det)
        moving, log_det, squares, xx, xy, yy = (array[falling] for array in (moving, log_det, squares, xx, xy, yy))
        if not len(moving):
            break
        # (Σ⁻¹ ⊗ XᵀX) vec B = vec(Σ⁻¹YᵀX), over the free entries
        precision = np.linalg.inv(squares)
        information = precision[:, row[:, None], row] * xx[:, column[:, None], column]
        target = (precision @ xy.mT)[:, row, column, None]
        slopes[moving[:, None], row, column] = np.linalg.solve(information, target)[..., 0]
    return slopes.reshape(start.shape), ~np.isin(np.arange(count), moving).reshape(start.shape[:-2])


def run_forward(first: np.ndarray, slopes: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """x_t = B₁x_{t−1} + … + B_p x_{t−p} + input_t after the p `first` rows, which the result includes."""
    lags, size = first.shape[-2:]
    count, steps = inputs.shape[:2]
    values = np.empty((count, lags + steps, size))
    values[:, :lags] = first
    oldest_first = slopes.reshape(size, lags, size)[:, ::-1].reshape(size, -1).T
    for step in range(steps):
        values[:, lags + step] = values[:, step : step + lags].reshape(count, -1) @ oldest_first + inputs[:, step]
    return values


def most_lags(length: int, size: int, other_terms: int = 1) -> int:
    """The highest order worth trying: up to four, while each equation keeps two rows for every coefficient."""
    return int(np.clip((length - 2 * other_terms) // (2 * size + 1), 1, _MOST_DEFAULT_LAGS))


def bic_by_lags(
    values: np.ndarray, max_lags: int, *, covariates: np.ndarray | None = None, intercept: bool = True
) -> np.ndarray:
    """BIC of the unrestricted autoregressions of order 1 … max_lags, all on the rows that the longest allows."""
    responses = values[max_lags:]
    rows, size = responses.shape
    others = responses[:, :0] if covariates is None else covariates[max_lags:]
    scores = []
    for lags in range(1, max_lags + 1):
        fit = regress(responses, np.hstack([lagged(values, lags, max_lags), others]), intercept=intercept)
        parameters = fit.slopes.size + size * intercept + size * (size + 1) // 2
        scores.append(parameters * np.log(rows) - 2 * fit.log_likelihood)
    return np.array(scores)
