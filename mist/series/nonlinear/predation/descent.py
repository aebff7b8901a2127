"""Levenberg-Marquardt within bounds, on many lanes at once."""

from typing import NamedTuple

import numpy as np

from mist.series.nonlinear.predation.losses import Problem

_NEGLIGIBLE_LOSS = 1e-6
_LONGEST_STEP = 1.5


class Box(NamedTuple):
    """Bounds on a point. An entry whose bounds are equal is not estimated."""

    lower: np.ndarray
    upper: np.ndarray

    def clip(self, points: np.ndarray) -> np.ndarray:
        return np.clip(points, self.lower, self.upper)


class Descent(NamedTuple):
    points: np.ndarray
    values: np.ndarray
    converged: np.ndarray

    def best(self, count: int) -> "Descent":
        order = np.argsort(self.values, kind="stable")[:count]
        return Descent(*(field[order] for field in self))


def descend(problem: Problem, points: np.ndarray, box: Box, iterations: int, tolerance: float = 1e-4) -> Descent:
    """Improve each point until a step gains, and is expected to gain, under `tolerance` times the loss."""
    points = box.clip(points)
    value, gradient, curvature = problem.evaluate(points)
    damping = np.maximum(1e-3 * np.einsum("bkk->b", curvature * (box.lower < box.upper)), 1e-6)
    converged = np.zeros(len(points), bool)
    calm = np.zeros(len(points), int)
    for _ in range(iterations):
        live = np.flatnonzero(~converged & np.isfinite(value))
        if not len(live):
            break
        step = _step(points[live], gradient[live], curvature[live], damping[live], box)
        trial = problem.lanes(live).evaluate(points[live] + step)
        expected = -np.einsum("bk,bk->b", gradient[live] + np.einsum("bkl,bl->bk", curvature[live], step) / 2, step)
        gain = value[live] - trial.value
        # Heavy damping also makes gains small, so they must stay small for several steps as it is eased.
        small = np.maximum(np.abs(expected), gain) < tolerance * (np.abs(value[live]) + _NEGLIGIBLE_LOSS)
        calm[live] = np.where(small, calm[live] + 1, 0)
        converged[live] = calm[live] >= 3
        damping[live] *= np.select([gain <= 0, gain > 0.7 * expected, gain < 0.2 * expected], [5, 0.2, 1.5], 0.7)
        damping[live] = np.maximum(damping[live], 1e-13 * np.einsum("bkk->b", curvature[live]))
        better = gain > 0
        moved = live[better]
        points[moved] = box.clip(points[moved] + step[better])
        value[moved], gradient[moved], curvature[moved] = (part[better] for part in trial)
    return Descent(points, value, converged)


def _step(points: np.ndarray, gradient: np.ndarray, curvature: np.ndarray, damping: np.ndarray, box: Box) -> np.ndarray:
    """The damped Newton step in the entries that are not pressed against a bound."""

    def outward(direction: np.ndarray) -> np.ndarray:
        return ((points <= box.lower) & (direction <= 0)) | ((points >= box.upper) & (direction >= 0))

    def solve(free: np.ndarray) -> np.ndarray:
        matrix = curvature * free[:, :, None] * free[:, None, :] + damping[:, None, None] * np.eye(points.shape[1])
        return -(np.linalg.pinv(matrix, hermitian=True) @ (gradient * free)[..., None])[..., 0] * free

    free = ~outward(-gradient)
    step = solve(free & ~outward(solve(free)))
    step *= _LONGEST_STEP / np.maximum(np.abs(step).max(axis=1, keepdims=True), _LONGEST_STEP)
    return box.clip(points + step) - points
