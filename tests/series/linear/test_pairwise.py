import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.stattools import acf

from benchmarks.series_bootstrap import with_mist, with_statsmodels
from examples.control_error_rates import pairwise_size
from mist import InputError
from mist.series import fit_mar, pairwise_control
from tests.series.made_up import autoregression

SERIES = autoregression([[0.6, -0.1], [0.2, 0.5]], correlation=0.5)


def control(series=SERIES, **options):
    return pairwise_control(series, **{"resource": "hare", "consumer": "lynx", "draws": 99, **options})


def test_the_statistics_are_likelihood_ratios():
    statistic = control(lags=2).table["statistic"]
    up, down = "hare -> lynx", "lynx -> hare"
    for effect, zeros in {"bottom-up": [up], "top-down": [down], "interactive": [up, down]}.items():
        for method, order in [("MAR", 2), ("ICR", 3)]:
            full, null = (fit_mar(SERIES, order, noise="full", zeros=z) for z in (None, {1: zeros, 2: zeros}))
            assert statistic[method, effect] == pytest.approx(2 * (full.log_likelihood - null.log_likelihood), abs=1e-5)
    simple = OLS(SERIES["lynx"].to_numpy()[1:], np.c_[np.ones(39), SERIES["hare"].to_numpy()[:-1]]).fit()
    assert statistic["SLR", "bottom-up"] == pytest.approx(-39 * np.log(1 - simple.rsquared))


def test_the_correlation_test_follows_pyper_and_peterman():
    x, y = SERIES["hare"].to_numpy()[:-1], SERIES["lynx"].to_numpy()[1:]
    lags = np.arange(1, 8)
    products = acf(x, adjusted=True, nlags=7)[1:] * acf(y, adjusted=True, nlags=7)[1:]
    size, r = 1 / (1 / 39 + 2 / 39 * np.sum((39 - lags) / 39 * products)), stats.pearsonr(x, y).statistic
    p_value = 2 * stats.t(size - 2).sf(abs(r) * np.sqrt((size - 2) / (1 - r**2)))
    row = control(methods="CC").table.loc["CC", "bottom-up"]
    assert size < 39
    assert [row["statistic"], row["df"], row["p_value"]] == pytest.approx([r, size - 2, p_value])


@pytest.mark.parametrize("bootstrap", ["recursive", "fixed"])
def test_the_bootstrap_equals_a_loop_over_statsmodels(bootstrap, monkeypatch):
    monkeypatch.setattr("benchmarks.series_bootstrap.DRAWS", 199)
    series = SERIES.set_axis(["prey", "predator"], axis=1)
    assert 0.005 < with_mist(series, bootstrap) == with_statsmodels(series, bootstrap) < 1


@pytest.mark.parametrize(
    ("matrix", "outcome", "sentence"),
    [
        ([[0.2, 0], [0.6, 0.2]], "bottom-up", "bottom-up effect: hare affects lynx"),
        ([[0.2, -0.6], [0, 0.2]], "top-down", "top-down effect: lynx affects hare"),
        ([[0.2, -0.6], [0.6, 0.2]], "both", "hare affects lynx, and lynx affects hare"),
        ([[0.2, 0], [0, 0.2]], "none", "No effect is detected"),
    ],
)
def test_each_outcome_is_named_by_its_effect(matrix, outcome, sentence):
    result = control(autoregression(matrix, 150)[["lynx", "hare"]], level=0.01, draws=199)
    assert set(result.outcomes.values()) == {outcome}
    assert sentence in result.summary()


def test_a_correlation_of_the_wrong_sign_is_no_effect():
    result = control(autoregression([[0.2, 0], [-0.8, 0.2]], 150), methods="CC")
    assert result.table.loc[("CC", "bottom-up"), "p_value"] < 1e-6
    assert result.outcomes == {"CC": "none"}


def test_a_seed_fixes_each_p_value_whatever_else_is_asked():
    everything = control(seed=3).table
    pd.testing.assert_frame_equal(control(seed=3, methods="ICR").table, everything.loc[["ICR"]])
    assert not control(seed=4).table.equals(everything)


def test_sparse_counts_survive_degenerate_draws():
    counts = pd.DataFrame(
        {"hare": [0, 0, 1, 0, 0, 0, 0, 2, 0, 0, 0, 0, 0], "lynx": [0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 3, 0, 0]}
    )
    assert control(counts, lags=1, draws=499).table["p_value"].between(0.05, 1).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"draws": 10}, "at least 19"), ({"level": 0.95}, "significance level"), ({"consumer": "hare"}, "twice")],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        control(**options)


@pytest.mark.slow
def test_sizes_under_a_true_null():
    runs = 300
    limit = 0.05 + 3 * np.sqrt(0.05 * 0.95 / runs)
    # The bootstrap promises its level at a given order; the example measures what choosing one by BIC adds.
    assert pairwise_size(0.0, runs, lags=1).between(0.01, limit).all()
    walks = pairwise_size(1.0, runs, methods=["SLR", "ICR"], effects="bottom-up")
    assert walks["ICR", "bottom-up"] < limit
    assert walks["SLR", "bottom-up"] > 0.4
