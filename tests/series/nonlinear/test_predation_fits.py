import io
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import chi2

from mist.base.errors import InputError
from mist.series.nonlinear import PredatorPreyModel, compare_predation, fit_predator_prey
from mist.series.nonlinear.predation.losses import Problem
from mist.series.nonlinear.predation.samples import read_samples

pytest.importorskip("diffrax")

COMMON = {"r": 1.3, "K": 900, "h": 0.17, "e": 0.3, "mu": 0.8}
MODELS = {
    "prey_dependent": PredatorPreyModel("prey_dependent", a=0.014, **COMMON),
    "ratio_dependent": PredatorPreyModel("ratio_dependent", r=1.29, K=900, alpha=4.7, h=0.172, e=0.207, mu=1.01),
    "beddington_deangelis": PredatorPreyModel("beddington_deangelis", a=0.03, w=0.005, **COMMON),
    "hassell_varley": PredatorPreyModel("hassell_varley", alpha=0.06, m=0.3, **COMMON),
}
START = {"prey": 120, "predator": 12}
TIMES = 3 + np.cumsum(np.random.default_rng(0).uniform(0.6, 1.8, 18))
ROLES = {"prey": "prey", "predator": "predator"}


def observed(response, cv=0.0, seed=0):
    return MODELS[response].simulate(TIMES, START, observation_cv=cv, seed=seed)


def fit(series, response, **options):
    return fit_predator_prey(series, response=response, **ROLES, **{"starts": 16} | options)


@pytest.mark.parametrize(
    ("response", "error"),
    [
        ("prey_dependent", "observation"),
        ("ratio_dependent", "observation"),
        ("ratio_dependent", "process"),
        ("beddington_deangelis", "process"),
        ("hassell_varley", "process"),
    ],
)
def test_known_parameters_are_recovered_from_uneven_dates(response, error):
    result = fit(observed(response), response, error=error, starts=8)
    assert result.converged and not result.at_bounds
    assert_allclose(result.parameters, MODELS[response].parameters, rtol=2e-3)
    assert result.start.to_dict() == pytest.approx(START, rel=1e-3)


@pytest.mark.parametrize(("loss", "horizon"), [("squared", 0), ("robust", 0), ("squared", 2), ("cb1", 2), ("cb2", 1)])
def test_gradients_match_finite_differences(loss, horizon):
    samples = read_samples(observed("hassell_varley", 0.2).iloc[:8], "prey", "predator", None, None, None)
    problem = Problem(samples.times, samples.logs, horizon, loss, 0.2)
    point = np.array([0.3, 1.2, 0.1, -1.0, 0.2, -0.3, 0.4, 0.2, -0.5, -0.5])
    above, below = (problem.evaluate(point + step * np.eye(10)).value for step in (1e-4, -1e-4))
    free = slice(8 if horizon else 10)
    assert_allclose(
        problem.evaluate(point[None]).gradient[0, free], ((above - below) / 2e-4)[free], rtol=2e-3, atol=2e-3
    )


@pytest.mark.parametrize("loss", ["squared", "robust", "cb1", "cb2"])
def test_process_losses_are_their_definitions(loss):
    series = observed("ratio_dependent", 0.1).iloc[:10]
    result = fit(series, "ratio_dependent", error="process", horizon=2, loss=loss, cv=0.1, starts=4)

    def predict(row, factors=1.0):
        return result.model.simulate(TIMES[[row - 2, row]], series.iloc[row - 2] * factors).to_numpy()[1]

    later, predicted = series.to_numpy()[2:], np.array([predict(row) for row in range(2, 10)])
    nudges = 1e-3 * np.eye(2)
    carried = [
        sum(((predict(row, 1 + by) - predict(row, 1 - by)) / 2e-3) ** 2 for by in nudges) for row in range(2, 10)
    ]
    d, u, w = np.log(later / predicted) / np.sqrt(np.log(1.01)), later - predicted, 0.01 * (later**2 + carried)
    terms = {"squared": d**2, "robust": np.abs(d), "cb1": u**2 / w, "cb2": (u**2 / w + np.log(2 * np.pi * w)) / 2}
    assert result.loss == pytest.approx(terms[loss].sum(), rel=1e-3)
    assert result.adequacy() == pytest.approx(chi2.sf((d**2).sum(), 16 - 6), rel=1e-2)
    assert result.adequacy(0.05) < result.adequacy()


def test_the_robust_loss_shrugs_off_an_outlier():
    series = observed("prey_dependent")
    series.iloc[7, 0] *= 8
    errors = {
        loss: np.abs(
            np.log(fit(series, "prey_dependent", loss=loss).parameters / MODELS["prey_dependent"].parameters)
        ).max()
        for loss in ("squared", "robust")
    }
    assert errors["robust"] < 0.02 < 0.2 < errors["squared"]


def test_units_change_only_the_units():
    series = observed("prey_dependent", 0.1)
    rescaled = (series * [1e4, 1e-2]).set_axis(24 * series.index)
    first, second = (fit(data, "prey_dependent", error="process") for data in (series, rescaled))
    assert_allclose(second.parameters / first.parameters, [1 / 24, 1e4, 100 / 24, 24e-6, 1e-6, 1 / 24], rtol=1e-2)


def test_a_binding_limit_on_efficiency_is_reported():
    counts = observed("prey_dependent") * [1, 10]
    assert "raise max_efficiency" in fit(counts, "prey_dependent", error="process").summary()
    assert fit(counts, "prey_dependent", error="process", max_efficiency=20).parameters["e"] == pytest.approx(
        3, rel=1e-2
    )


