"""What a climb leaves: a candidate, or an estimate."""

from typing import NamedTuple

import numpy as np

from mist.estimate.chart import Chart, Point
from mist.estimate.hessian import LEAST_CURVATURE, Hessian
from mist.estimate.optimiser import State
from mist.estimate.problem import Problem
from mist.estimate.record import Estimate
from mist.laplace.likelihood import Evaluation


class Candidate(NamedTuple):
    """Where a start led, roughly."""

    point: Point
    value: float
    gradient: np.ndarray
    log_density: np.ndarray | None


def as_candidate(point: Point, found: Evaluation) -> Candidate:
    return Candidate(point, found.value, found.gradient, np.asarray(found.mode.x))


def as_estimate(problem: Problem, state: State, chart: Chart, hessian: Hessian) -> Estimate:
    found = state.evaluation
    least_curvature, flattest = hessian.flattest(chart)
    is_definite = least_curvature > LEAST_CURVATURE
    held = np.eye(chart.size)[chart.held(found.gradient)]
    on_bound = [
        problem.labels[chart.entries_along(direction)[0]] for direction in held[~held[:, : chart.n_interactions].any(1)]
    ]
    return Estimate(
        rank=state.point.rank,
        theta=found.theta,
        log_likelihood=-found.value,
        n_parameters=chart.size,
        log_density=np.asarray(found.mode.x),
        covariance=hessian.covariance(chart) if is_definite else None,
        largest_gradient=chart.largest_gradient(found.gradient),
        least_curvature=least_curvature,
        flat_parameters=() if is_definite else tuple(problem.labels[place] for place in chart.entries_along(flattest)),
        parameters_on_bound=tuple(on_bound),
        eigenvalue_on_bound=bool(held[:, : chart.n_interactions].any()),
        by_batch=tuple(-value for value in found.by_batch),
    )
