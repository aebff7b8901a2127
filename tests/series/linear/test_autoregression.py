import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal
from statsmodels.tsa.api import VAR

from mist import InputError
from mist.series import compare_mar, fit_mar
from tests.series.made_up import autoregression

SERIES = autoregression(correlation=0.6)
RAIN = pd.Series(np.random.default_rng(1).normal(5, 2, 40), SERIES.index, name="rain")


def test_the_full_model_agrees_with_statsmodels():
    fit = fit_mar(SERIES, 2, noise="full", covariates=RAIN)
    reference = VAR(SERIES.to_numpy(), exog=RAIN.to_numpy()).fit(2)
    ours = np.column_stack([fit.intercept, fit.covariate_effects, *fit.coefficients.values()])
    se = np.column_stack([fit.intercept_se, fit.covariate_effects_se, *fit.coefficients_se.values()])
    np.testing.assert_allclose(ours, reference.params.T)
    np.testing.assert_allclose(se, reference.stderr.T * np.sqrt(reference.df_resid / reference.nobs))
    np.testing.assert_allclose(fit.process_cov, reference.sigma_u_mle)
    np.testing.assert_allclose(fit.residuals, reference.resid)
    np.testing.assert_allclose(np.abs(fit.eigenvalues), np.sort(1 / np.abs(reference.roots))[::-1])
    assert fit.log_likelihood == pytest.approx(reference.llf)
    assert fit.n_parameters == 15
    assert (fit.aic, fit.aicc, fit.bic) == pytest.approx(-2 * reference.llf + np.array([30, 38, 15 * np.log(38)]))


def test_zeros_with_full_noise_reach_the_maximum_that_least_squares_misses():
    fit = fit_mar(SERIES, noise="full", zeros={1: "lynx -> hare"})
    now, past = SERIES.to_numpy()[1:], SERIES.to_numpy()[:-1]

    def loss(x):
        errors = now - x[:2] - past @ np.array([[x[2], 0], x[3:]]).T
        return -multivariate_normal(cov=errors.T @ errors / len(errors)).logpdf(errors).sum()

    best = minimize(loss, np.zeros(5))
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-7)
    np.testing.assert_allclose(fit.coefficients[1], [[best.x[2], 0], best.x[3:]], atol=1e-4)
    assert abs(fit_mar(SERIES, zeros={1: "lynx -> hare"}).coefficients[1].loc["lynx", "lynx"] - best.x[4]) > 0.05


def test_the_row_is_the_affected_species_in_any_column_order():
    series = autoregression([[0.5, 0], [0.7, 0.2]], length=3000)
    for order in (["hare", "lynx"], ["lynx", "hare"]):
        effects = fit_mar(series[order], zeros={1: ["lynx->hare"]}).coefficients[1]
        assert effects.loc["lynx", "hare"] == pytest.approx(0.7, abs=0.05)
        assert effects.loc["hare", "lynx"] == 0


@pytest.mark.parametrize("noise", ["diagonal", "full"])
def test_units_and_origin_do_not_matter(noise):
    plain, scaled = (
        fit_mar(x, 2, noise=noise, zeros={2: "hare -> lynx"}) for x in (SERIES, (SERIES + 1e5) * [1e9, 1e-6])
    )
    np.testing.assert_allclose(np.diag(scaled.coefficients[1]), np.diag(plain.coefficients[1]), rtol=1e-5)
    np.testing.assert_allclose(np.diag(scaled.coefficients_se[1]), np.diag(plain.coefficients_se[1]), rtol=1e-5)
    assert scaled.log_likelihood == pytest.approx(plain.log_likelihood - 38 * np.log(1e3))


def test_covariates_are_matched_by_year_however_they_are_given(tmp_path):
    longer = pd.concat([RAIN, pd.Series({1900: 1.0, 2020: 2.0}, name="rain")]).iloc[::-1].rename_axis("year")
    longer.to_csv(tmp_path / "rain.csv")
    fits = [fit_mar(SERIES, covariates=given) for given in (RAIN, longer, str(tmp_path / "rain.csv"))]
    fits += [fit_mar(SERIES.join(RAIN), covariates=given) for given in ("rain", ["rain"])]
    for fit in fits[1:]:
        pd.testing.assert_frame_equal(fit.covariate_effects, fits[0].covariate_effects)


def test_a_long_simulation_gives_back_the_model():
    fit = fit_mar(SERIES, 2, noise="full")
    simulated = fit.simulate(30_000, seed=3)
    again = fit_mar(simulated, 2, noise="full")
    for lag in (1, 2):
        np.testing.assert_allclose(again.coefficients[lag], fit.coefficients[lag], atol=0.03)
    np.testing.assert_allclose(again.process_cov, fit.process_cov, atol=0.03)
    np.testing.assert_allclose(again.intercept, fit.intercept, atol=0.08)
    pd.testing.assert_frame_equal(simulated.iloc[:2], SERIES.iloc[:2])
    assert fit.simulate(seed=1).equals(fit.simulate(seed=1))
    assert not fit.simulate(seed=1).equals(fit.simulate(seed=2))


def test_simulations_follow_the_covariates_of_the_same_year():
    fit = fit_mar(SERIES.assign(hare=0.01 * SERIES.hare + RAIN), covariates=RAIN)
    assert fit.simulate()["hare"].corr(RAIN) > 0.99
    with pytest.raises(InputError, match="at most 40"):
        fit.simulate(41)


def test_an_explosive_fit_is_called_unstable():
    fit = fit_mar(autoregression([[1.2]]))
    assert not fit.is_stable
    assert "Not stable" in fit.summary()
    assert fit_mar(SERIES).is_stable
    with pytest.raises(InputError, match="explodes"):
        fit.simulate(5000)


def test_models_are_compared_on_the_same_years():
    comparison = compare_mar(SERIES, max_lags=3, noise="full", criterion="bic")
    reference = VAR(SERIES.to_numpy()).select_order(3).ics["bic"][1:]
    bic = comparison.table["bic"].filter(like="full")
    np.testing.assert_allclose(np.diff(bic), 37 * np.diff(reference))
    assert comparison.fits["MAR(1) full"].aic == fit_mar(SERIES, noise="full", years=(1952, 1989)).aic
    assert comparison.best is comparison.fits[comparison.table["bic"].idxmin()]
    assert comparison.table["weight"].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": 0}, "lags must be"),
        ({"lags": 15}, "'hare' is too short"),
        ({"noise": "diag"}, "'diagonal' or 'full'"),
        ({"zeros": [[1, 0], [0, 1]]}, "must map each lag"),
        ({"zeros": {1: [("hare", "lynx")]}}, "source -> affected"),
        ({"zeros": {1: ["hare -> linx"]}}, "Did you mean 'hare -> lynx'"),
        ({"zeros": {2: ["hare -> lynx"]}}, "lag 2"),
        ({"covariates": RAIN.drop(1960)}, "'rain' has no value for 1960"),
        ({"covariates": RAIN * 0 + 1}, "'rain' is collinear"),
        ({"covariates": "rian"}, "no column 'rian'"),
        ({"covariates": "hare", "species": ["hare", "lynx"]}, "both a species and a covariate"),
        ({"observation_error": {"hare": 0.1}}, "each of 'hare' and 'lynx'"),
        ({"observation_error": -1}, "0 or more"),
        ({"convention": "erratum"}, "not standardised"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        fit_mar(SERIES, **options)


def test_a_comparison_refuses_options_that_would_change_the_sample():
    with pytest.raises(InputError, match="no model option 'years'"):
        compare_mar(SERIES, {"late": {"years": (1970, 1989)}, "all": {}})
