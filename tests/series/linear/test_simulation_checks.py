from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import solve_discrete_lyapunov
from scipy.stats import chi2

from mist import InputError
from mist.series import compare_mar, cross_correlation_check, fit_mar, selection_check
from tests.series.made_up import autoregression

SERIES = autoregression()


def test_simulated_cross_correlations_follow_the_theory():
    fit = fit_mar(autoregression([[0.5, 0], [0.8, 0.1]], length=2000))
    matrix = fit.coefficients[1].to_numpy()
    variance = solve_discrete_lyapunov(matrix, fit.process_cov)
    check = cross_correlation_check(fit, max_lags=2, draws=40)
    curve, scale = check.simulated["MAR(1)"].mean(axis=1), np.sqrt(variance[0, 0] * variance[1, 1])
    assert curve[1] == pytest.approx((matrix @ variance)[0, 1] / scale, abs=0.02)
    assert curve[-1] == pytest.approx((matrix @ variance)[1, 0] / scale, abs=0.02)
    assert check.observed.idxmax() == -1
    assert cross_correlation_check(fit, species=["lynx", "hare"], draws=1).observed.idxmax() == 1


def test_aic_keeps_a_true_smaller_model_as_often_as_theory_says():
    comparison = compare_mar(SERIES, max_lags=1)
    check = selection_check(comparison, length=300, draws=1500)
    assert check.table.loc["MAR(1) null", "aic"] == pytest.approx(chi2(2).cdf(4), abs=0.03)
    assert check.table.loc["MAR(1) full", "aic"] == 1
    np.testing.assert_allclose(check.choices["bic"].sum(axis=1), 1)


def test_the_executor_changes_nothing():
    comparison = compare_mar(SERIES)
    with ThreadPoolExecutor(2) as pool:
        pooled = selection_check(comparison, draws=200, seed=4, executor=pool)
    pd.testing.assert_frame_equal(pooled.table, selection_check(comparison, draws=200, seed=4).table)


def test_gaps_and_covariates_carry_over_to_the_simulations():
    rain = pd.Series(np.random.default_rng(1).normal(size=40), SERIES.index, name="rain")
    series = (SERIES["hare"] + 5 * rain).drop([1951, 1970]).rename("hare")
    comparison = compare_mar(series, {"dry": {"lags": 2}, "wet": {"covariates": rain}})
    assert selection_check(comparison, draws=4).table.loc["wet"].tolist() == [1, 1, 1]
    assert cross_correlation_check(fit_mar(SERIES.drop(1970))).simulated["MAR(1)"].notna().all(axis=None)


def test_what_cannot_be_checked_is_refused():
    with pytest.raises(InputError, match="same series"):
        selection_check({"a": fit_mar(SERIES), "b": fit_mar(SERIES * 2)})
    with pytest.raises(InputError, match="two or more"):
        selection_check(fit_mar(SERIES))
    with pytest.raises(InputError, match="too short"):
        selection_check(compare_mar(SERIES), length=6)
    with pytest.raises(InputError, match="two species"):
        cross_correlation_check(fit_mar(SERIES["hare"]))
