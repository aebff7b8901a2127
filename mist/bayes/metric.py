"""From the estimate to the posterior's mode beside it, and the Hessian there, which is the sampler's metric.

The fit's own covariance will not do: it holds still whatever is on a bound, such as σ = 0 or a singular Σ, and knows
nothing of the priors. The Hessian is taken afresh in the sampler's coordinates, at the cost of a few dozen draws.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mist.base.errors import InputError
from mist.bayes.box import Box, out_of_box
from mist.bayes.marginal import Loss
from mist.bayes.space import Space, Tuning

_MOST_ROUNDS, _MOST_STEPS, _MOST_HALVINGS = 12, 12, 20
_STEP, _TOLERANCE = 0.02, 1e-5  # standard deviations
_LEAST_CURVATURE = 0.02
# With a blur of this many standard deviations, a half-normal posterior becomes nearly normal.
_BLUR = 1.6


class Metric(NamedTuple):
    """y = centre + root · w, where the posterior of w is roughly standard normal."""

    centre: np.ndarray
    root: np.ndarray
    tuning: Tuning


@dataclass
class Potential:
    """−log of the posterior density of w, with its gradient. It counts the likelihood's failures."""

    space: Space
    loss: Loss
    metric: Metric
    tolerance: float
    n_failed: int = 0

    def y(self, w: np.ndarray) -> np.ndarray:
        return self.metric.centre + self.metric.root @ w

    def __call__(self, w: np.ndarray) -> tuple[float, np.ndarray]:
        position, gradient = self.space.at(self.y(w), self.metric.tuning)
        if not (np.isfinite(position.potential) and np.isfinite(gradient).all()):
            return np.inf, np.zeros_like(w)
        value, by_theta = self.loss(position.theta, self.tolerance)
        if not np.isfinite(value):
            self.n_failed += 1
            return np.inf, np.zeros_like(w)
        gradient = self.space.at(self.y(w), self.metric.tuning, by_theta)[1]
        return value + float(position.potential), self.metric.root.T @ gradient


def shortened(reach: np.ndarray, excess: np.ndarray, most_outside: float) -> np.ndarray:
    """A shorter reach, if too many of some draws strayed. `excess` is over (draw, kind)."""
    share = (excess > 0).mean(0)
    typical = np.sqrt((excess**2).mean(0) / np.maximum(share, 1e-9))
    return np.where(share > most_outside, np.minimum(reach, typical) * np.where(share > 0.9, 0.35, 0.6), reach)


def _descend(potential: Potential) -> np.ndarray:
    """Newton's steps from the centre, all with the metric's Hessian."""
    w = np.zeros_like(potential.metric.centre)
    value, gradient = potential(w)
    for _ in range(_MOST_STEPS):
        if gradient @ gradient < 0.01:
            break
        for length in 0.5 ** np.arange(_MOST_HALVINGS) * min(1, 10 / np.linalg.norm(gradient)):
            found = potential(w - length * gradient)
            if found[0] < value - 0.25 * length * gradient @ gradient:
                w, (value, gradient) = w - length * gradient, found
                break
        else:
            break
    return w


def _hessian(potential: Potential) -> np.ndarray:
    size = len(potential.metric.centre)
    value, gradient = potential(np.zeros(size))
    if not np.isfinite(value):
        cause = "the likelihood cannot be computed" if potential.n_failed else "a prior has no density"
        raise InputError(f"Sampling cannot start, since {cause} beside the estimate. Give priors that allow it.")
    columns = np.eye(size)
    for column in columns:
        moved, slope = potential(_STEP * column)
        if np.isfinite(moved):
            column[...] = (slope - gradient) / _STEP
    return (columns + columns.T) / 2


def find_metric(space: Space, loss: Loss) -> Metric:
    rng = np.random.default_rng(0)
    # The jitter parts eigenvalues that the estimate has equal, where they have no derivative.
    x = space.start + 1e-6 * space.unit * rng.standard_normal(len(space.start))
    root, tuning = np.diag(0.02 * space.unit), Tuning(0.05 * space.unit, np.ones(2))
    normals = rng.standard_normal((200, len(x)))
    for _ in range(_MOST_ROUNDS):
        centre = np.asarray(out_of_box(Box(space.lower, space.upper, tuning.blur), x))
        curvatures, axes = np.linalg.eigh(_hessian(Potential(space, loss, Metric(centre, root, tuning), _TOLERANCE)))
        root = root @ axes / np.sqrt(np.maximum(np.abs(curvatures), _LEAST_CURVATURE))
        step = _descend(Potential(space, loss, Metric(centre, root, tuning), _TOLERANCE))
        metric = Metric(centre + root @ step, root, tuning)

        mode = space.at(metric.centre, tuning)[0]
        excess = np.array([space.at(y, tuning)[0].excess for y in metric.centre + normals @ root.T])
        # From inside, the Hessian does not feel the reach, so that no shortening would ever seem enough.
        reach = np.where(mode.excess > 0, shortened(tuning.reach, excess, 0.7), tuning.reach)
        x, tuning = mode.x, Tuning(_BLUR * mode.slope * np.linalg.norm(root, axis=1), reach)
        changes = np.concatenate([np.log(new / old) for new, old in zip(tuning, metric.tuning, strict=True)])
        if np.abs(changes).max() < 0.2 and step @ step < 1 and curvatures[0] > _LEAST_CURVATURE:
            break
    return metric
