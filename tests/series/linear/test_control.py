import numpy as np
import pytest
from statsmodels.multivariate.manova import MANOVA

from examples.control_error_rates import PUBLISHED, table_9
from mist.series import johansen, trophic_control
from tests.series.made_up import autoregression


def control(matrix, seed=0, **options):
    series = autoregression(matrix, 200, seed)
    return trophic_control(series, resource="hare", consumers=series.columns[1:], level=0.01, draws=199, **options)


@pytest.mark.parametrize(
    ("matrix", "outcome"),
    [
        ([[1, 0], [0.5, 0.5]], "bottom-up"),
        ([[0.5, -0.5], [0, 1]], "top-down"),
        ([[0.7, 0.3], [0.3, 0.7]], "both"),
        ([[1, 0], [0, 1]], "untestable"),
        ([[1, 0, 0], [0, 1, 0], [0, 0.5, 0.5]], "none"),
    ],
)
def test_long_run_effects(matrix, outcome):
    result = control(matrix)
    assert result.outcome == outcome
    assert result.cointegration.rank == (outcome != "untestable")
    assert result.conclusion in result.summary()


def test_stationary_series_are_tested_in_an_autoregression():
    result = control([[0.3, 0, 0], [0.5, 0.3, 0], [0, 0, 0.3]])
    assert (result.outcome, result.cointegration) == ("bottom-up", None)
    assert result.table.loc["autoregression", "df"].tolist() == [2, 2]


def test_a_resource_that_regulates_itself_is_no_top_down_effect():
    result = control([[0.3, 0], [0, 1]])
    assert result.table.loc[("long run", "top-down"), "p_value"] < 1e-6
    assert result.outcome == "none"
    assert "by itself" in result.summary()


def test_one_resource_forces_rank_one_in_the_bottom_up_test():
    result = control([[1, 0, 0], [0.5, 0.5, 0], [0.5, 0, 0.5]])
    assert (result.cointegration.rank, result.outcome) == (2, "bottom-up")
    assert result.table.loc["long run", "df"].to_dict() == {"bottom-up": 2, "top-down": 2}
    at_one = johansen(result.cointegration.series, result.cointegration.lags, rank=1).test_alpha("lynx", "owl")
    assert result.table.loc[("long run", "bottom-up"), "statistic"] == pytest.approx(at_one.statistic)


def test_drift_frees_the_constant():
    series = autoregression([[1, 0], [0.5, 0.5]], 200).add(0.5 * np.arange(200), axis=0)
    result = trophic_control(series, resource="hare", consumers="lynx", level=0.01)
    assert (result.cointegration.constant, result.outcome) == ("free", "bottom-up")
    assert result.cointegration.rank == 1
    assert johansen(series).rank == 2
    assert "The series drift" in johansen(series).summary()
    assert "The series drift" not in johansen(series, constant="free").summary()


def test_short_run_tests_agree_with_wilks_lambda():
    result = control([[1, 0, 0], [0.5, 0.5, 0], [0, 0, 1]], lags=2, rank=1)
    series, beta = result.cointegration.series.to_numpy(), result.cointegration.beta.to_numpy()
    changes = np.diff(series, axis=0)
    predictors = np.hstack([changes[:-1], series[1:-1] @ beta[:3] + beta[3]])
    wilks = MANOVA(changes[1:, 1:], predictors).mv_test([("hare", np.eye(4)[:1])])["hare"]["stat"].iloc[0]
    assert result.table.loc[("short run", "bottom-up"), "p_value"] == pytest.approx(wilks["Pr > F"], abs=1e-4)


def test_several_resources():
    series = autoregression([[1, 0, 0], [0, 1, 0], [0.3, 0.3, 0.4]], 200)
    result = trophic_control(series, resource=["hare", "lynx"], consumers="owl", level=0.01)
    assert result.outcome == "bottom-up"
    assert result.table.loc[("relation", "the resources take part"), "df"] == 2


@pytest.mark.slow
@pytest.mark.parametrize("lags", [2, 3])
def test_the_false_alarms_of_zhous_table_9(lags):
    runs = 1000
    ours, theirs = table_9(runs, lags).iloc[:3], PUBLISHED.iloc[:3]
    pooled = (ours + theirs) / 2
    assert ((ours - theirs).abs() <= 3 * np.sqrt(2 * pooled * (1 - pooled) / runs)).all(axis=None)
