import numpy as np
import pytest

from examples.gyrfalcon import MODELS, read_series, table_6
from mist.series import compare_mar, cross_correlation_check, fit_mar
from tests.series.made_up import expected
from tests.shared_data import shared

SPECIES = ["ptarmigan", "gyrfalcon"]


@pytest.fixture(scope="module")
def series():
    return read_series(shared("data/series/gyrfalcon.csv"))


def test_all_36_numbers_of_table_1_and_the_estimates_behind_them(series):
    reference = expected("gyrfalcon_mar")["table_1"]
    fits = compare_mar(series, MODELS, intercept=False, convention="erratum").fits
    conditional = compare_mar(series, MODELS, intercept=False).fits
    assert list(fits) == list(reference)
    for name, fit in fits.items():
        printed = [round(fit.log_likelihood, 2), *(round(value, 1) for value in (fit.aic, fit.aicc, fit.bic))]
        assert printed == list(reference[name]["published"].values())
        computed = reference[name]["computed"]
        assert conditional[name].log_likelihood == pytest.approx(computed["conditional_logLik"], rel=1e-8)
        np.testing.assert_allclose(np.diag(fit.process_cov), computed["q"], rtol=1e-8)
        for lag in fit.coefficients:
            np.testing.assert_allclose(fit.coefficients[lag], computed[f"B{lag}"], rtol=1e-7)
            np.testing.assert_allclose(fit.coefficients_se[lag], computed[f"se_B{lag}"], rtol=1e-7)
        if fit.covariate_effects.size:
            np.testing.assert_allclose(fit.covariate_effects, computed["C"], rtol=1e-7)


def test_one_lag_on_all_34_years(series):
    reference = next(v for k, v in expected("gyrfalcon_mar")["other_fits"].items() if k.startswith("MAR(1) full"))
    fit = fit_mar(series[SPECIES], intercept=False, convention="erratum")
    assert [fit.log_likelihood, fit.aicc, fit.bic] == pytest.approx([reference[k] for k in ("logLik", "AICc", "BIC")])


def test_the_cross_correlation_of_the_data(series):
    reference = expected("gyrfalcon_mar")["cross_correlation"]["values"]
    observed = cross_correlation_check(fit_mar(series[SPECIES])).observed
    assert observed.to_dict() == pytest.approx({int(k): value for k, value in reference.items()}, rel=1e-7)


@pytest.mark.parametrize(
    ("convention", "field", "their_draws"),
    [("erratum", "published", 1000), ("conditional", "simulated_both_models_conditional", 2000)],
)
def test_table_6_within_three_monte_carlo_errors(series, convention, field, their_draws):
    cells, draws = expected("gyrfalcon_mar")["table_6"]["cells"], 4000
    for (length, model), ours in table_6(series, convention, draws).iterrows():
        theirs = np.array(cells[f"n={length}, true {model}"][field])
        pooled = (ours * draws + theirs * their_draws) / (draws + their_draws)
        error = np.sqrt(pooled * (1 - pooled) * (1 / draws + 1 / their_draws))
        assert (np.abs(ours - theirs) <= 3 * error + 1e-12).all(), (length, model, ours)
