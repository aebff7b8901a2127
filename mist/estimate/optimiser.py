"""Newton-like steps in a trust region.

The Hessian in θ is the average information, corrected by BFGS. It is kept in θ, so it survives each change of chart,
and the chart adds its own curvature exactly: that is what follows the curved valleys of a low rank.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mist.estimate.chart import Chart, Point
from mist.estimate.problem import Problem
from mist.estimate.trust_region import best_step
from mist.laplace.likelihood import TIGHT, Evaluation, Likelihood
from mist.laplace.mode import InnerFailure

_FIRST_RADIUS, _LONGEST_RADIUS, _SHORTEST_RADIUS = 0.5, 2.0, 1e-9
# After a fall in −log L as large as this, the old curvature is stale.
_STALE_AFTER = 2.0
# A smaller fall is judged by the gradients, since the values' own rounding could hide it.
_FALL_IN_NOISE, _FALL_IN_SINGLE_NOISE = 1e-3, 5e-2

Report = Callable[[Evaluation], None] | None


@dataclass
class Objective:
    """−log L or its surrogate, reporting each value as it goes."""

    likelihood: Likelihood
    surrogate: bool
    report: Report = None
    single: bool = False
    """Whether log|H| may be taken in 32 bits."""

    def __call__(self, theta: np.ndarray, tolerance: float = TIGHT) -> Evaluation:
        found = self.likelihood(theta, surrogate=self.surrogate, single=self.single, tolerance=tolerance)
        if self.report:
            self.report(found)
        return found


class State(NamedTuple):
    point: Point
    evaluation: Evaluation
    curvature: np.ndarray
    """The approximate Hessian in θ."""


class Proposal(NamedTuple):
    point: Point
    fall: float
    """The predicted fall in the objective."""
    length: float


def model_hessian(chart: Chart, state: State) -> np.ndarray:
    return chart.jacobian.T @ state.curvature @ chart.jacobian + chart.curvature(state.evaluation.gradient)


def propose(problem: Problem, state: State, chart: Chart, radius: float) -> Proposal:
    def solve(chart: Chart) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        slope, hessian, scale = chart.jacobian.T @ state.evaluation.gradient, model_hessian(chart, state), chart.scale
        box = (chart.lower * scale, chart.upper * scale, chart.held(state.evaluation.gradient))
        return best_step(slope / scale, hessian / np.outer(scale, scale), radius, *box) / scale, slope, hessian

    step, slope, hessian = solve(chart)
    if chart.is_explosive(step):
        chart = Chart(problem, state.point, bounded=True)
        step, slope, hessian = solve(chart)
    if chart.is_explosive(step):
        # An eigenvalue from far inside reached the circle. Stop it just short; the next chart gives it a bound.
        inside, outside = 0.0, 1.0
        for _ in range(12):
            middle = (inside + outside) / 2
            inside, outside = (inside, middle) if chart.is_explosive(middle * step) else (middle, outside)
        step = inside * step
    fall = -(slope @ step + 0.5 * step @ hessian @ step)
    return Proposal(chart.move(step), float(fall), float(np.linalg.norm(step * chart.scale)))


def bfgs_update(curvature: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    expected = curvature @ step
    predicted, found = step @ expected, step @ change
    if not predicted > 1e-14:
        return curvature
    if found < 0.2 * predicted:
        # Powell's damping keeps the matrix positive definite.
        share = 0.8 * predicted / (predicted - found)
        change, found = share * change + (1 - share) * expected, 0.2 * predicted
    return curvature - np.outer(expected, expected) / predicted + np.outer(change, change) / found


def begin(objective: Objective, point: Point, tolerance: float = 1e-3) -> State:
    evaluation = objective(point.theta, tolerance)
    return State(point, evaluation, objective.likelihood.information(evaluation))


def descend(
    problem: Problem,
    objective: Objective,
    state: State,
    *,
    least_fall: float,
    gradient: float = np.inf,
    steps: int = 200,
    bfgs: bool = True,
    radius: float = _FIRST_RADIUS,
) -> State:
    """Go downhill until a full step would gain under `least_fall` and the gradient is under `gradient`."""
    chart = Chart(problem, state.point)
    for _ in range(steps):
        here, proposal = state.evaluation, propose(problem, state, chart, radius)
        is_full_step = proposal.length < 0.9 * radius or radius >= _FIRST_RADIUS
        if is_full_step and 0 <= proposal.fall < least_fall and chart.largest_gradient(here.gradient) < gradient:
            break
        there = None
        if proposal.fall > 0:
            with suppress(InnerFailure):  # A step too far: a shorter one follows, and the caller judges the end point.
                there = objective(proposal.point.theta, float(np.clip(1e-3 * proposal.fall**0.5, TIGHT, 1e-3)))
        quality = -1.0
        if there is not None:
            step, fall = there.theta - here.theta, here.value - there.value
            if max(proposal.fall, abs(fall)) < (_FALL_IN_SINGLE_NOISE if here.single else _FALL_IN_NOISE):
                fall = -0.5 * (here.gradient + there.gradient) @ step
            quality, curvature = fall / proposal.fall, state.curvature
            if fall > _STALE_AFTER:
                curvature = objective.likelihood.information(there)
            elif bfgs and fall > -_STALE_AFTER:
                curvature = bfgs_update(curvature, step, there.gradient - here.gradient)
            state = state._replace(curvature=curvature)
            if quality > 0:
                state, chart = State(proposal.point, there, curvature), Chart(problem, proposal.point)
        if quality < 0.25:
            radius = (0.5 if quality > 0 else 0.3) * (proposal.length or radius)
        elif quality > 0.6:
            radius = min(max(radius, 2.5 * proposal.length), _LONGEST_RADIUS)
        if radius < _SHORTEST_RADIUS:
            break
    return state
