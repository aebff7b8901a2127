import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

from mist import InputError
from mist.series import compare_mar, fit_mar
from tests.series.made_up import autoregression

SERIES = autoregression(correlation=0.5, length=30) * [10, 0.1]
RAIN = pd.Series(np.random.default_rng(1).normal(5, 2, 30), SERIES.index, name="rain")
GAPPY = SERIES.drop(1960).assign(hare=SERIES.hare.drop([1955, 1979]))


def dense_log_likelihood(fit, error_sd, slopes=None):
    """Every year as one joint Gaussian, built from the recursion."""
    values, lags = fit.series.to_numpy(), fit.lags
    length, size = values.shape
    slopes = np.hstack(list(fit.coefficients.values())) if slopes is None else slopes
    forcing = fit.intercept.to_numpy() + RAIN.to_numpy()[:, None] * fit.covariate_effects.sum(axis=1).to_numpy()
    forcing[:lags] = values[:lags]
    error = np.diag(np.broadcast_to(error_sd, values.shape).ravel() ** 2)
    system, shocks = np.eye(length * size), np.kron(np.eye(length), fit.process_cov)
    shocks[: lags * size, : lags * size] = error[: lags * size, : lags * size]
    for year in range(lags, length):
        for lag in range(1, lags + 1):
            rows, columns = (slice(t * size, (t + 1) * size) for t in (year, year - lag))
            system[rows, columns] = -slopes[:, (lag - 1) * size : lag * size]
    response = np.linalg.inv(system)
    seen = ~np.isnan(values.ravel()) & (np.arange(values.size) >= lags * size)
    covariance = (response @ shocks @ response.T + error)[np.ix_(seen, seen)]
    return multivariate_normal((response @ forcing.ravel())[seen], covariance).logpdf(values.ravel()[seen])


@pytest.mark.parametrize(
    "options",
    [
        {"lags": 1, "intercept": False},
        {"lags": 2, "noise": "full", "covariates": RAIN, "zeros": {2: "hare -> lynx", 0: "rain -> hare"}},
        {"lags": 2, "observation_error": {"lynx": 0.03, "hare": 4.0}},
        {"lags": 2, "observation_error": pd.DataFrame({"hare": RAIN.abs() / 2, "lynx": 0.03})},
        {"lags": 1, "observation_error": True},
    ],
)
def test_the_fit_maximises_the_joint_gaussian_likelihood(options):
    fit, given = fit_mar(GAPPY, **options), options.get("observation_error", 0.0)
    if isinstance(given, dict):
        given = [given["hare"], given["lynx"]]
    error_sd = np.asarray(fit.observation_sd if given is True else given)
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(dense_log_likelihood(fit, error_sd), abs=1e-6)
    slopes, se = (np.hstack(list(each.values())) for each in (fit.coefficients, fit.coefficients_se))
    for place in map(tuple, np.argwhere(se > 0)):
        for sign in (-1, 1):
            moved = slopes.copy()
            moved[place] += sign * 0.01 * se[place]
            assert dense_log_likelihood(fit, error_sd, moved) < fit.log_likelihood


def test_a_vanishing_error_gives_the_regression_with_its_standard_errors():
    exact, filtered = (fit_mar(SERIES, 2, covariates=RAIN, observation_error=error) for error in (False, 1e-9))
    assert "Kalman" in filtered.summary()
    for name in ("table", "process_cov", "predicted"):
        pd.testing.assert_frame_equal(getattr(filtered, name), getattr(exact, name), rtol=2e-3, atol=1e-4)
    np.testing.assert_allclose(filtered.intercept_se, exact.intercept_se, rtol=1e-3)


def test_estimating_the_error_removes_the_bias_towards_regulation():
    truth = autoregression([[0.85]], length=1500)
    observed = truth + np.random.default_rng(5).normal(0, 1.2, truth.shape)
    fit = fit_mar(observed, observation_error=True)
    assert fit_mar(observed).coefficients[1].iloc[0, 0] < 0.7
    assert fit.coefficients[1].iloc[0, 0] == pytest.approx(0.85, abs=0.05)
    assert fit.observation_sd["hare"] == pytest.approx(1.2, abs=0.12)
    assert fit.simulate()["hare"].diff().std() == pytest.approx(observed["hare"].diff().std(), rel=0.1)


def test_process_noise_that_vanishes_is_pointed_out():
    assert "noise of lynx is put down to observation" in fit_mar(SERIES["lynx"], observation_error=1.0).summary()


def test_an_unidentified_model_says_so_and_cannot_be_best():
    never_together = SERIES.assign(hare=SERIES.hare.iloc[:15], lynx=SERIES.lynx.drop(SERIES.index[1:16]))
    models = {"correlated": {"noise": "full"}, "apart": {}}
    with pytest.warns(UserWarning, match="did not converge"):
        comparison = compare_mar(never_together, models, zeros={1: ["hare -> lynx", "lynx -> hare", "lynx -> lynx"]})
    assert comparison.fits["correlated"].table["se"].isna().all()
    assert comparison.table["weight"].dropna().to_dict() == {"apart": 1}


def test_years_before_the_first_complete_run_are_announced(capsys):
    fit = fit_mar(SERIES.assign(hare=SERIES.hare.drop(1951)), 2, interactions=False)
    assert "1950-1951" in capsys.readouterr().err
    assert fit.predicted.index[0] == 1954
    assert fit.simulate().index[[0, -1]].tolist() == [1952, 1979]


def test_without_a_complete_run_there_is_no_start():
    with pytest.raises(InputError, match="'hare' has no value for 1951, 1953"):
        fit_mar(SERIES.assign(hare=SERIES.hare.iloc[::2]), 2)
