"""Maxima without standard errors, for work that fits one model many times."""

from collections.abc import Iterable

import numpy as np

from mist.estimate import starts
from mist.estimate.chart import Chart, Point
from mist.estimate.maximum import climb, explore, finish
from mist.estimate.optimiser import State
from mist.estimate.outcome import Candidate
from mist.estimate.problem import Problem
from mist.estimate.record import GRADIENT_LIMIT, Estimate
from mist.estimate.rivals import close_rivals, distinct
from mist.laplace.mode import InnerFailure

_ROUNDING = 1e-3


class RefitFailure(ArithmeticError):
    """A refit reached no maximum. The message says why."""


def point_of(problem: Problem, estimate: Estimate) -> Point:
    return starts.from_theta(problem, estimate.theta, estimate.rank)


def _is_level(problem: Problem, state: State) -> bool:
    return Chart(problem, state.point).largest_gradient(state.evaluation.gradient) < GRADIENT_LIMIT


def _summit(problem: Problem, start: Point, log_density: np.ndarray | None) -> State:
    try:
        state = climb(problem, start, log_density)
        if not _is_level(problem, state):
            # Only where the climb stalls is the true Hessian worth its cost.
            further = finish(problem, state.point, np.asarray(state.evaluation.mode.x))
            state = state if further.failure else climb(problem, point_of(problem, further), further.log_density)
    except InnerFailure as failure:
        raise RefitFailure(str(failure)) from None
    return state


def _highest(problem: Problem, candidates: Iterable[Candidate]) -> State:
    """The exact maximum from the best candidate. The exact likelihood judges between close rivals."""
    rivals = close_rivals(distinct(problem, candidates))
    if len(rivals) > 1:
        rivals = [explore(problem, rival.point, rival.log_density, surrogate=False) for rival in rivals]
    best = min(rivals, key=lambda candidate: candidate.value)
    return _summit(problem, best.point, best.log_density)


def require_level(problem: Problem, state: State) -> State:
    if not _is_level(problem, state):
        raise RefitFailure("the search did not converge")
    return state


def refit(problem: Problem, estimate: Estimate) -> Estimate:
    """The maximum of the estimate's rank that is reached from it, on other data."""
    found = require_level(problem, _highest(problem, [explore(problem, point_of(problem, estimate))])).evaluation
    return Estimate(
        rank=estimate.rank,
        theta=found.theta,
        log_likelihood=-found.value,
        n_parameters=estimate.n_parameters,
        log_density=np.asarray(found.mode.x),
    )


def nested_maxima(problem: Problem, estimate: Estimate) -> tuple[float, float]:
    """The greatest log-likelihoods of the estimate's rank and of the next, each also started from the other."""
    rank, full = int(estimate.rank), len(problem.species)

    def dropped(higher: Candidate, to: int) -> list[Candidate]:
        return [explore(problem, point, higher.log_density) for point in starts.by_dropping(problem, higher.point, to)]

    warm = explore(problem, point_of(problem, estimate))
    free = explore(problem, starts.from_data(problem, full), warm.log_density)
    uppers = [explore(problem, starts.by_adding(problem, warm.point, warm.gradient, rank + 1), warm.log_density)]
    uppers += [free] if rank + 1 == full else dropped(free, rank + 1)
    lower = require_level(
        problem, _highest(problem, [warm, *dropped(min(uppers, key=lambda found: found.value), rank)])
    )
    upper, inside = _highest(problem, uppers), lower.evaluation
    if upper.evaluation.value > inside.value + _ROUNDING:
        start = starts.by_adding(problem, lower.point, inside.gradient, rank + 1)
        upper = _summit(problem, start, np.asarray(inside.mode.x))
    return -inside.value, -min(require_level(problem, upper).evaluation.value, inside.value)
