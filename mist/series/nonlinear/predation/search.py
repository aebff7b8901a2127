"""The search for the best fit: bounds from the data, many starts, and a contest among them.

All is in scaled units, in which each species' geometric mean and the mean sampling interval are 1.
"""

from dataclasses import replace

import numpy as np

from mist.series.nonlinear.predation.descent import Box, Descent, descend
from mist.series.nonlinear.predation.equations import LARGEST_EXPONENT, MU, PREY, RESPONSES, A, E, H, K, M, Q, R
from mist.series.nonlinear.predation.losses import Problem
from mist.series.nonlinear.predation.solver import LANES

_FINAL_ITERATIONS, _FINAL_TOLERANCE = 300, 3e-6
_TRIAL_ITERATIONS = 15
_FINALISTS = 3
_NUDGES = (0.4, 0.15, 0.05)


def bounds(problem: Problem, response: str, max_efficiency: float) -> Box:
    """Wide multiples of the steepest change in the data, and of the peak of the prey."""
    rate = np.abs(np.diff(problem.logs, axis=0) / np.diff(problem.times)[:, None]).max()
    peak = np.exp(problem.logs[:, 0].max())
    limits = np.zeros((PREY + 2, 2))
    limits[[R, MU]] = np.log([1e-3 * rate, 20 * rate])
    limits[K] = np.log([0.02 * peak, 1e3 * peak])
    limits[A] = np.log([1e-3 * rate, 1e3 * rate])
    limits[H] = np.log([1e-4 / rate, 1e3 / rate])
    limits[E] = np.log([1e-4 * min(1, max_efficiency), min(1e4, max_efficiency)])
    form = RESPONSES[response]
    limits[M] = (0, LARGEST_EXPONENT) if M in form.positions else form.exponent
    # q = 1 is ratio dependence, where Beddington and DeAngelis's a and w are infinite.
    limits[Q] = (0, 1 - 1e-6) if Q in form.positions else 0
    if not problem.horizon:
        limits[PREY:] = problem.logs[0, :, None] + np.log([1e-3, 1e3])
    return Box(*limits.T)


def search(problem: Problem, box: Box, starts: int, generator: np.random.Generator) -> Descent:
    """The best point found, as a single lane."""
    points = np.concatenate([_guesses(problem, box, starts, generator), _nested_fits(problem, box, starts, generator)])
    if problem.loss != "squared":
        points[:starts] = _approach(replace(problem, loss="squared"), points[:starts], box).points
        found = descend(problem, points, box, _TRIAL_ITERATIONS)
    else:
        found = _approach(problem, points, box)
    # One trajectory costs as much as a full set of lanes, so under observation error more finalists are free.
    finalists = found.best(_FINALISTS if problem.horizon else LANES // 2)
    finalists = descend(problem, finalists.points, box, 2 * _TRIAL_ITERATIONS)
    return descend(problem, finalists.best(1).points, box, _FINAL_ITERATIONS, _FINAL_TOLERANCE)


def _approach(problem: Problem, points: np.ndarray, box: Box) -> Descent:
    if not problem.horizon:
        # A trajectory that drifts out of phase with the data lands in a false minimum, so half the starts are led by
        # the data at first, and let go by degrees.
        led = points[: (len(points) + 1) // 2]
        for nudge in _NUDGES:
            led = descend(replace(problem, nudge=nudge), led, box, 8).points
        points = np.concatenate([led, points[len(led) :]])
    return descend(problem, points, box, _TRIAL_ITERATIONS)


def _nested_fits(problem: Problem, box: Box, starts: int, generator: np.random.Generator) -> np.ndarray:
    """For a form that spans both models, the best fit of each, so that it can never do worse than they do."""
    found = []
    for position in (M, Q):
        for value in (0.0, min(1.0, box.upper[position])) if box.lower[position] < box.upper[position] else ():
            pinned = Box(box.lower.copy(), box.upper.copy())
            pinned.lower[position] = pinned.upper[position] = value
            found.append(search(problem, pinned, starts, generator).points[0])
    return np.reshape(found, (-1, len(box.lower)))


def _guesses(problem: Problem, box: Box, count: int, generator: np.random.Generator) -> np.ndarray:
    """Starts from the observed growth rates, which are linear in the rest once the half-saturation 1/(ah) is drawn.

    With the share φ = ahN / ((1 − q)Pᵐ + qP + ahN) of its time that a predator spends handling,
    d ln N/dt = r − (r/K)N − (1/h)φP/N and d ln P/dt = (e/h)φ − μ.
    """
    from scipy.optimize import nnls

    prey, predator = np.exp(problem.logs.T)
    growth = np.diff(problem.logs, axis=0).T / np.diff(problem.times)
    least = 0.05 * np.abs(growth).max()

    def regress(rates: np.ndarray, *terms: np.ndarray) -> np.ndarray:
        # Random weights, and random values for terms that the data reject, keep the starts apart.
        weights = np.sqrt(generator.exponential(size=len(rates)))
        design = np.column_stack([(term[1:] + term[:-1]) / 2 for term in terms])
        floor = least * generator.lognormal(size=len(terms)) / np.abs(design).mean(axis=0)
        return np.maximum(nnls(design * weights[:, None], rates * weights)[0], floor)

    points = generator.uniform(box.lower, box.upper, (count, len(box.lower)))
    points[:, PREY:] = problem.logs[0]
    ones = np.ones_like(prey)
    for point in points:
        saturation = np.exp(generator.uniform(-3, 2.5)) * prey
        handling = saturation / ((1 - point[Q]) * predator ** point[M] + point[Q] * predator + saturation)
        r, crowding, intake = regress(growth[0], ones, -prey, -handling * predator / prey)
        births, mu = regress(growth[1], handling, -ones)
        point[:M] = np.log([r, r / crowding, intake * saturation[0] / prey[0], 1 / intake, births / intake, mu])
    return box.clip(points)
