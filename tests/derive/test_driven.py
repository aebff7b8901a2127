"""Covariates, catchability and harvest together, from the likelihood to the report."""

from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mist
from mist.derive.field_covariance import skew_shift
from mist.derive.folds import part_of
from mist.derive.forecast import futures
from mist.estimate.drivers import future_drivers
from mist.laplace.likelihood import Likelihood
from mist.laplace.runtime import computing
from tests import dense
from tests.derive.held_fixed import knot_grid
from tests.driven import (
    DRIVEN,
    YEARS,
    arrays_by_hand,
    depth,
    driven_mesh,
    driven_model,
    driven_survey,
    harvest_table,
    plan_of,
    unevaluated,
    warmth,
)

FUTURE = np.arange(2011, 2014)


@cache
def at_truth():
    return mist.evaluate(driven_survey(), DRIVEN, mesh=driven_mesh(), model=driven_model())


@cache
def by_dense():
    return dense.laplace(driven_survey(), DRIVEN, driven_mesh(), **arrays_by_hand())


def scenario():
    table = harvest_table(FUTURE)[["year", "x", "y"]]
    covariates = table.assign(depth=depth(table["x"], table["y"]), warmth=warmth(table["year"]))
    return {"covariate_table": covariates, "harvest": harvest_table(FUTURE - 1)}


def test_value_and_mode_agree_with_the_dense_version():
    value, x, _ = by_dense()
    assert at_truth().log_likelihood == pytest.approx(value, abs=1e-6)
    np.testing.assert_allclose(at_truth().density()["log_density"].values.ravel(), x, atol=1e-6)


def test_gradient_agrees_with_finite_differences():
    fitted = at_truth()._fitted
    theta = fitted.estimate.theta
    with computing():
        likelihood = Likelihood(fitted.problem.data)
        gradient = likelihood(theta).gradient
        ends = [[likelihood(theta + h * step).value for h in (1e-6, -1e-6)] for step in np.eye(len(theta))]
    np.testing.assert_allclose(gradient, np.dot(ends, [0.5e6, -0.5e6]), rtol=1e-5, atol=1e-3)


def test_the_index_leaves_catchability_out_and_says_so():
    found = at_truth().index(knot_grid(at_truth()), "median")
    np.testing.assert_allclose(found["plug_in"], np.exp(by_dense()[1]).reshape(20, -1).sum(1), rtol=1e-5)
    for result in (found, at_truth().density()):
        assert "for a tow where gear is 'new' and center(speed) is 0" in result.attrs["notes"]


def test_residuals_allow_for_catchability():
    residual, samples = at_truth().residuals(seed=0)["residual"], driven_survey().samples
    assert stats.kstest(residual, "norm").pvalue > 0.01
    groups = residual.groupby([samples["species"], samples["gear"]])
    assert (groups.mean().abs() * groups.size() ** 0.5).max() < 3


def test_a_fit_simulates_with_its_drivers():
    pd.testing.assert_frame_equal(at_truth().simulate(seed=1).samples, driven_survey().samples)


def test_simulated_catches_have_their_catchability():
    exact = replace(DRIVEN, catch_sd=1e-9, encounter_rate=np.inf)
    samples = mist.simulate(exact, plan_of(), model=driven_model(), seed=0).samples
    effects = DRIVEN.catchability_effects.loc[samples["species"]].to_numpy()
    expected = (effects * arrays_by_hand()["catchability"]).sum(1)
    np.testing.assert_allclose(np.log(samples["catch"]) - samples["true_log_density"], expected, atol=1e-7)


def test_productivity_shows_the_terms_at_the_knots():
    np.testing.assert_allclose(at_truth().productivity()["covariates"], arrays_by_hand()["covariates"])


def test_a_future_without_noise_follows_the_equation():
    class Noiseless:
        standard_normal = staticmethod(np.zeros)

    fitted = at_truth()._fitted
    problem, theta = fitted.problem, fitted.estimate.theta[None]
    future = future_drivers(problem.drivers, problem.survey, problem.mesh.knots, problem.model, 3, **scenario())
    x = np.concatenate(list(islice(futures(fitted, Noiseless(), np.zeros((1, 0)), theta, future), 3)))
    # The dense prior of the years to come, given the mean of the past.
    forcing = arrays_by_hand(np.r_[YEARS, FUTURE])
    mean, K = dense.prior(DRIVEN, driven_mesh(), 13, covariates=forcing["covariates"], harvest=forcing["harvest"])
    past = (fitted.estimate.log_density - skew_shift(fitted)).ravel()
    n = len(past)
    np.testing.assert_allclose(x.ravel(), mean[n:] + K[n:, :n] @ np.linalg.solve(K[:n, :n], past - mean[:n]), atol=1e-6)


