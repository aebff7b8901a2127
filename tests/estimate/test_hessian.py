import numpy as np
import pytest

from mist.estimate import hessian
from mist.estimate.chart import Chart
from mist.estimate.optimiser import Objective, begin
from mist.estimate.refit import point_of
from mist.laplace.likelihood import Likelihood
from mist.laplace.runtime import computing
from tests.cases import reference_selection, toy_selection


def central_difference_errors(found):
    problem, estimate = found._fitted.problem, found._fitted.estimate
    with computing():
        exact = Objective(Likelihood(problem.data, estimate.log_density), surrogate=False)
        state = begin(exact, point_of(problem, estimate), 1e-9)
        chart = Chart(problem, state.point)
        steps = np.hstack(hessian.unit_directions(chart, state))
        ends = [[exact(chart.move(h * step).theta, 1e-9).gradient for step in steps.T] for h in (1e-3, -1e-3)]
    matrix = np.subtract(*ends) / 2e-3 @ chart.jacobian @ steps
    matrix += steps.T @ chart.curvature(state.evaluation.gradient) @ steps
    return np.sqrt(np.diag(hessian.Hessian(steps, matrix).covariance(chart)))


@pytest.mark.parametrize(
    "fit",
    [lambda: toy_selection().fits[1], *(lambda rank=rank: reference_selection("small").fits[rank] for rank in (1, 2))],
    ids=["toy", "a flat and skewed direction", "a singular covariance"],
)
def test_errors_agree_with_central_differences_of_the_exact_gradient(fit):
    found = fit()
    errors = np.sqrt(np.diag(found._fitted.estimate.covariance))
    np.testing.assert_allclose(errors, central_difference_errors(found), rtol=0.01, atol=1e-6)
