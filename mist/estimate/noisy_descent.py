"""The optimiser of `optimiser.py`, for a gradient that comes from probes.

That gradient is smooth in θ, but is not the derivative of the probes' own log-likelihood. So every step is judged by
the gradients at its two ends, and the value is carried along by adding up those falls.
"""

from contextlib import suppress

import numpy as np

from mist.estimate.chart import Chart
from mist.estimate.optimiser import Report, State, bfgs_update, propose
from mist.estimate.problem import Problem
from mist.laplace.iterative import IterativeLikelihood
from mist.laplace.mode import InnerFailure

_FIRST_RADIUS, _LONGEST_RADIUS, _SHORTEST_RADIUS = 1.0, 4.0, 1e-6
_MOST_STEPS = 300
_STALE_AFTER, _ALWAYS_STALE_AFTER = 2.0, 3000.0
# The average information costs about one evaluation for this many parameters.
_PARAMETERS_PER_STEP = 100


def descend(
    problem: Problem,
    likelihood: IterativeLikelihood,
    state: State,
    report: Report,
    *,
    least_fall: float,
    correction: np.ndarray | float = 0.0,
) -> State:
    """Go downhill by the few probes' gradient plus `correction`, until a full step would gain under `least_fall`."""
    radius, chart = _FIRST_RADIUS, Chart(problem, state.point)
    patience, age, fallen = len(state.point.theta) // _PARAMETERS_PER_STEP, 0, 0.0
    for _ in range(_MOST_STEPS):
        here, proposal = state.evaluation, propose(problem, state, chart, radius)
        if 0 <= proposal.fall < least_fall and (proposal.length < 0.9 * radius or radius >= _FIRST_RADIUS):
            break
        there, quality = None, -1.0
        if proposal.fall > 0:
            with suppress(InnerFailure):  # A step too far: a shorter one follows.
                there = likelihood(proposal.point.theta, surrogate=True, tolerance=min(0.01 * proposal.fall**0.5, 0.3))
        if there is not None:
            step, gradient = there.theta - here.theta, there.gradient + correction
            fall = -0.5 * (here.gradient + gradient) @ step
            quality, age = fall / proposal.fall, age + 1
            if quality > -3:
                state = state._replace(curvature=bfgs_update(state.curvature, step, gradient - here.gradient))
            if quality > 0:
                there, fallen = there._replace(value=here.value - fall, gradient=gradient), fallen + fall
                state, chart = State(proposal.point, there, state.curvature), Chart(problem, proposal.point)
                if (fallen > _STALE_AFTER * (1 + patience) and age > patience) or fallen > _ALWAYS_STALE_AFTER:
                    state, age, fallen = state._replace(curvature=likelihood.information(there)), 0, 0.0
                if report:
                    report(there)
        if quality < 0.25:
            radius = (0.5 if quality > 0 else 0.3) * (proposal.length or radius)
        elif quality > 0.6:
            radius = min(max(radius, 2 * proposal.length), _LONGEST_RADIUS)
        if radius < _SHORTEST_RADIUS:
            break
    return state