def test_fishing_lowers_next_year_by_its_rate():
    unfished, fished = (
        at_truth().forecast(1, seed=0, draws=100, **scenario() | {"harvest": F}) for F in (0, {"cod": 0.3, "hake": 0})
    )
    np.testing.assert_allclose(fished["estimate"] / unfished["estimate"], [np.exp(-0.3), 1])


def test_the_equilibrium_is_at_the_mean_forcing():
    forcing = arrays_by_hand()
    gain = DRIVEN.covariate_effects @ forcing["covariates"].mean((0, 1)) - forcing["harvest"][:-1].mean((0, 2))
    x = at_truth().stability().equilibrium["estimate"].to_numpy()
    np.testing.assert_allclose(DRIVEN.productivity + gain + DRIVEN.B @ x, 0, atol=1e-12)


def test_a_fold_keeps_the_meaning_and_the_shape_of_the_whole():
    problem = unevaluated(DRIVEN, driven_model()).problem
    kept = (problem.survey.samples["year"] < 2006).to_numpy()
    part = part_of(problem, kept)
    np.testing.assert_array_equal(part.drivers.covariates, problem.drivers.covariates)
    np.testing.assert_allclose(part.drivers.catchability, arrays_by_hand()["catchability"][kept])
    assert part.data.groups[0].catchability.shape == problem.data.groups[0].catchability.shape
    assert part.data.groups[0].weight.sum() == kept.sum()
    with pytest.raises(mist.InputError, match=r"gear\[T.old\] is constant"):
        part_of(problem, (problem.survey.samples["gear"] == "new").to_numpy())


@cache
def larger_fit(seed):
    years, sites = np.arange(2001, 2026), np.random.default_rng(0).uniform(0, 100, (20, 2))
    model = driven_model(years, sites)
    survey = mist.simulate(DRIVEN, plan_of(years, sites), model=model, seed=seed)
    return mist.fit(survey, 2, model=model, progress=False), survey, model


@pytest.mark.slow
def test_known_effects_are_recovered():
    fits = [larger_fit(seed)[0] for seed in range(30)]
    assert all(fit.converged for fit in fits)
    for name in ("covariate_effects", "catchability_effects", "B"):
        misses = np.array([getattr(fit.parameters, name) - getattr(DRIVEN, name) for fit in fits])
        errors = np.array([fit._fitted.standard_errors[name] for fit in fits])
        assert (np.abs(misses.mean(0)) < 3 * misses.std(0, ddof=1) / np.sqrt(len(fits))).all(), name
        assert 0.7 < np.sqrt(np.mean((misses / errors) ** 2)) < 1.4, name
    # Depth is confounded with productivity, so its standard errors are small here. The likelihood ratio is not misled.
    truths = [mist.evaluate(fit.survey, DRIVEN, model=fit.model) for fit in fits]
    ratios = [2 * (fit.log_likelihood - truth.log_likelihood) for fit, truth in zip(fits, truths, strict=True)]
    assert stats.kstest(ratios, stats.chi2(fits[0].n_parameters).cdf).pvalue > 0.01


@pytest.mark.slow
def test_every_result_works_and_each_driver_helps(tmp_path):
    fit, survey, model = larger_fit(2)
    assert (fit._fitted.standard_errors["catchability_effects"] < 0.06).all()
    assert (fit._fitted.standard_errors["covariate_effects"][:, 1] < 0.07).all()

    narrower = {
        name: mist.fit(survey, 2, model=replace(model, **{name: None}), progress=False)
        for name in ("harvest", "catchability")
    }
    assert all(fit.log_likelihood > other.log_likelihood + 3 for other in narrower.values())
    gain = fit.cross_validate(folds=3, progress=False).compare(
        narrower["catchability"].cross_validate(folds=3, progress=False)
    )
    assert (gain["difference"] > 0.02).all()

    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(mist.load(tmp_path / "fit.nc").index(), fit.index())
    fit.report(tmp_path / "report.html")
    assert all(term in (tmp_path / "report.html").read_text("utf-8") for term in ("warmth", "gear[T.old]"))