def test_the_bootstrap_matches_least_squares_theory():
    result = fit(observed("prey_dependent", 0.05), "prey_dependent", cv=0.05)
    bootstrap = result.bootstrap(70)
    # Fitting 8 parameters to 36 values removes 8/36 of the squares, and the optimism is twice that.
    assert bootstrap.expected_chi_square == pytest.approx(result.chi_square * 28 / 36, rel=0.12)
    assert bootstrap.prediction_error == pytest.approx(result.chi_square * (1 + 16 / 36) / 18, rel=0.12)

    def log_path(values):
        model = PredatorPreyModel("prey_dependent", **values.iloc[:6])
        return np.log(model.simulate(TIMES, values.iloc[6:])).to_numpy().ravel()

    estimate = pd.concat([result.parameters, result.start])
    slopes = np.array([log_path(estimate * (1 + step)) - log_path(estimate) for step in 1e-4 * np.eye(8)]) / 1e-4
    linearised = estimate * np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T)) * result.residuals.to_numpy().var())
    assert_allclose(bootstrap.table["se"], linearised.iloc[:6], rtol=0.3)
    with ThreadPoolExecutor(2) as pool:
        assert_frame_equal(pickle.loads(pickle.dumps(result)).bootstrap(70, executor=pool).draws, bootstrap.draws)
    bootstrap.plot().savefig(io.BytesIO())


@pytest.fixture(scope="module")
def comparison():
    return compare_predation(observed("prey_dependent", 0.05), **ROLES, starts=8, draws=8)


def test_the_verdict_names_the_true_model(comparison):
    assert comparison.verdict == "prey_dependent"
    assert len(comparison.table) == 8 and comparison.table.loc["observation", "strong"].all()
    assert comparison.summary().startswith("Verdict: prey-dependent")
    comparison.plot().savefig(io.BytesIO())


@pytest.mark.slow
def test_the_verdict_can_be_ratio_dependent():
    other = compare_predation(observed("ratio_dependent", 0.05), **ROLES, starts=8, draws=0, error="process")
    assert other.verdicts == {"process": "ratio_dependent"}


def test_one_significant_dissent_makes_the_verdict_ambiguous(comparison):
    table = comparison.table.copy()
    table.loc[("process", "robust"), ["winner", "significant"]] = ["ratio_dependent", True]
    assert replace(comparison, table=table).verdicts == {"observation": "prey_dependent", "process": "ambiguous"}
    assert replace(comparison, table=table).verdict == "ambiguous"
    table.loc[("process", "robust"), "significant"] = False
    assert replace(comparison, table=table).verdict == "prey_dependent"


def test_data_that_neither_model_fits_are_ambiguous():
    noise = pd.DataFrame(np.random.default_rng(0).lognormal(0, 3, (12, 2)), columns=list(ROLES)).rename_axis("day")
    result = compare_predation(noise, **ROLES, error="process", starts=2, draws=0)
    assert result.verdict == "ambiguous" and not result.table["significant"].any()


def test_zeros_and_missing_values_are_never_passed_over():
    series = observed("prey_dependent").set_axis(pd.Index(range(1, 19), name="day"))
    series.loc[5, "predator"] = 0
    with pytest.raises(InputError, match=r"'predator' is zero at day 5.*zeros='drop'.*zeros=0\.5"):
        fit(series, "prey_dependent")
    dropped, replaced = (read_samples(series, "prey", "predator", None, None, zeros) for zeros in ("drop", 0.2))
    assert 5 not in dropped.frame.index and "day 5" in dropped.notes[0]
    assert replaced.frame.loc[5, "predator"] == 0.2 and "0.2 was put" in replaced.notes[0]
    with pytest.warns(UserWarning, match="Left out .* day 5"):
        read_samples(series.replace(0, np.nan), "prey", "predator", None, None, None)


def test_a_time_column_that_is_not_recognised_is_not_ignored_in_silence():
    table = observed("prey_dependent").rename_axis("hours").reset_index()
    with pytest.warns(UserWarning, match="No column of times"):
        read_samples(table, "prey", "predator", None, None, None)
    assert_allclose(read_samples(table, "prey", "predator", "hours", None, None).frame.index, TIMES)


def test_the_horizon_is_the_first_lag_with_autocorrelation_under_a_half():
    # Periods of 14 and 20 samples: cos(2π·lag/20) first falls under 0.5 at lag 4.
    series = pd.DataFrame({"prey": np.sin(np.arange(280) * np.pi / 7), "predator": np.sin(np.arange(280) * np.pi / 10)})
    assert (
        read_samples(np.exp(series).rename_axis("day"), "prey", "predator", None, None, None).choose_horizon(None) == 4
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda series: series.iloc[:5], {}, "too short: 5 dates"),
        (lambda series: series - 50, {}, "is negative at time"),
        (lambda series: series.assign(prey=3.0), {}, "'prey' is constant"),
        (lambda series: series, {"loss": "cb1"}, "need error='process'"),
        (lambda series: series, {"loss": "cb2", "error": "process"}, "give its size"),
        (lambda series: series, {"horizon": 15, "error": "process"}, "6 values are predicted"),
        (lambda series: series, {"zeros": "keep"}, "zeros must be 'drop' or"),
    ],
)
def test_bad_input_is_explained(change, options, message):
    with pytest.raises(InputError, match=message):
        fit(change(observed("prey_dependent")), "prey_dependent", **options)
