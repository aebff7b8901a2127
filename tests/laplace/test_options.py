"""The first year, separate ranges and correlated productivity, in the engine."""

from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pytest

import mist
from mist.estimate import starts
from mist.estimate.chart import Chart
from mist.laplace import exact
from mist.laplace.cholesky import BlockCholesky
from mist.laplace.likelihood import Likelihood
from mist.laplace.prior import own_correlations
from mist.laplace.runtime import computing
from mist.model import process
from tests import dense
from tests.cases import MIXED, mixed_survey, reference

_CORRELATED = [[0.09, 0.07, -0.02], [0.07, 0.16, 0.0], [-0.02, 0.0, 0.04]]
# Two options to a case, since each case costs a compilation.
CASES = {
    "free start, own ranges": ("free", {"initial_sd": [0.9, 0.3, 0.6], "productivity_range": [25.0, 90.0, 40.0]}),
    "equilibrium, correlated": ("equilibrium", {"productivity_cov": _CORRELATED}),
}


@cache
def evaluated(case):
    initial, changes = CASES[case]
    return mist.evaluate(mixed_survey(), replace(MIXED, **changes), model=mist.Model(initial=initial))


def dense_prior(found):
    return dense.prior(found.parameters, found.mesh, 9, equilibrium=found.model.initial == "equilibrium")


@pytest.mark.parametrize("case", CASES)
def test_value_mode_and_variance_agree_with_the_dense_version(case):
    found = evaluated(case)
    equilibrium = found.model.initial == "equilibrium"
    value, x, variance = dense.laplace(found.survey, found.parameters, found.mesh, equilibrium=equilibrium)
    assert found.log_likelihood == pytest.approx(value, abs=1e-6)
    np.testing.assert_allclose(found.density()["log_density"].values.ravel(), x, atol=1e-6)
    np.testing.assert_allclose(found.density()["log_density_se"].values.ravel(), np.sqrt(variance), rtol=1e-6)
    prior, mode = jax.device_get((found._fitted.evaluation.prior, found._fitted.evaluation.mode))
    blocks = BlockCholesky(prior.precision, prior.basis.factor, mode.w).species_covariances()
    np.testing.assert_allclose(np.einsum("tpkk->tpk", blocks).ravel(), variance, rtol=1e-6)


@pytest.mark.parametrize("surrogate", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("case", CASES)
def test_gradient_agrees_with_finite_differences(case, surrogate):
    fitted = evaluated(case)._fitted
    chart = Chart(fitted.problem, starts.from_theta(fitted.problem, fitted.estimate.theta, 3))
    with computing():
        likelihood = Likelihood(fitted.problem.data)
        gradient = chart.jacobian.T @ likelihood(chart.point.theta, surrogate=surrogate).gradient
        ends = [
            [likelihood(chart.move(h * step).theta, surrogate=surrogate).value for h in (1e-5, -1e-5)]
            for step in np.eye(chart.size)
        ]
    np.testing.assert_allclose(gradient, np.dot(ends, [0.5e5, -0.5e5]), rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("case", CASES)
def test_prior_covariance_agrees_with_the_dense_version(case):
    found = evaluated(case)
    data, basis = found._fitted.problem.data, found._fitted.evaluation.prior.basis
    field = np.random.default_rng(0).normal(size=data.shape)

    @jax.jit
    def product(theta):
        values = data.layout.natural(theta)
        own = own_correlations(values, data, basis) if "productivity_range" in values else None
        return process.apply_covariance(values, data.initial, field @ basis.factor, None, own) @ basis.factor.T

    with computing():
        np.testing.assert_allclose(
            np.ravel(product(found._fitted.estimate.theta)), dense_prior(found)[1] @ field.ravel()
        )


def test_portable_kernel_takes_own_ranges():
    fitted = evaluated("free start, own ranges")._fitted
    prior, mode = jax.device_get((fitted.evaluation.prior, fitted.evaluation.mode))
    with computing():
        found = exact.exact_determinant(prior, mode.w)
    F = prior.basis.factor
    np.testing.assert_allclose(found.by_curvature, fitted.evaluation.variance, rtol=1e-9)
    root = BlockCholesky(prior.precision, F, mode.w)._corner_root.T.reshape(*mode.w.shape[1:], -1)
    np.testing.assert_allclose(found.by_precision.own, root @ root.mT, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variation", "initial"), [("equilibrium_start", "equilibrium"), ("separate_ranges", "offset")]
)
def test_reference_variations(variation, initial):
    survey, mesh, expected = reference("small")
    changes = dict(expected["variations"][variation])
    log_likelihood = changes.pop("log_likelihood")
    parameters = mist.Parameters(**expected["at"]["parameters"] | changes)
    found = mist.evaluate(survey, parameters, mesh=mesh, model=mist.Model(initial=initial))
    assert found.log_likelihood == pytest.approx(log_likelihood, abs=1e-4)
