"""The Hessian at the maximum, by differences of the gradient, and the covariance that follows from it.

Every row and column that belongs to B, Σ, σ or the range comes from exact gradients: the surrogate can miss their
standard errors by half. The other parameters hardly touch log|H|, so the block among those alone comes from the
surrogate, as long as an exact probe bears it out.
"""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.fft import dct

from mist.base.parallel import run_tasks
from mist.estimate.chart import Chart
from mist.estimate.optimiser import Objective, State, model_hessian
from mist.estimate.problem import Problem
from mist.estimate.threads import local_threads
from mist.laplace.likelihood import TIGHT
from mist.laplace.runtime import computing

# A step is at most this many standard errors, and at most this long: a flat direction bends well within one.
_STEP, _LONGEST_STEP = 5e-3, 3e-4
_TOLERANCE_PER_STEP = 2e-4
# Differences of a 32-bit determinant need longer steps, to rise above its rounding.
_SINGLE_STEP, _SINGLE_TOLERANCE = 5e-2, 4e-5
_TRUSTED_ERROR = 0.01
LEAST_CURVATURE = 1e-3
"""Along a direction flatter than this the standard error would pass 30, on scales where 1 is large."""


class Hessian(NamedTuple):
    """∇²(−log L) along the columns of `directions`, which span the chart's steps off the bounds."""

    directions: np.ndarray
    matrix: np.ndarray
    asymmetry: np.ndarray | None = None
    """What was taken from the differences to make them symmetric: a sample of their error."""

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


def hessian_products(
    problem: Problem, objective: Objective, chart: Chart, state: State, base: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """The Hessian in the chart times each column of `steps`. `base` is the objective's gradient at the centre."""

    def change(step: np.ndarray) -> np.ndarray:
        h = min(_STEP, _LONGEST_STEP / np.linalg.norm(step * chart.scale))
        h, tolerance = (_SINGLE_STEP, _SINGLE_TOLERANCE) if objective.single else (h, h * _TOLERANCE_PER_STEP)
        theta = chart.move(h * step).theta
        bend = theta - chart.point.theta - h * chart.jacobian @ step
        # Each copy starts from the centre's mode, so the order of the work does not matter.
        with computing(problem.device):
            found = replace(objective, likelihood=copy(objective.likelihood))(theta, tolerance)
        return (found.gradient - base - state.curvature @ bend) / h

    with local_threads(problem) as threads:
        changes = run_tasks(change, list(steps.T), title="Hessian", executor=threads, progress=False)
    return chart.jacobian.T @ np.transpose(changes) + chart.curvature(state.evaluation.gradient) @ steps


def whitening_of(matrix: np.ndarray) -> np.ndarray:
    curvatures, axes = np.linalg.eigh(matrix)
    return axes / np.sqrt(np.maximum(np.abs(curvatures), 1.0))


def unit_directions(chart: Chart, state: State) -> tuple[np.ndarray, np.ndarray]:
    """Steps that span the chart off its bounds: those that shape the fields' covariance, and those that do not.

    Each is about one standard error long, which makes the differences' error relative in every direction.
    """
    free, axes = ~chart.held(state.evaluation.gradient), np.diag(1 / chart.scale)
    guess = model_hessian(chart, state)
    others = axes[:, free & ~chart.shapes_covariance]
    others = others @ whitening_of(others.T @ guess @ others)
    shaping = axes[:, free & chart.shapes_covariance]
    shaping = shaping - others @ (others.T @ guess @ shaping)
    return shaping @ whitening_of(shaping.T @ guess @ shaping), others


def find_hessian(problem: Problem, exact: Objective, chart: Chart, state: State) -> Hessian:
    shaping, others = unit_directions(chart, state)
    if exact.single:
        # Every step then has a little of each direction, so that any bending shows as asymmetry.
        shaping = shaping @ dct(np.eye(shaping.shape[1]), 4, norm="ortho")
    directions, split = np.hstack([shaping, others]), shaping.shape[1]
    surrogate, gradient = replace(exact, surrogate=True), state.evaluation.gradient

    probe = np.sign(np.sin(np.arange(1.0, 1 + others.shape[1]) ** 2)) / np.sqrt(others.shape[1])
    columns = directions.T @ hessian_products(
        problem, exact, chart, state, gradient, np.column_stack([shaping, others @ probe])
    )
    centre = surrogate(chart.point.theta, _SINGLE_TOLERANCE if exact.single else TIGHT).gradient
    block = others.T @ hessian_products(problem, surrogate, chart, state, centre, others)
    miss = block @ probe - columns[split:, -1]
    if abs(miss @ np.linalg.lstsq(block, miss)[0]) > _TRUSTED_ERROR**2 * (probe @ block @ probe):
        block = others.T @ hessian_products(problem, exact, chart, state, gradient, others)
    matrix = np.block([[columns[:split, :-1], columns[split:, :-1].T], [columns[split:, :-1], block]])
    return Hessian(directions, (matrix + matrix.T) / 2, (matrix - matrix.T) / 2)


def modelled(chart: Chart, state: State) -> Hessian:
    """The Hessian that the state's approximate curvature gives."""
    directions = np.diag(1 / chart.scale)[:, ~chart.held(state.evaluation.gradient)]
    return Hessian(directions, directions.T @ model_hessian(chart, state) @ directions)


def informed(state: State, chart: Chart, hessian: Hessian) -> State:
    """The state, with its approximate curvature in θ put right along the chart's directions."""
    error = hessian.matrix - hessian.directions.T @ model_hessian(chart, state) @ hessian.directions
    back = np.linalg.pinv(chart.jacobian @ hessian.directions, rcond=1e-6)
    return state._replace(curvature=state.curvature + back.T @ error @ back)
