"""Predictions under observation or process error, and the four losses with their exact gradients.

A point is a vector of coefficients followed by a log starting state, which only observation error uses. Arrays lead
with an axis of lanes: the starts of one search, or the draws of a bootstrap.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mist.series.nonlinear.predation.equations import PREY
from mist.series.nonlinear.predation.solver import advance

LOSSES = ("squared", "robust", "cb1", "cb2")
# |d| is rounded off within this distance of 0, so that it has a gradient.
_ROUNDING = 1e-3


class Evaluation(NamedTuple):
    value: np.ndarray  # (lane,), infinite where the model cannot be integrated
    gradient: np.ndarray  # (lane, 10)
    curvature: np.ndarray  # (lane, 10, 10): Gauss-Newton, so never indefinite


@dataclass(frozen=True)
class Problem:
    """Log abundances (sample, 2), or (lane, sample, 2), at their times. `horizon` is s; 0 means observation error.

    A search may `nudge` the trajectory that share of the way to each observation, which keeps it in phase.
    """

    times: np.ndarray
    logs: np.ndarray
    horizon: int
    loss: str = "squared"
    cv: float = 1.0
    nudge: float = 0.0

    def lanes(self, chosen: np.ndarray) -> "Problem":
        return self if self.logs.ndim == 2 else replace(self, logs=self.logs[chosen])

    def residuals(self, points: np.ndarray) -> np.ndarray:
        """(lane, sample − s, 2): d = ln(observed) − ln(predicted)."""
        return self.logs[..., self.horizon :, :] - self._predict(points)[0]

    def evaluate(self, points: np.ndarray) -> Evaluation:
        """The loss, without the factor 1/σ² or 1/σ, which moves no minimum."""
        with np.errstate(all="ignore"):
            terms = self._weighted(points) if self.loss in ("cb1", "cb2") else self._logarithmic(points)
        failed = ~np.isfinite(terms.value + terms.curvature.sum(axis=(1, 2)))
        terms.value[failed], terms.gradient[failed], terms.curvature[failed] = np.inf, 0, 0
        return terms

    def _predict(self, points: np.ndarray, second_order: bool = False) -> list[np.ndarray]:
        """Log predictions (lane, sample − s, 2) and their derivatives."""
        if not self.horizon:
            return self._trajectory(points)
        lanes, durations = len(points), self.times[self.horizon :] - self.times[: -self.horizon]
        origins = np.repeat(points[:, None], len(durations), axis=1)
        origins[..., PREY:] = self.logs[..., : -self.horizon, :]
        results = advance(origins.reshape(-1, points.shape[1]), np.tile(durations, lanes), second_order=second_order)
        return [result.reshape(lanes, len(durations), *result.shape[1:]) for result in results]

    def _trajectory(self, points: np.ndarray) -> list[np.ndarray]:
        states = [points[:, PREY:]]
        slopes = [np.tile(np.eye(2, points.shape[1], PREY), (len(points), 1, 1))]
        for sample, duration in enumerate(np.diff(self.times)):
            origin = states[-1] + self.nudge * (self.logs[..., sample, :] - states[-1])
            state, step = advance(np.hstack([points[:, :PREY], origin]), np.full(len(points), duration))
            # The chain rule: through the state that the interval began in, and directly through the coefficients.
            with np.errstate(all="ignore"):
                slope = (1 - self.nudge) * step[..., PREY:] @ slopes[-1]
                slope[..., :PREY] += step[..., :PREY]
            states.append(state)
            slopes.append(slope)
        return [np.stack(states, axis=1), np.stack(slopes, axis=1)]

    def _logarithmic(self, points: np.ndarray) -> Evaluation:
        """Σd², or Σ|d| as reweighted least squares."""
        predicted, slopes = self._predict(points)
        d = self.logs[..., self.horizon :, :] - predicted
        terms = d**2 if self.loss == "squared" else np.hypot(d, _ROUNDING)
        weights = np.full_like(d, 2.0) if self.loss == "squared" else 1 / terms
        return Evaluation(terms.sum(axis=(1, 2)), _total(-weights * d, slopes), _outer(weights, slopes))

    def _weighted(self, points: np.ndarray) -> Evaluation:
        """Clutton-Brock's Σu²/w and ½Σ(u²/w + ln 2πw), with u = Y − ŷ and w = CV²(Y² + Σ_l (Y_l ∂ŷ/∂Y_l)²)."""
        predicted, slopes, second = self._predict(points, second_order=True)
        observed, fitted = np.exp(self.logs[..., self.horizon :, :]), np.exp(predicted)
        elasticity = slopes[..., PREY:]  # Y_l ∂ŷ/∂Y_l = ŷ ∂ln ŷ/∂ln Y_l
        carried = (elasticity**2).sum(axis=-1)
        w = self.cv**2 * (observed**2 + fitted**2 * carried)
        change = carried[..., None] * slopes + np.einsum("bijl,bijlk->bijk", elasticity, second)
        log_w_slopes = (2 * self.cv**2 * fitted**2 / w)[..., None] * change
        z = (observed - fitted) / np.sqrt(w)
        z_slopes = -(fitted / np.sqrt(w))[..., None] * slopes - z[..., None] * log_w_slopes / 2
        ones = np.ones_like(z)
        first = Evaluation((z**2).sum(axis=(1, 2)), _total(2 * z, z_slopes), _outer(2 * ones, z_slopes))
        if self.loss == "cb1":
            return first
        return Evaluation(
            (first.value + np.log(2 * np.pi * w).sum(axis=(1, 2))) / 2,
            (first.gradient + _total(ones, log_w_slopes)) / 2,
            (first.curvature + _outer(ones / 2, log_w_slopes)) / 2,
        )


def _total(weights: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    return np.einsum("bij,bijk->bk", weights, slopes)


def _outer(weights: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    flat = slopes.reshape(len(slopes), -1, slopes.shape[-1])
    return (flat * weights.reshape(len(slopes), -1, 1)).transpose(0, 2, 1) @ flat
