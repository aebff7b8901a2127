"""The maximum with one entry of θ held near a value, by an augmented Lagrangian.

The term λ(θ_k − c) + ½ρ(θ_k − c)² is added to −log L, which leaves the charts, the rank and the bounds as they are.
Wherever the minimum of that sum falls, it is the maximum of L given the θ_k that it has, and there the slope of the
profile is −λ − ρ(θ_k − c). So every solve gives an exact point of the profile, however far θ_k is from c.
"""

from typing import Any, NamedTuple

import numpy as np

from mist.estimate.chart import Point
from mist.estimate.optimiser import Objective, begin, descend
from mist.estimate.problem import Problem
from mist.estimate.record import GRADIENT_LIMIT
from mist.estimate.refit import RefitFailure, require_level
from mist.laplace.likelihood import TIGHT, Evaluation, Likelihood
from mist.laplace.mode import InnerFailure
from mist.laplace.prior import Data
from mist.laplace.runtime import computing

_LEAST_FALL = 1e-4


class Pull(NamedTuple):
    place: int
    """k"""
    target: float
    """c"""
    slope: float
    """−λ: the slope that the profile of −log L is expected to have at c."""
    stiffness: float
    """ρ"""

    def terms(self, theta: np.ndarray) -> tuple[float, float]:
        """The added term, and its derivative in θ_k."""
        miss = theta[self.place] - self.target
        return miss * (0.5 * self.stiffness * miss - self.slope), self.stiffness * miss - self.slope


class ProfilePoint(NamedTuple):
    point: Point
    log_density: np.ndarray
    value: float
    """−log L"""
    slope: float
    """Of the profile of −log L, in θ_k."""


class _Pulled(Likelihood):
    def __init__(self, data: Data, log_density: np.ndarray, pull: Pull) -> None:
        super().__init__(data, log_density)
        self._pull, self._axis = pull, np.eye(data.layout.size)[pull.place]

    def __call__(self, theta: np.ndarray, **options: Any) -> Evaluation:
        found, (added, slope) = super().__call__(theta, **options), self._pull.terms(theta)
        return found._replace(value=found.value + added, gradient=found.gradient + slope * self._axis)

    def information(self, at: Evaluation) -> np.ndarray:
        return super().information(at) + self._pull.stiffness * np.diag(self._axis)


def pulled_maximum(problem: Problem, start: ProfilePoint, pull: Pull) -> ProfilePoint:
    """On the exact likelihood all the way: the surrogate could lead off the ridge that is being followed."""
    with computing(problem.device):
        objective = Objective(_Pulled(problem.data, start.log_density, pull), surrogate=False)
        try:
            state = begin(objective, start.point, TIGHT)
        except InnerFailure as failure:
            raise RefitFailure(str(failure)) from None
        state = descend(problem, objective, state, least_fall=_LEAST_FALL, gradient=GRADIENT_LIMIT)
    found = require_level(problem, state).evaluation
    added, slope = pull.terms(found.theta)
    return ProfilePoint(state.point, np.asarray(found.mode.x), found.value - added, -slope)
