"""From a start to a maximum under the iterative engine.

Few probes steer. All the probes are used only where the climb pauses: their gradient less that of the few changes
slowly with θ, so it is added, as a constant, to every gradient until the next pause.
"""

from dataclasses import replace

import numpy as np

from mist.estimate.chart import Chart, Point
from mist.estimate.hessian import LEAST_CURVATURE, informed
from mist.estimate.noisy_descent import descend
from mist.estimate.noisy_hessian import find_hessian
from mist.estimate.optimiser import Report, State, propose
from mist.estimate.outcome import Candidate, as_candidate, as_estimate
from mist.estimate.problem import Problem
from mist.estimate.record import GAIN_LIMIT, Estimate
from mist.estimate.secants import Secants
from mist.laplace.iterative import IterativeLikelihood

_ROUGH_FALL, _CLOSE_FALL = 0.05, 0.002
_ROUGH_TOLERANCE = 1e-2
# Where more of the gain is left, the few probes' error in the curvature is as large as the curvature itself.
_LEFT_BY_A_GOOD_CLIMB = 0.2
# A climb that needs more than these pauses is better served by a Hessian.
_STEPS_BETWEEN_PAUSES, _MOST_PAUSES, _MOST_HESSIANS = 60, 4, 4


def _scaled(fall: float, point: Point) -> float:
    """Many parameters can each be close to their best, and still have more to gain together."""
    return fall * float(np.clip(len(point.theta) / 70, 1, 10))


def _gain(problem: Problem, state: State) -> float:
    return propose(problem, state, Chart(problem, state.point), radius=1.0).fall


def _begin(likelihood: IterativeLikelihood, start: Point, *, few_probes: bool) -> State:
    found = (
        likelihood(start.theta, surrogate=True, tolerance=_ROUGH_TOLERANCE) if few_probes else likelihood(start.theta)
    )
    return State(start, found, likelihood.information(found))


def _corrected_climb(
    problem: Problem, likelihood: IterativeLikelihood, state: State, secants: Secants, report: Report, care: float = 1.0
) -> State:
    """From one state with all the probes to another, where little is left to gain."""
    last_gain = np.inf
    for _ in range(_MOST_PAUSES):
        correction = state.evaluation.gradient - likelihood(state.point.theta, surrogate=True).gradient
        state = descend(
            problem,
            likelihood,
            state,
            secants,
            report,
            least_fall=_scaled(_CLOSE_FALL, state.point) / care,
            correction=correction,
            most_steps=_STEPS_BETWEEN_PAUSES,
        )
        state = secants.applied(problem, state._replace(evaluation=likelihood(state.point.theta)))
        if (gain := _gain(problem, state)) < 0.7 * GAIN_LIMIT:
            break
        if gain > _LEFT_BY_A_GOOD_CLIMB * last_gain:
            likelihood.steer_with_more_probes()
            if not secants.has_hessian:
                break
        last_gain = gain
    return state


def explore(
    problem: Problem, start: Point, log_density: np.ndarray | None, report: Report, *, few_probes: bool
) -> Candidate:
    likelihood = IterativeLikelihood(problem.data, log_density, problem.probes)
    state = _begin(likelihood, start, few_probes=few_probes)
    secants = Secants(state.curvature)
    if not few_probes:
        return as_candidate(*_corrected_climb(problem, likelihood, state, secants, report)[:2])
    point = descend(problem, likelihood, state, secants, report, least_fall=_scaled(_ROUGH_FALL, start)).point
    likelihood.forget_probes()
    return as_candidate(point, likelihood(point.theta, surrogate=True, tolerance=_ROUGH_TOLERANCE))


def finish(problem: Problem, start: Point, log_density: np.ndarray | None, report: Report) -> Estimate:
    likelihood = IterativeLikelihood(problem.data, log_density, problem.probes)
    state = _begin(likelihood, start, few_probes=False)
    secants, errors_from = Secants(state.curvature), ""
    for attempt in range(_MOST_HESSIANS):
        state = _corrected_climb(problem, likelihood, state, secants, report, care=3.0**attempt)
        chart = Chart(problem, state.point)
        hessian, errors_from = find_hessian(problem, likelihood, chart, state, errors_from)
        state = informed(state, chart, hessian)
        secants.use_hessian(chart, state)
        gain = _gain(problem, state)
        if gain < GAIN_LIMIT and hessian.flattest(chart)[0] > -LEAST_CURVATURE:
            break
    return replace(as_estimate(problem, state, chart, hessian), expected_gain=gain, errors_from=errors_from)
