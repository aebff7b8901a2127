from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mist
from mist.derive.forecast import futures
from mist.estimate.drivers import Drivers
from tests.cases import TRUTH, toy_selection
from tests.derive.held_fixed import at, dense_covariance, knot_grid

pytestmark = pytest.mark.filterwarnings("ignore:The parameters were given")
HORIZON = 5


@pytest.fixture
def fit():
    return toy_selection().fits[1]


def one_knot(fit):
    """Each of two knots as its own stratum, so that the log index is that knot's x."""
    return {"grid": knot_grid(fit)[:2].assign(stratum=[0, 1]), "statistic": "median", "by_stratum": True}


def test_spread_grows_with_the_horizon_and_with_the_parameters_uncertainty(fit):
    found = fit.forecast(12, seed=1)
    assert list(found.columns) == list(fit.index().columns.drop("plug_in"))
    assert found["year"].unique().tolist() == list(range(2017, 2029)) and not found["sampled"].any()
    spread = pd.concat([fit.index().tail(2), found]).pivot(index="year", columns="species", values="log_se")
    assert (spread.iloc[::3].diff().dropna() > 0).all(axis=None)
    fixed = at(fit, fit._fitted.estimate.theta).forecast(12, seed=1)
    assert (found["log_se"].tail(2) > 1.1 * fixed["log_se"].tail(2)).all()


def test_the_seed_settles_it_whatever_the_horizon(fit):
    short, long, other = (fit.forecast(horizon, seed=seed, draws=100) for horizon, seed in [(2, 1), (4, 1), (2, 2)])
    pd.testing.assert_frame_equal(short, long[:4])
    assert (short["estimate"] != other["estimate"]).all()


def moments_at_first_knot(fixed):
    """The mean and covariance of both species' x, HORIZON years on, by propagating the dense covariance."""
    fitted, parameters = fixed._fitted, fixed.parameters
    C, sd = fixed.C.to_numpy(), parameters.productivity_sd
    step = np.block([[C, np.eye(2)], [np.zeros((2, 2)), np.eye(2)]])
    covariance = dense_covariance(fixed)[-2:, :, 0, -2:, :, 0].reshape(4, 4) * np.outer(*[[1, 1, *sd]] * 2)
    evaluation = fitted.evaluation
    centre = (np.asarray(evaluation.mode.u) - np.asarray(evaluation.adjoint))[-2:]
    centre = centre @ np.asarray(evaluation.prior.basis.factor)[0]
    mean = np.r_[np.asarray(evaluation.prior.mean)[-1, :, 0] + centre[0], parameters.productivity + sd * centre[1]]
    for _ in range(HORIZON):
        mean, covariance = step @ mean, step @ covariance @ step.T
        covariance[:2, :2] += parameters.process_cov * np.asarray(evaluation.prior.correlation)[0, 0]
    return mean[:2], covariance[:2, :2]


def test_matches_the_exact_moments_at_fixed_parameters(fit):
    fixed = at(fit, fit._fitted.estimate.theta)
    mean, covariance = moments_at_first_knot(fixed)
    found = fixed.forecast(HORIZON, seed=1, draws=10_000, **one_knot(fit)).query("year == 2021 and stratum == 0")
    np.testing.assert_allclose(np.log(found["estimate"]), mean, atol=0.04 * np.sqrt(covariance.max()))
    np.testing.assert_allclose(found["log_se"], np.sqrt(np.diag(covariance)), rtol=0.025)


def test_the_state_moves_with_the_parameters(fit):
    """Without noise, a future must move with θ as the forecast made afresh at that θ does, but for the skew's shift."""

    def mean_future(fitted, steps):
        thetas = fitted.estimate.theta + steps @ fitted.deviations
        years = futures(fitted, Noiseless(), steps, thetas, Drivers())
        return [next(years) for _ in range(HORIZON)][-1]

    class Noiseless:
        standard_normal = staticmethod(np.zeros)

    fitted, size = fit._fitted, len(fit._fitted.deviations)
    steps = 0.01 * np.vstack([np.zeros(size), np.random.default_rng(1).normal(size=(3, size))])
    found = np.concatenate([mean_future(fitted, step[None]) for step in steps])
    refound = [at(fit, fitted.estimate.theta + step @ fitted.deviations)._fitted for step in steps]
    expected = np.concatenate([mean_future(other, np.zeros((1, 0))) for other in refound])
    moved = expected[1:] - expected[0]
    assert np.linalg.norm(found[1:] - found[0] - moved) < 0.15 * np.linalg.norm(moved)


def coverage(seeds, estimate):
    """The share of true totals inside the intervals of the index, and of the forecasts at each horizon."""
    plan = toy_selection().fits[1]
    inside = []
    for seed in seeds:
        years = (2001, 2016 + HORIZON)
        survey = mist.simulate(TRUTH, sites=plan.mesh.knots, years=years, tows_per_site=3, mesh=plan.mesh, seed=seed)
        samples = survey.samples
        fit = estimate(replace(survey, samples=samples[samples["year"] <= 2016]), plan.mesh)
        mean_catch = np.exp(samples["true_log_density"] + samples["species"].map({"cod": 0.7, "hake": 0.5}) ** 2 / 2)
        truth = mean_catch.groupby([samples["year"], samples["species"]]).sum() / 3
        grid = knot_grid(fit)
        found = pd.concat([fit.index(grid), fit.forecast(HORIZON, seed=seed, grid=grid, draws=400)])
        found = found.set_index(["year", "species"])
        inside.append(truth.between(found["lower"], found["upper"]))
    by_year = pd.concat(inside).groupby("year").mean()
    shares = pd.Series({"index": by_year.loc[:2016].mean(), **by_year.loc[2017:]})
    print(shares.round(3).to_dict())
    return shares


def test_intervals_cover_at_the_true_parameters():
    shares = coverage(range(60), lambda survey, mesh: mist.evaluate(survey, TRUTH, mesh=mesh))
    # About three standard errors either side of 0.95.
    assert 0.93 < shares["index"] < 0.97
    assert 0.90 < shares.drop("index").mean() < 0.99


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*did not converge")
def test_intervals_cover_with_estimated_parameters():
    shares = coverage(range(100, 200), lambda survey, mesh: mist.fit(survey, 1, mesh=mesh, start=TRUTH, progress=False))
    assert 0.93 < shares["index"] < 0.97
    assert shares.drop("index").between(0.89, 0.99).all()
