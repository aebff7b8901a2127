"""The curvature at a maximum under the iterative engine.

The average information needs no evaluation for each parameter. But it is the Hessian only on average under a true
model, and on real surveys its standard errors can be off by half. So differences of the gradient, with fixed probes,
replace it: along every direction where there are few, and otherwise along those where it is least to be trusted.
"""

import numpy as np

from mist.estimate.chart import Chart
from mist.estimate.hessian import Hessian, hessian_products, modelled, unit_directions, whitening_of
from mist.estimate.optimiser import Objective, State
from mist.estimate.problem import Problem
from mist.estimate.record import AVERAGE_INFORMATION, HESSIAN
from mist.laplace.iterative import IterativeLikelihood

MOST_FOR_DIFFERENCES = 80
_MOST_CORRECTED = 24
# A direction is in doubt where the bending of the chart takes away more than this share of the information.
_DOUBTFUL_SHARE = 0.5
_FORCING = 0.03


def _differences(
    problem: Problem, likelihood: IterativeLikelihood, chart: Chart, state: State, steps: np.ndarray
) -> np.ndarray:
    few = Objective(likelihood, surrogate=True, single=True)
    # Each call refines the probes' solutions. What they still lacked would pass for a change of the gradient.
    few(chart.point.theta)
    return hessian_products(problem, few, chart, state, few(chart.point.theta).gradient, steps)


def find_hessian(problem: Problem, likelihood: IterativeLikelihood, chart: Chart, state: State) -> tuple[Hessian, str]:
    """The curvature off the bounds, and the name of its kind."""
    if chart.size <= MOST_FOR_DIFFERENCES:
        state = state._replace(curvature=likelihood.information(state.evaluation))
        directions = np.hstack(unit_directions(chart, state))
        matrix = directions.T @ _differences(problem, likelihood, chart, state, directions)
        return Hessian(directions, (matrix + matrix.T) / 2), HESSIAN

    # The solves have a relative error, so they are made along directions that are all about a standard error long.
    directions, guess, _ = modelled(chart, state)
    directions = directions @ whitening_of(guess)
    along = chart.jacobian @ directions
    information = likelihood.information_times(state.evaluation, along.T, _FORCING) @ along
    bending = directions.T @ chart.curvature(state.evaluation.gradient) @ directions
    whitening = whitening_of((information + information.T) / 2 + _positive_part(bending))
    kept, axes = np.linalg.eigh(whitening.T @ ((information + information.T) / 2 + bending) @ whitening)
    directions, matrix = directions @ whitening @ axes, np.diag(kept)
    if count := min(int((kept < 1 - _DOUBTFUL_SHARE).sum()), _MOST_CORRECTED):
        columns = directions.T @ _differences(problem, likelihood, chart, state, directions[:, :count])
        matrix[:, :count], matrix[:count] = columns, columns.T
        matrix[:count, :count] = (columns[:count] + columns[:count].T) / 2
    return Hessian(directions, matrix), AVERAGE_INFORMATION


def _positive_part(matrix: np.ndarray) -> np.ndarray:
    values, axes = np.linalg.eigh(matrix)
    return (axes * np.maximum(values, 0)) @ axes.T
