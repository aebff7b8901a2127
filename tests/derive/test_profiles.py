from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import chi2

import mist
from mist.derive import profiles
from mist.derive.fitted import Fitted
from mist.estimate.refit import RefitFailure
from mist.laplace.likelihood import Likelihood
from mist.laplace.runtime import computing
from tests.cases import toy_selection


@cache
def interval(rank, entry, level=0.95):
    return toy_selection().fits[rank].profile_intervals(entry, level=level, progress=False).iloc[0]


def likelihood_ratio(fit, entry, value):
    """Of B[entry] = value, by SLSQP on θ itself. Of two species, rank 1 is det B = 0 and stability det B ≥ 0."""
    data, best = fit._fitted.problem.data, fit._fitted.estimate
    places = data.layout.positions
    with computing():
        likelihood = Likelihood(data, best.log_density)
        information = likelihood.information(likelihood(best.theta)) + np.eye(len(best.theta))
        steps = 0.3 * np.linalg.cholesky(np.linalg.inv(information))

        def theta(at):
            return best.theta + steps @ at

        def objective(at):
            point = theta(at)
            point[places["productivity_sd"]] = np.maximum(point[places["productivity_sd"]], 1e-10)
            found = likelihood(point)
            return found.value + best.log_likelihood, steps.T @ found.gradient

        constraints = [
            {"type": "eq", "fun": lambda at: theta(at)[places["B"][entry]] - value},
            {"type": "eq" if fit.rank == 1 else "ineq", "fun": lambda at: np.linalg.det(theta(at)[places["B"]])},
            {"type": "ineq", "fun": lambda at: theta(at)[places["productivity_sd"]] - 1e-10},
        ]
        found = minimize(objective, np.zeros(len(steps)), jac=True, constraints=constraints, options={"ftol": 1e-5})
    assert found.success
    return 2 * found.fun


@pytest.mark.parametrize(("rank", "level"), [(1, 0.95), (2, 0.9)])
def test_another_optimiser_finds_the_critical_ratio_at_both_limits(rank, level):
    found = interval(rank, ("cod", "hake"), level)
    assert found["lower"] < found["estimate"] < found["upper"]
    for limit in found[["lower", "upper"]]:
        assert likelihood_ratio(toy_selection().fits[rank], (0, 1), limit) == pytest.approx(
            chi2.ppf(level, 1), abs=0.01
        )


def test_the_independent_model_stops_at_the_stability_bound():
    found = toy_selection().fits["independent"].profile_intervals(progress=False)
    assert list(found["affected"]) == list(found["cause"]) == ["cod", "hake"]
    assert (found["upper"] == 0).all()
    assert (found["lower"] < found["estimate"] - 0.01).all()
    assert (found["note"] == "The upper limit is the stability bound.").all()


def test_an_executor_gives_the_same_interval():
    with ThreadPoolExecutor(2) as pool:
        found = toy_selection().fits[1].profile_intervals([("cod", "hake")], executor=pool, progress=False)
    pd.testing.assert_series_equal(found.iloc[0], interval(1, ("cod", "hake"), 0.95), check_exact=True)


def test_a_failed_refit_is_reported_and_gives_no_limit(monkeypatch):
    def fail(*_):
        raise RefitFailure("it broke")

    monkeypatch.setattr(profiles, "pulled_maximum", fail)
    with pytest.warns(UserWarning, match=r"2 of 2 limits failed: it broke"):
        found = toy_selection().fits[1].profile_intervals(("cod", "cod"), progress=False)
    assert found[["lower", "upper"]].isna().all(axis=None)
    assert "The lower limit failed: it broke." in found["note"][0]


def test_a_limit_that_the_data_do_not_set_is_infinite(monkeypatch):
    monkeypatch.setattr(profiles, "_FURTHEST", 0.05)
    found = toy_selection().fits[1].profile_intervals(("cod", "cod"), progress=False).iloc[0]
    assert (found["lower"], found["upper"]) == (-np.inf, np.inf)
    assert "over 0.05 away" in found["note"]


def test_a_fit_below_the_maximum_is_found_out():
    fitted = toy_selection().fits[1]._fitted
    worse = replace(fitted.estimate, log_likelihood=fitted.estimate.log_likelihood - 5, other_maxima=(0.5,))
    with pytest.warns(UserWarning, match="only 0.50 below"), pytest.warns(UserWarning, match="only a local maximum"):
        found = mist.Fit(Fitted(fitted.problem, worse)).profile_intervals(("cod", "cod"), progress=False)
    assert found[["lower", "upper"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("rank", "options", "message"),
    [
        (0, {}, "nothing to profile"),
        (1, {"entries": ("cod", "hak")}, "Did you mean 'hake'"),
        (1, {"entries": "cod"}, "pairs of species"),
        (1, {"entries": []}, "pairs of species"),
        (1, {"entries": [(0, 1)]}, "not among"),
        (1, {"level": 95}, "between 0 and 1"),
        ("independent", {"entries": ("cod", "hake")}, "fixes the effect of 'hake' on 'cod'"),
    ],
)
def test_bad_arguments_are_explained(rank, options, message):
    with pytest.raises(mist.InputError, match=message):
        toy_selection().fits[rank].profile_intervals(**options)


@pytest.mark.slow
def test_for_one_species_a_limit_at_zero_agrees_with_the_fit_of_rank_zero():
    drifting = mist.Parameters(
        species=["cod"], B=-0.02, process_cov=0.1, range=45, productivity=0.03, productivity_sd=0.05
    )
    survey = mist.simulate(drifting, sites=12, years=16, tows_per_site=3, seed=3)
    fits = mist.select_rank(survey, progress=False).fits
    level = chi2.cdf(2 * (fits[1].log_likelihood - fits[0].log_likelihood), 1)
    inside, past = (fits[1].profile_intervals(level=at, progress=False) for at in (0.9 * level, (1 + level) / 2))
    assert fits[1].B.iloc[0, 0] < inside["upper"][0] < 0
    assert past["upper"][0] == 0
