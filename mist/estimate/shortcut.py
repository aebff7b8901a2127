"""The last climb and the Hessian in about half the time, for a large fit that is well determined.

It climbs and takes the Hessian with a 32-bit determinant, a hundredth of a standard error from the maximum, and then
takes Newton's steps in 64 bits. The estimates and the likelihood are those of the long way; the standard errors differ
from them by under 1%. At any sign of doubt the Hessian is thrown away.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mist.estimate.chart import Chart, Point
from mist.estimate.hessian import Hessian, find_hessian, informed, modelled
from mist.estimate.optimiser import Objective, State, begin, descend
from mist.estimate.problem import Problem
from mist.laplace.exact_cpu import LEAST_BLOCK_FOR_SINGLE
from mist.laplace.likelihood import TIGHT
from mist.laplace.mode import InnerFailure

_NEAR_ENOUGH, _FIRST_RADIUS = 1e-4, 0.15
_MOST_ROUGH_STEPS, _MOST_NEWTON_STEPS = 30, 4
# A flatter direction may bend within a step, or between the place of the Hessian and the maximum.
_LEAST_CURVATURE = 0.25
_MOST_ASYMMETRY = 0.03
_MOST_DISTANCE = 0.03  # standard errors


def shortcut(
    problem: Problem, exact: Objective, start: Point, *, least_fall: float, gradient: float
) -> tuple[State, Hessian | None]:
    """The maximum and its Hessian; or a state in 64 bits to go on from, and None."""
    _, n_species, n_knots = problem.data.shape
    if n_species * n_knots < LEAST_BLOCK_FOR_SINGLE:
        return begin(exact, start, TIGHT), None
    rough = replace(exact, single=True)
    with suppress(InnerFailure):
        near = begin(rough, start)
        if near.evaluation.single:
            near = descend(problem, rough, near, least_fall=_NEAR_ENOUGH, steps=_MOST_ROUGH_STEPS, radius=_FIRST_RADIUS)
        start, chart = near.point, Chart(problem, near.point)
        if near.evaluation.single and (hessian := _sound_hessian(problem, rough, chart, near)) is not None:
            state = informed(near, chart, hessian)
            # The first step is taken on trust, so that the state that follows is in 64 bits.
            slope = hessian.directions.T @ chart.jacobian.T @ near.evaluation.gradient
            step = np.clip(-hessian.directions @ np.linalg.solve(hessian.matrix, slope), chart.lower, chart.upper)
            point = near.point if chart.is_explosive(step) else chart.move(step)
            state = State(point, exact(point.theta), state.curvature)
            goals = {"least_fall": least_fall, "gradient": gradient}
            state = descend(problem, exact, state, **goals, steps=_MOST_NEWTON_STEPS, bfgs=False)
            return state, _carried_over(problem, state, near, gradient)
    return begin(exact, start, TIGHT), None


def _sound_hessian(problem: Problem, rough: Objective, chart: Chart, state: State) -> Hessian | None:
    if modelled(chart, state).flattest(chart)[0] < _LEAST_CURVATURE:
        return None
    hessian = find_hessian(problem, rough, chart, state)
    if not hessian.flattest(chart)[0] > _LEAST_CURVATURE:
        return None
    assert hessian.asymmetry is not None
    whitening = np.linalg.inv(np.linalg.cholesky(hessian.matrix))
    return hessian if np.linalg.norm(whitening @ hessian.asymmetry @ whitening.T, 2) < _MOST_ASYMMETRY else None


def _carried_over(problem: Problem, state: State, near: State, gradient: float) -> Hessian | None:
    """The Hessian in the maximum's own chart, if that is a maximum and hardly differs from where it was taken."""
    chart, here, there = Chart(problem, state.point), state.evaluation, near.evaluation
    hessian = modelled(chart, state)
    is_close = abs((here.theta - there.theta) @ (here.gradient - there.gradient)) < _MOST_DISTANCE**2
    same_bounds = chart.held(here.gradient).sum() == Chart(problem, near.point).held(there.gradient).sum()
    is_maximum = chart.largest_gradient(here.gradient) < gradient and hessian.flattest(chart)[0] > _LEAST_CURVATURE
    return hessian if is_close and same_bounds and is_maximum else None
