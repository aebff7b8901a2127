"""The Hessian at the maximum, by differences of the gradient, and the covariance that follows from it."""

from typing import NamedTuple

import numpy as np

from mist.estimate.chart import Chart
from mist.estimate.optimiser import Objective, State, model_hessian
from mist.laplace.likelihood import Likelihood

_STEP = 5e-3  # standard errors
_TOLERANCE = 1e-6
_N_PROBES = 2
_TRUSTED_ERROR = 0.05
LEAST_CURVATURE = 1e-3
"""Along a direction flatter than this the standard error would pass 30, on scales where 1 is large."""


class Hessian(NamedTuple):
    """∇²(−log L) along the columns of `directions`, which span the chart's steps off the bounds."""

    directions: np.ndarray
    matrix: np.ndarray
    method: str

    def flattest(self, chart: Chart) -> tuple[float, np.ndarray]:
        """The least curvature, and its direction in the chart."""
        orthonormal, stretch = np.linalg.qr(self.directions * chart.scale[:, None])
        shrink = np.linalg.inv(stretch)
        curvatures, axes = np.linalg.eigh(shrink.T @ self.matrix @ shrink)
        return float(curvatures[0]), orthonormal @ axes[:, 0] / chart.scale

    def covariance(self, chart: Chart) -> np.ndarray:
        """The delta method: cov θ = J H⁻¹ Jᵀ."""
        along = chart.jacobian @ self.directions
        return along @ np.linalg.solve(self.matrix, along.T)


def _products(objective: Objective, chart: Chart, state: State, base: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The Hessian in the chart times each column of `steps`. `base` is the objective's gradient at the centre."""
    changes = []
    for step in steps.T:
        theta = chart.move(_STEP * step).theta
        bend = theta - chart.point.theta - _STEP * chart.jacobian @ step
        changes.append((objective(theta, _TOLERANCE).gradient - base - state.curvature @ bend) / _STEP)
    return chart.jacobian.T @ np.transpose(changes) + chart.curvature(state.evaluation.gradient) @ steps


def _whitening(matrix: np.ndarray, least: float) -> np.ndarray:
    curvatures, axes = np.linalg.eigh(matrix)
    return axes / np.sqrt(np.maximum(np.abs(curvatures), least))


def find_hessian(likelihood: Likelihood, chart: Chart, state: State, *, try_surrogate: bool = True) -> Hessian:
    """Difference the surrogate's gradient if exact probes bear it out, and the exact gradient if not."""
    free = np.eye(chart.size)[:, ~chart.held(state.evaluation.gradient)] / chart.scale[:, None]
    # Steps of about one standard error each make the differences' error relative in every direction.
    directions = free @ _whitening(free.T @ model_hessian(chart, state) @ free, 1.0)
    exact, surrogate = Objective(likelihood, surrogate=False), Objective(likelihood, surrogate=True)

    def difference(objective: Objective, base: np.ndarray) -> np.ndarray:
        matrix = directions.T @ _products(objective, chart, state, base, directions)
        return (matrix + matrix.T) / 2

    if try_surrogate:
        matrix = difference(surrogate, surrogate(chart.point.theta).gradient)
        if np.linalg.eigvalsh(matrix)[0] > 0.01:
            unit = directions @ _whitening(matrix, 0.0)
            probes = np.sign(np.sin(np.arange(1.0, 1 + _N_PROBES * len(matrix)) ** 2)).reshape(-1, _N_PROBES)
            probes /= np.sqrt(len(matrix))
            misses = unit.T @ _products(exact, chart, state, state.evaluation.gradient, unit @ probes) - probes
            if np.linalg.norm(misses, axis=0).max() < _TRUSTED_ERROR:
                return Hessian(directions, matrix, "surrogate")
    return Hessian(directions, difference(exact, state.evaluation.gradient), "exact")
