"""A 1,999-draw bootstrap of the MAR test, against the same draws fitted one by one with statsmodels.

python benchmarks/series_bootstrap.py
"""

import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from statsmodels.regression.linear_model import OLS

from mist.series import pairwise_control

DRAWS, LAGS, YEARS, SEED = 1999, 2, 34, 1
OWN_PAST = [0, 2, 4]  # the constant and the predator's two lags


def with_mist(series: pd.DataFrame, bootstrap: str) -> float:
    options = {"methods": "MAR", "effects": "bottom-up", "lags": LAGS, "draws": DRAWS, "seed": SEED}
    result = pairwise_control(series, resource="prey", consumer="predator", bootstrap=bootstrap, **options)
    return result.table["p_value"].item()


def design(values: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(values) - LAGS), values[1:-1], values[:-2]])


def likelihood_ratio(predator: np.ndarray, predictors: np.ndarray) -> float:
    return 2 * (OLS(predator, predictors).fit().llf - OLS(predator, predictors[:, OWN_PAST]).fit().llf)


def with_statsmodels(series: pd.DataFrame, bootstrap: str) -> float:
    """The leanest loop: two single-equation fits a draw, on plain arrays."""
    values = series.to_numpy()
    predictors, (prey, predator) = design(values), values[LAGS:].T
    # The null's maximum likelihood: the predator on its own past, then the prey given the predator's residual.
    own = OLS(predator, predictors[:, OWN_PAST]).fit()
    null = np.zeros((predictors.shape[1], 2))
    null[:, 0] = OLS(prey, np.column_stack([predictors, own.resid])).fit().params[:-1]
    null[OWN_PAST, 1] = own.params
    residuals = values[LAGS:] - predictors @ null
    observed, extreme = likelihood_ratio(predator, predictors), 0
    # The stream that pairwise_control gives this test, so that both make the same draws.
    for rows in np.random.default_rng([SEED, 2, 0]).integers(len(residuals), size=(DRAWS, len(residuals))):
        if bootstrap == "fixed":
            extreme += likelihood_ratio(own.fittedvalues + residuals[rows, 1], predictors) >= observed
            continue
        drawn = values.copy()
        for year, noise in enumerate(residuals[rows] + null[0], LAGS):
            drawn[year] = drawn[year - 1] @ null[1:3] + drawn[year - 2] @ null[3:] + noise
        extreme += likelihood_ratio(drawn[LAGS:, 1], design(drawn)) >= observed
    return (1 + extreme) / (1 + DRAWS)


def timed(function: Callable[[pd.DataFrame, str], float], series: pd.DataFrame, bootstrap: str) -> tuple[float, float]:
    """The least CPU time of three runs, and the p-value."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        p_value = function(series, bootstrap)
        seconds.append(time.process_time() - start)
    return min(seconds), p_value


def main() -> None:
    noise = np.random.default_rng(0).normal(size=(YEARS, 2))
    series = pd.DataFrame(lfilter([1], [1, -0.6], noise, axis=0), columns=["prey", "predator"])
    for bootstrap in ("recursive", "fixed"):
        (fast, fast_p), (slow, slow_p) = (timed(each, series, bootstrap) for each in (with_mist, with_statsmodels))
        print(
            f"{bootstrap}: mist {fast * 1000:.1f} ms (p = {fast_p:.4f}), statsmodels {slow * 1000:.0f} ms "
            f"(p = {slow_p:.4f}): {slow / fast:.0f} times faster"
        )
        if fast_p != slow_p:
            raise SystemExit("The two bootstraps disagree.")


if __name__ == "__main__":
    main()
