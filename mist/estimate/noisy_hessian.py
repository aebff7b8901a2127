"""The curvature at a maximum under the iterative engine.

The average information needs no evaluation for each parameter. But it is the Hessian only on average under a true
model, and on real surveys its standard errors can be off by half. So it is tried against differences of the gradient,
with fixed probes, along a few random directions. If it passes, differences correct only its most doubtful directions.
If it fails, or if there are few parameters, they replace it.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from mist.estimate.chart import Chart
from mist.estimate.hessian import Hessian, hessian_products, modelled, unit_directions, whitening_of
from mist.estimate.optimiser import Objective, State
from mist.estimate.problem import Problem
from mist.estimate.record import AVERAGE_INFORMATION, HESSIAN
from mist.laplace.iterative import IterativeLikelihood
from mist.laplace.stochastic import BATCH

MOST_FOR_DIFFERENCES = 80
_MOST_CORRECTED = 24
# A direction is in doubt where the bending of the chart takes away more than this share of the information.
_DOUBTFUL_SHARE = 0.5
_FORCING = 0.03
_N_TRIALS, _TRUSTED_ERROR = 4, 0.3
# After a short climb from one Hessian, mostly its flat directions have changed.
_REDONE_SHARE, _TRUSTED_DRIFT = 0.2, 0.15

Products = Callable[[np.ndarray], np.ndarray]
"""The Hessian in the chart times each column of the argument."""


def _differencer(problem: Problem, likelihood: IterativeLikelihood, chart: Chart, state: State) -> Products:
    few = Objective(likelihood, surrogate=True, single=True)
    # Each call refines the probes' solutions. What they still lacked would pass for a change of the gradient.
    for _ in range(2):
        few(chart.point.theta)
    return partial(hessian_products, problem, few, chart, state, few(chart.point.theta).gradient)


def _diagonalised(directions: np.ndarray, matrix: np.ndarray, yardstick: np.ndarray) -> Hessian:
    """Along directions of unit length by the yardstick, the flattest first."""
    whitening = whitening_of(yardstick)
    shares, axes = np.linalg.eigh(whitening.T @ matrix @ whitening)
    return Hessian(directions @ whitening @ axes, np.diag(shares))


def _average_information(likelihood: IterativeLikelihood, chart: Chart, state: State) -> Hessian:
    # The solves have a relative error, so they are made along directions that are all about a standard error long.
    directions, guess, _ = modelled(chart, state)
    directions = directions @ whitening_of(guess)
    along = chart.jacobian @ directions
    information = likelihood.information_times(state.evaluation, along.T, _FORCING) @ along
    information = (information + information.T) / 2
    bending = directions.T @ chart.curvature(state.evaluation.gradient) @ directions
    return _diagonalised(directions, information + bending, information + _positive_part(bending))


def _carried_over(likelihood: IterativeLikelihood, chart: Chart, state: State) -> Hessian:
    """The Hessian of a nearby point, as the climb has kept it."""
    directions, matrix, _ = modelled(chart, state)
    along = chart.jacobian @ directions
    bending = directions.T @ chart.curvature(state.evaluation.gradient) @ directions
    information = along.T @ likelihood.information(state.evaluation) @ along
    return _diagonalised(directions, matrix, information + _positive_part(bending))


def _passes_trial(products: Products, guess: Hessian, n_doubted: int, trusted_error: float) -> bool:
    """Whether differences bear out the guess, apart from its first directions."""
    directions, matrix, _ = guess
    trials = np.random.default_rng(0).choice([-1.0, 1.0], (len(matrix), _N_TRIALS))
    trials[:n_doubted] = 0
    trials /= np.linalg.norm(trials, axis=0)
    missed = np.linalg.norm((directions.T @ products(directions @ trials) - matrix @ trials)[n_doubted:], axis=0).mean()
    return bool(missed < trusted_error)


def _corrected(products: Products, guess: Hessian, n_doubted: int) -> Hessian:
    """The guess, with differences along its first directions."""
    directions, matrix, _ = guess
    if n_doubted:
        columns = directions.T @ products(directions[:, :n_doubted])
        matrix[:, :n_doubted], matrix[:n_doubted] = columns, columns.T
        matrix[:n_doubted, :n_doubted] = (columns[:n_doubted] + columns[:n_doubted].T) / 2
    return Hessian(directions, matrix)


def find_hessian(
    problem: Problem, likelihood: IterativeLikelihood, chart: Chart, state: State, last_kind: str
) -> tuple[Hessian, str]:
    """The curvature off the bounds, and the name of its kind. `last_kind` is that of the one that `state` carries."""
    is_large = chart.size > MOST_FOR_DIFFERENCES
    products = _differencer(problem, likelihood.with_few_probes(BATCH) if is_large else likelihood, chart, state)
    if is_large and last_kind == HESSIAN:
        guess = _carried_over(likelihood, chart, state)
        if _passes_trial(products, guess, n_flat := round(_REDONE_SHARE * chart.size), _TRUSTED_DRIFT):
            # Flat directions that needed more probes to steer along need more for their curvature too.
            finer = _differencer(problem, likelihood.with_few_probes(likelihood.few_probes // 2), chart, state)
            return _corrected(finer, guess, n_flat), HESSIAN
    elif is_large:
        guess = _average_information(likelihood, chart, state)
        n_doubted = int((np.diag(guess.matrix) < 1 - _DOUBTFUL_SHARE).sum())
        if n_doubted <= _MOST_CORRECTED and _passes_trial(products, guess, n_doubted, _TRUSTED_ERROR):
            return _corrected(products, guess, n_doubted), AVERAGE_INFORMATION
    rough = state if is_large else state._replace(curvature=likelihood.information(state.evaluation))
    directions = np.hstack(unit_directions(chart, rough))
    matrix = directions.T @ products(directions)
    return Hessian(directions, (matrix + matrix.T) / 2), HESSIAN


def _positive_part(matrix: np.ndarray) -> np.ndarray:
    values, axes = np.linalg.eigh(matrix)
    return (axes * np.maximum(values, 0)) @ axes.T
