from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mist
from mist.estimate import starts
from mist.estimate.chart import Chart
from mist.laplace import exact, exact_cpu, mode
from mist.laplace.likelihood import Likelihood
from mist.laplace.runtime import computing
from tests import dense
from tests.cases import MIXED, TRUTH, mixed_survey, reference, reference_evaluation, toy_survey
from tests.shared_data import shared


@pytest.fixture(scope="module")
def mixed():
    return mist.evaluate(mixed_survey(), MIXED)


def random_parameters(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(0, 0.25, (3, 3))
    return replace(
        MIXED,
        B=MIXED.B + rng.normal(0, 0.1, (3, 3)),
        process_cov=root @ root.T + 0.01 * np.eye(3),
        range=rng.uniform(15, 120),
        productivity_sd=rng.uniform(0, 0.5, 3) * (rng.random(3) < 0.7),
    )


@pytest.mark.parametrize("seed", range(4))
def test_structured_engine_agrees_with_the_dense_one(mixed, seed):
    parameters = random_parameters(seed)
    found = mist.evaluate(mixed.survey, parameters, mesh=mixed.mesh)
    value, x, variance = dense.laplace(mixed.survey, parameters, mixed.mesh)
    assert found.log_likelihood == pytest.approx(value, abs=1e-6)
    np.testing.assert_allclose(found.density()["log_density"].values.ravel(), x, atol=1e-6)
    np.testing.assert_allclose(found.density()["log_density_se"].values.ravel(), np.sqrt(variance), rtol=1e-6)


def test_laplace_is_exact_for_gaussian_data():
    parameters = replace(TRUTH, encounter_rate=None)
    model = mist.Model(family="lognormal")
    survey = mist.simulate(parameters, sites=5, years=4, tows_per_site=2, model=model, seed=3)
    found = mist.evaluate(survey, parameters, model=model)
    mean, K = dense.prior(parameters, found.mesh, 4)
    Z, species = dense.design(survey, found.mesh)
    log_catch = np.log(survey.samples["catch"])
    normal = stats.multivariate_normal(Z @ mean, Z @ K @ Z.T + np.diag(parameters.catch_sd[species] ** 2))
    assert found.log_likelihood == pytest.approx(normal.logpdf(log_catch) - log_catch.sum(), abs=1e-8)


@pytest.mark.parametrize("surrogate", [False, True])
@pytest.mark.parametrize("rank", [0, 1, 2, 3, "independent"])
def test_gradient_of_every_family_agrees_with_finite_differences(mixed, rank, surrogate):
    problem = mixed._fitted.problem
    chart = Chart(problem, starts.from_theta(problem, mixed._fitted.estimate.theta, rank))
    with computing():
        likelihood = Likelihood(problem.data)
        gradient = chart.jacobian.T @ likelihood(chart.point.theta, surrogate=surrogate).gradient
        ends = [
            [likelihood(chart.move(h * step).theta, surrogate=surrogate).value for h in (1e-5, -1e-5)]
            for step in np.eye(chart.size)
        ]
    np.testing.assert_allclose(gradient, np.dot(ends, [0.5e5, -0.5e5]), rtol=1e-5, atol=1e-4)


def test_gradient_survives_a_singular_covariance(mixed):
    loadings = np.array([[0.4], [0.2], [-0.3]])
    parameters = replace(MIXED, process_cov=loadings @ loadings.T + 1e-6 * np.eye(3))
    problem = mixed._fitted.problem
    chart = Chart(problem, starts.from_theta(problem, problem.data.layout.pack(parameters._values()), 3))
    step = np.random.default_rng(0).normal(size=chart.size) * 1e-4
    with computing():
        likelihood = Likelihood(problem.data)
        slope = likelihood(chart.point.theta).gradient @ chart.jacobian @ step
        rise = likelihood(chart.move(step).theta).value - likelihood(chart.move(-step).theta).value
    assert slope == pytest.approx(rise / 2, rel=1e-4)


@pytest.mark.parametrize("n_years", [9, 2, 1])
@pytest.mark.parametrize("stiff", [0, np.inf])
def test_cpu_kernel_agrees_with_the_portable_one_on_one_thread_or_two(mixed, monkeypatch, n_years, stiff):
    monkeypatch.setattr(exact_cpu, "_STIFF", stiff)
    monkeypatch.setattr(exact_cpu, "_STRIP", 8)
    at = mixed._fitted.evaluation
    with computing():
        blocks = at.prior.precision
        blocks = blocks._replace(diagonal=blocks.diagonal[-n_years:], border=blocks.border[-n_years:])
        prior, w = at.prior._replace(precision=blocks), at.mode.w[-n_years:]
        portable = exact.exact_determinant(prior, w)
        alone = exact_cpu.exact_determinant(prior, w, exact_cpu.make_workspace(*w.shape))
        monkeypatch.setattr(exact_cpu, "_LEAST_BLOCK_FOR_THREADS", 0)
        monkeypatch.setattr(exact_cpu, "usable_cores", lambda: 2)
        together = exact_cpu.exact_determinant(prior, w, np.full_like(exact_cpu.make_workspace(*w.shape), np.nan))
        single = exact_cpu.exact_determinant(prior, w, exact_cpu.make_workspace(*w.shape), single=True)
    for parts in zip(*map(jax.tree.leaves, (portable, alone, together, single)), strict=True):
        np.testing.assert_allclose(parts[1], np.asarray(parts[0]), rtol=1e-9, atol=1e-9)
        np.testing.assert_array_equal(parts[1], parts[2])
        assert 0 < np.abs(parts[3] - parts[1]).max() < 1e-4 * np.abs(parts[1]).max() or not parts[1].any()


def test_warm_start_does_not_change_the_answer(mixed):
    problem, estimate = mixed._fitted.problem, mixed._fitted.estimate
    with computing():
        likelihood = Likelihood(problem.data)
        likelihood(problem.data.layout.pack(random_parameters(7)._values()))
        assert -likelihood(estimate.theta).value == pytest.approx(estimate.log_likelihood, abs=1e-8)


def test_a_failed_inner_solve_is_reported(monkeypatch):
    monkeypatch.setattr(mode, "_MOST_NEWTON_STEPS", 1)
    with pytest.raises(ArithmeticError, match="mode of the densities was not found"):
        mist.evaluate(toy_survey(), TRUTH)


@pytest.mark.parametrize(
    "case", ["small", *(pytest.param(c, marks=pytest.mark.slow) for c in ("counts", "bering", "gulf"))]
)
def test_reference_log_likelihood(case):
    expected = reference(case)[2]["at"]["log_likelihood"]
    assert reference_evaluation(case).log_likelihood == pytest.approx(expected, abs=1e-4)


def test_reference_mode():
    expected = pd.read_csv(shared("reference/small/log_density.csv")).set_index(["year", "species", "knot"])
    found = reference_evaluation("small").density()["log_density"].to_series()
    assert len(found) == len(expected)
    np.testing.assert_allclose(found[expected.index], expected["log_density"], atol=1e-5, rtol=0)
