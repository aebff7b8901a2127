"""Curvature for a large fit: the average information, put right by the gradients along recent steps.

In a chart the Hessian is Jᵀ (∇²_θ) J + bending. Under a rank that is too low the two terms nearly cancel in many
directions, and the information's error then passes for a way down. So their sum is kept positive, and BFGS updates the
sum (Dennis, Martínez & Tapia 1989), in units where the information is the identity.
"""

from collections import deque

import numpy as np

from mist.estimate.chart import Chart
from mist.estimate.hessian import modelled, whitening_of
from mist.estimate.optimiser import State, bfgs_update
from mist.estimate.problem import Problem

# The least curvature that is believed before a step has shown it, as a share of the information.
_LEAST_SHARE, _LEAST_SHARE_OF_HESSIAN = 0.3, 0.02
# The information is not wrong by more than itself. What is still negative is a true saddle.
_MOST_RAISED = 1.0
_REMEMBERED = 60


class Secants:
    def __init__(self, information: np.ndarray) -> None:
        self._pairs = deque[tuple[np.ndarray, np.ndarray]](maxlen=_REMEMBERED)
        self.use_information(information)

    def use_information(self, information: np.ndarray) -> None:
        self._information, self._base, self._least_share = information, information, _LEAST_SHARE

    def use_hessian(self, chart: Chart, state: State) -> None:
        """The state's curvature along the chart. Across it, that curvature is untried, and the information stays."""
        along = chart.jacobian @ self._directions(chart, state)
        projection = along @ along.T @ self._information
        self._base = self._information + projection.T @ (state.curvature - self._information) @ projection
        self._least_share = _LEAST_SHARE_OF_HESSIAN
        self._pairs.clear()

    def _directions(self, chart: Chart, state: State) -> np.ndarray:
        """Steps that span the chart off its bounds, and are orthonormal under the information."""
        directions = modelled(chart, state).directions
        along = chart.jacobian @ directions
        return directions @ whitening_of(along.T @ self._information @ along)

    @property
    def has_hessian(self) -> bool:
        return self._base is not self._information

    def add(self, step: np.ndarray, change_in_gradient: np.ndarray) -> None:
        self._pairs.append((step, change_in_gradient))

    def applied(self, problem: Problem, state: State) -> State:
        """The state, with a curvature in θ that agrees with the remembered steps along its chart."""
        chart = Chart(problem, state.point)
        directions = self._directions(chart, state)
        along = chart.jacobian @ directions
        to_chart = along.T @ self._information
        bending = directions.T @ chart.curvature(state.evaluation.gradient) @ directions
        shares, axes = np.linalg.eigh(along.T @ self._base @ along + bending)
        raised = np.clip(self._least_share - shares, 0, _MOST_RAISED)
        saddles = (axes * np.maximum(self._least_share - shares - raised, 0)) @ axes.T
        total = first = (axes * np.maximum(shares, self._least_share)) @ axes.T
        for step, change in self._pairs:
            within = to_chart @ step
            across = self._base @ (step - along @ within)
            total = bfgs_update(total, within, along.T @ (change - across) + (bending + saddles) @ within)
        added = total - first + (axes * raised) @ axes.T
        return state._replace(curvature=self._base + to_chart.T @ added @ to_chart)
