"""From a start to a maximum: roughly on the surrogate, then exactly."""

import numpy as np

from mist.estimate import noisy_maximum
from mist.estimate.chart import Chart, Point
from mist.estimate.constraints import rank_of
from mist.estimate.engines import ITERATIVE, likelihood_of
from mist.estimate.hessian import LEAST_CURVATURE, Hessian, find_hessian, informed
from mist.estimate.optimiser import Objective, Report, State, begin, descend
from mist.estimate.outcome import Candidate, as_candidate, as_estimate
from mist.estimate.problem import Problem
from mist.estimate.record import GRADIENT_LIMIT, Estimate
from mist.estimate.shortcut import shortcut
from mist.estimate.starts import from_theta
from mist.laplace.likelihood import TIGHT, Likelihood
from mist.laplace.mode import InnerFailure
from mist.laplace.runtime import computing
from mist.model.parameters import Parameters

_GRADIENT_GOAL = 0.8 * GRADIENT_LIMIT
_LEAST_FALL = 1e-6
_MOST_STEPS, _NEWTON_STEPS, _MOST_HESSIANS = 80, 20, 8


def explore(
    problem: Problem,
    start: Point,
    log_density: np.ndarray | None = None,
    report: Report = None,
    *,
    surrogate: bool = True,
) -> Candidate:
    """Climb roughly. If the start cannot be evaluated, it comes back with an infinite value."""
    with computing(problem.device):
        try:
            if problem.engine == ITERATIVE:
                return noisy_maximum.explore(problem, start, log_density, report, few_probes=surrogate)
            objective = Objective(Likelihood(problem.data, log_density), surrogate, report, single=True)
            state = descend(problem, objective, begin(objective, start), least_fall=0.02, steps=100)
        except InnerFailure:
            return Candidate(start, np.inf, np.zeros_like(start.theta), None)
        return as_candidate(state.point, state.evaluation)


def _settled(problem: Problem, exact: Objective, state: State) -> State:
    return descend(problem, exact, state, least_fall=_LEAST_FALL, gradient=_GRADIENT_GOAL, steps=_MOST_STEPS)


def climb(problem: Problem, start: Point, log_density: np.ndarray | None = None) -> State:
    """The exact maximum near a start, without its Hessian. Raises InnerFailure if the start cannot be evaluated."""
    with computing(problem.device):
        exact = Objective(Likelihood(problem.data, log_density), surrogate=False)
        return _settled(problem, exact, begin(exact, start, TIGHT))


def _maximise(problem: Problem, exact: Objective, start: Point) -> tuple[State, Chart, Hessian]:
    state, found = shortcut(problem, exact, start, least_fall=_LEAST_FALL, gradient=_GRADIENT_GOAL)
    if found is not None:
        return state, Chart(problem, state.point), found
    state = _settled(problem, exact, state)
    for attempts_left in reversed(range(_MOST_HESSIANS)):
        # Where variances are at zero BFGS can run wild, and the differences must not lean on it.
        state = state._replace(curvature=exact.likelihood.information(state.evaluation))
        chart = Chart(problem, state.point)
        hessian = find_hessian(problem, exact, chart, state)
        is_level = chart.largest_gradient(state.evaluation.gradient) < GRADIENT_LIMIT
        if (is_level and hessian.flattest(chart)[0] > -LEAST_CURVATURE) or not attempts_left:
            break
        # A saddle, or a valley that BFGS could not learn: Newton's own steps show the way on.
        goals = {"least_fall": _LEAST_FALL, "gradient": _GRADIENT_GOAL}
        state = descend(problem, exact, informed(state, chart, hessian), **goals, steps=_NEWTON_STEPS, bfgs=False)
    return state, chart, hessian


def finish(problem: Problem, start: Point, log_density: np.ndarray | None = None, report: Report = None) -> Estimate:
    """Climb the likelihood from a nearby start, and find the standard errors."""
    with computing(problem.device):
        try:
            if problem.engine == ITERATIVE:
                return noisy_maximum.finish(problem, start, log_density, report)
            exact = Objective(Likelihood(problem.data, log_density), surrogate=False, report=report)
            return as_estimate(problem, *_maximise(problem, exact, start))
        except InnerFailure as failure:
            return Estimate(
                rank=start.rank,
                theta=start.theta,
                log_likelihood=np.nan,
                n_parameters=Chart(problem, start).size,
                log_density=np.full(problem.data.shape, np.nan),
                failure=str(failure),
            )


def at_parameters(problem: Problem, parameters: Parameters) -> Estimate:
    """The likelihood and the mode at given parameters. The rank is that of their B, to rounding."""
    theta = problem.theta(parameters)
    rank = rank_of(parameters, problem.model)
    with computing(problem.device):
        try:
            found = likelihood_of(problem)(theta)
        except InnerFailure as failure:
            raise InnerFailure(f"The likelihood cannot be computed at these parameters: {failure}.") from None
    return Estimate(
        rank=rank,
        theta=theta,
        log_likelihood=-found.value,
        n_parameters=Chart(problem, from_theta(problem, theta, rank)).size,
        log_density=np.asarray(found.mode.x),
        optimised=False,
        by_batch=tuple(-value for value in found.by_batch),
    )
