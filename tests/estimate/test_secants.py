import numpy as np
import pytest

from mist.estimate import starts
from mist.estimate.chart import Chart
from mist.estimate.optimiser import State, model_hessian
from mist.estimate.secants import Secants
from mist.laplace.likelihood import Likelihood
from mist.laplace.runtime import computing
from tests.cases import toy_selection


@pytest.fixture
def at_maximum():
    fitted = toy_selection().fits[1]._fitted
    problem, point = fitted.problem, starts.from_theta(fitted.problem, fitted.estimate.theta, 1)
    with computing():
        likelihood = Likelihood(problem.data)
        found = likelihood(point.theta)
        return problem, Chart(problem, point), State(point, found, likelihood.information(found))


@pytest.mark.parametrize("seed", range(3))
def test_the_last_step_is_reproduced_along_the_chart(at_maximum, seed):
    problem, chart, state = at_maximum
    step = chart.jacobian @ np.random.default_rng(seed).standard_normal(chart.size)
    secants, change = Secants(state.curvature), 1.7 * state.curvature @ step
    secants.add(step, change)
    assert step @ secants.applied(problem, state).curvature @ step == pytest.approx(step @ change, rel=1e-3)


def test_an_error_of_the_curvature_does_not_pass_for_a_way_down(at_maximum):
    problem, chart, state = at_maximum
    pull = state.curvature @ chart.jacobian[:, 0]
    wrong = state._replace(curvature=state.curvature - 1.5 * np.outer(pull, pull) / (pull @ chart.jacobian[:, 0]))
    secants = Secants(state.curvature)
    secants.use_hessian(chart, wrong)
    assert np.linalg.eigvalsh(model_hessian(chart, wrong))[0] < 0
    assert np.linalg.eigvalsh(model_hessian(chart, secants.applied(problem, state)))[0] > 0
