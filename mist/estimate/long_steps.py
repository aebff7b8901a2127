"""Steps for when an evaluation costs far more than the algebra of many proposals.

−log L is much nearer a quadratic in θ than in a chart, whose coordinates bend. So a step follows the quadratic in θ
through as many charts as it takes.
"""

import numpy as np

from mist.estimate.chart import Chart
from mist.estimate.optimiser import Proposal, State, propose
from mist.estimate.problem import Problem

_MOST_PIECES = 16
_WORTHWHILE_SHARE = 0.03
# Near a maximum, a fall of this many times the first chart's promise comes from curvature that no step has tried.
_NEAR_FALL, _TOO_GOOD = 5.0, 2.0
# Keeps the caution finite at a singular Σ.
_SOFTENING = 0.02


def cautious(problem: Problem, state: State) -> State:
    """Where a variance v is far too large, the average information I would step past zero. With the gradient g,
    I + g ÷ v is the expected information there, whose step lands about right.
    """
    places, theta, gradient = problem.data.layout.positions, state.point.theta, state.evaluation.gradient
    curvature = state.curvature.copy()
    for own in (places[name] for name in ("productivity_sd", "initial_sd") if name in places):
        curvature[own, own] += np.maximum(gradient[own], 0) / np.maximum(theta[own], 1e-6)
    for own in (places[name] for name in ("process_cov", "productivity_cov") if name in places):
        # tr(G⁺ dΣ Σ⁻¹ dΣ), where G⁺ is the positive part of the gradient once Σ is whitened.
        variances, axes = np.linalg.eigh(theta[own])
        root = axes * np.sqrt(np.maximum(variances, 0) + _SOFTENING * variances.mean() + 1e-6)
        slopes, turn = np.linalg.eigh(root.T @ (gradient[own] / (2 - np.eye(len(own)))) @ root)
        back = np.linalg.solve(root.T, turn)
        added = np.kron((back * np.maximum(slopes, 0)) @ back.T, back @ back.T)
        np.add.at(curvature, np.ix_(own.ravel(), own.ravel()), added)
    return state._replace(curvature=curvature)


def long_step(problem: Problem, start: State, radius: float) -> Proposal:
    """Its pieces add up to about `radius` at most."""
    origin, state, chart = start.evaluation, start, Chart(problem, start.point)
    fallen, travelled, reach, most_fall = 0.0, 0.0, radius, None
    for _ in range(_MOST_PIECES):
        # Once the radius is spent, short pieces may still bring the point back to the floor of its valley.
        piece = propose(problem, state, chart, min(reach, max(radius - travelled, 0.05 * radius)))
        if piece.fall <= _WORTHWHILE_SHARE * fallen or travelled > 1.25 * radius:
            break
        most_fall = most_fall or (_TOO_GOOD * piece.fall if piece.fall < _NEAR_FALL else np.inf)
        step = piece.point.theta - origin.theta
        pull = start.curvature @ step
        fall = -(origin.gradient + 0.5 * pull) @ step
        quality = (fall - fallen) / piece.fall if fall < most_fall else 0.0
        if quality > 0.1:
            state = State(piece.point, origin._replace(gradient=origin.gradient + pull), start.curvature)
            chart, fallen, travelled = Chart(problem, piece.point), fall, travelled + piece.length
        if quality < 0.25:
            reach = (0.4 if quality > -3 else 0.15) * (piece.length or reach)
        elif quality > 0.7:
            reach = max(reach, 2 * piece.length)
    return Proposal(state.point, float(fallen), min(travelled, radius))
