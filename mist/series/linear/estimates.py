"""Maximum-likelihood estimates of an autoregression, and the criteria that compare them."""

from typing import NamedTuple

import numpy as np

from mist.series.linear.regression import Regression, regress
from mist.series.linear.structure import Structure

CRITERIA = ("aic", "aicc", "bic")


class Estimates(NamedTuple):
    slopes: np.ndarray  # [B₁ … B_p D]
    intercept: np.ndarray
    covariance: np.ndarray
    observation_sd: np.ndarray  # zero unless estimated
    slopes_se: np.ndarray
    intercept_se: np.ndarray
    predicted: np.ndarray  # each response from the years before it
    log_likelihood: float  # conditional on the first values
    converged: bool


def regression_of(structure: Structure, values: np.ndarray, start: int) -> Regression:
    """The fit to complete, exactly observed series. Leading axes are replicates."""
    return regress(
        values[..., start:, :],
        structure.predictors(values, start),
        structure.free,
        intercept=structure.intercept,
        full_noise=structure.full_noise,
    )


def by_regression(structure: Structure, values: np.ndarray, start: int) -> Estimates:
    fit, predictors = regression_of(structure, values, start), structure.predictors(values, start)
    mean = predictors.mean(axis=0) * structure.intercept
    centred = predictors - mean
    # var(vec B) = (Σ⁻¹ ⊗ XᵀX)⁻¹ over the free entries, and c = ȳ − B x̄
    row, column = np.nonzero(structure.free)
    information = np.linalg.inv(fit.covariance)[np.ix_(row, row)] * (centred.T @ centred)[np.ix_(column, column)]
    variance = np.linalg.inv(information)
    weights = (row == np.arange(structure.size)[:, None]) * mean[column]
    intercept_variance = np.diag(fit.covariance / len(predictors) + weights @ variance @ weights.T)
    slopes_se = np.zeros(structure.free.shape)
    slopes_se[row, column] = np.sqrt(np.diag(variance))
    return Estimates(
        slopes=fit.slopes,
        intercept=fit.intercept,
        covariance=fit.covariance,
        observation_sd=np.zeros(structure.size),
        slopes_se=slopes_se,
        intercept_se=np.sqrt(intercept_variance) * structure.intercept,
        predicted=fit.predict(predictors),
        log_likelihood=float(fit.log_likelihood),
        converged=bool(fit.converged),
    )


def scores(structure: Structure, values: np.ndarray, start: int, conditional: np.ndarray | float) -> np.ndarray:
    """log L, AIC, AICc and BIC along the last axis, from the conditional log-likelihood."""
    observed = ~np.isnan(values[..., start:, :])
    count, years = observed.sum(axis=(-2, -1)), observed.any(axis=-1).sum(axis=-1)
    log_likelihood = conditional
    if structure.erratum:
        # The erratum counts one more year in every model, and scores it as N(0, I) in MAR(1) alone.
        count, years = count + structure.size, years + 1
        if structure.lags == 1:
            log_likelihood = conditional - 0.5 * (values[..., start - 1, :] ** 2 + np.log(2 * np.pi)).sum(axis=-1)
    k = structure.n_parameters
    aic = 2 * k - 2 * log_likelihood
    correction = np.where(count > k + 1, 2 * k * (k + 1) / np.maximum(count - k - 1, 1), np.inf)
    return np.stack([log_likelihood, aic, aic + correction, k * np.log(years) - 2 * log_likelihood], axis=-1)
