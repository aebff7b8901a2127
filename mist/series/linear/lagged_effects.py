"""Does one group's past help to predict another? The four pairwise tests, on plain arrays."""

from typing import NamedTuple

import numpy as np

from mist.series.linear.regression import lagged, regress, run_forward

EFFECTS = ("bottom-up", "top-down", "interactive")
_VALUES_AT_ONCE = 2_000_000
_LOG_DET_TOLERANCE = 1e-8


class Evidence(NamedTuple):
    statistic: float
    df: float
    p_value: float


def links(is_resource: np.ndarray, effect: str) -> np.ndarray:
    """The entries [affected, source] that the effect needs. Its null hypothesis sets them to zero."""
    upward = np.outer(~is_resource, is_resource)
    return {"bottom-up": upward, "top-down": upward.T, "interactive": upward | upward.T}[effect]


def likelihood_ratio(responses: np.ndarray, predictors: np.ndarray, full: np.ndarray, null: np.ndarray) -> np.ndarray:
    """2 (log L_full − log L_null) for two patterns of free slopes, with correlated noise."""
    if full.all():
        # Equations that keep every predictor add the same to both likelihoods.
        changed = ~null.all(axis=1)
        responses, full, null = responses[..., changed], full[changed], null[changed]
        fits = [regress(responses, predictors, free, tolerance=_LOG_DET_TOLERANCE) for free in (full, null)]
    else:
        # Simple regressions are separate least-squares fits.
        fits = [regress(responses, predictors, free, full_noise=False) for free in (full, null)]
    return np.maximum(2 * (fits[0].log_likelihood - fits[1].log_likelihood), 0)


def bootstrap_test(
    values: np.ndarray,
    tested: np.ndarray,
    lags: int,
    *,
    extra_lags: int = 0,
    own_past: bool = True,
    recursive: bool = True,
    draws: int,
    rng: np.random.Generator,
) -> Evidence:
    """Test that the `tested` links vanish at lags 1 … lags, by resampling whole residual rows of the null's fit.

    MAR is the plain case, ICR has one untested extra lag, and SLR has no own past. A recursive draw rebuilds the
    series year by year; otherwise the residuals go onto the fitted values and the predictors stay as observed.
    """
    size, order = values.shape[1], lags + extra_lags
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    responses, predictors = values[order:], lagged(values, order, order)
    full = np.tile(~np.eye(size, dtype=bool) | own_past, order)
    null = full & ~np.hstack([tested] * lags + [np.zeros_like(tested)] * extra_lags)
    observed = float(likelihood_ratio(responses, predictors, full, null))

    fit = regress(responses, predictors, null, full_noise=own_past)
    fitted = fit.predict(predictors)
    residuals = responses - fitted
    below, batch = 0, max(1, _VALUES_AT_ONCE // predictors.size)
    for done in range(0, draws, batch):
        noise = residuals.take(rng.integers(len(residuals), size=(min(batch, draws - done), len(residuals))), axis=0)
        if recursive:
            series = run_forward(values[:order], fit.slopes, fit.intercept + noise)
            drawn = series[:, order:], lagged(series, order, order)
        else:
            drawn = fitted + noise, np.broadcast_to(predictors, (len(noise), *predictors.shape))
        below += _count_below(*drawn, full, null, observed)
    return Evidence(observed, float(tested.sum() * lags), (1 + draws - below) / (1 + draws))


def _count_below(
    responses: np.ndarray, predictors: np.ndarray, full: np.ndarray, null: np.ndarray, observed: float
) -> int:
    """Draws less extreme than the data. One that cannot be fitted counts as extreme, which errs towards the null."""
    try:
        with np.errstate(invalid="ignore"):
            return int(np.count_nonzero(likelihood_ratio(responses, predictors, full, null) < observed - 1e-9))
    except np.linalg.LinAlgError:
        if len(responses) == 1:
            return 0
        halves = zip(np.array_split(responses, 2), np.array_split(predictors, 2), strict=True)
        return sum(_count_below(*half, full, null, observed) for half in halves)


def correlation_test(earlier: np.ndarray, later: np.ndarray) -> Evidence:
    """Pearson's r with a two-sided t test on the modified Chelton sample size (Pyper & Peterman 1998)."""
    from scipy.special import stdtr

    size = len(earlier)
    x, y = ((series - series.mean()) / series.std() for series in (earlier, later))
    # 1/N* = 1/N + (2/N) Σ_{j ≤ N/5} ((N − j)/N) r_xx(j) r_yy(j), with autocorrelations scaled by N/(N − j)
    shared = sum((x[j:] @ x[:-j]) * (y[j:] @ y[:-j]) / (size * (size - j)) for j in range(1, size // 5 + 1))
    df = max(size / max(1 + 2 * shared, 1) - 2, 1)  # N* lies between 3 and N
    r = float(x @ y / size)
    return Evidence(r, df, float(2 * stdtr(df, -abs(r) * np.sqrt(df / (1 - r**2)))))
