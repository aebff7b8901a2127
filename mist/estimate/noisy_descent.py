"""The optimiser of `optimiser.py`, for a gradient that comes from probes.

That gradient is smooth in θ, but is not the derivative of the probes' own log-likelihood. So a step is judged by the
gradients at its two ends. Those can mislead over a long step, which the values must then bear out, within their noise.
"""

from contextlib import suppress

import numpy as np

from mist.estimate.long_steps import cautious, long_step
from mist.estimate.optimiser import Report, State
from mist.estimate.problem import Problem
from mist.estimate.secants import Secants
from mist.laplace.iterative import IterativeLikelihood
from mist.laplace.mode import InnerFailure

_FIRST_RADIUS, _LONGEST_RADIUS, _SHORTEST_RADIUS = 1.0, 8.0, 1e-6
_SHORT_FALL, _SHORT_LENGTH, _FAR_FALL = 10.0, 0.5, 20.0
# The average information goes stale after a fall of this much for each entry of θ.
_STALE_AFTER = 0.15
_PATIENCE = 8


def descend(
    problem: Problem,
    likelihood: IterativeLikelihood,
    state: State,
    secants: Secants,
    report: Report,
    *,
    least_fall: float,
    correction: np.ndarray | float = 0.0,
    most_steps: int = 300,
) -> State:
    """Go downhill by the few probes' gradient plus `correction`, until a full step would gain under `least_fall`.

    That last step is taken on trust, so the point that comes back has not been evaluated.
    """

    def fresh_value(theta: np.ndarray) -> float:
        likelihood.forget_probes()
        return likelihood(theta, surrogate=True, tolerance=0.01).value

    radius, value, fallen = _FIRST_RADIUS, None, 0.0
    gains = list[float]()
    for _ in range(most_steps):
        state = secants.applied(problem, state)
        here, proposal = state.evaluation, long_step(problem, state, radius)
        if proposal.fall > _FAR_FALL:
            proposal = long_step(problem, cautious(problem, state), radius)
        if proposal.fall < least_fall and (proposal.length < 0.9 * radius or radius >= _FIRST_RADIUS):
            # It may lift a variance off zero, which gains little but leaves a saddle.
            return state._replace(point=proposal.point) if proposal.length < _SHORT_LENGTH else state
        there, quality = None, -1.0
        is_long = proposal.fall > _SHORT_FALL or proposal.length > _SHORT_LENGTH
        with suppress(InnerFailure):  # A step too far: a shorter one follows.
            if is_long:
                value = value or fresh_value(here.theta)
                likelihood.forget_probes()
            there = likelihood(proposal.point.theta, surrogate=True, tolerance=min(0.01 * proposal.fall**0.5, 0.3))
        if there is not None:
            step, gradient = there.theta - here.theta, there.gradient + correction
            fall = -0.5 * (here.gradient + gradient) @ step
            if is_long and value is not None:
                fall = min(fall, value - there.value - np.sum(correction * step) + 0.5 + 0.5 * proposal.fall**0.5)
            quality = fall / proposal.fall
            if quality > -3 and proposal.fall < _STALE_AFTER * len(step):
                secants.add(step, gradient - here.gradient)
            if quality > 0:
                value, fallen = there.value if is_long else None, fallen + fall
                there = there._replace(value=value or here.value - fall, gradient=gradient)
                state = State(proposal.point, there, state.curvature)
                if fallen > _STALE_AFTER * len(step):
                    secants.use_information(likelihood.information(there))
                    fallen = 0.0
                if report:
                    report(there)
        if quality < 0.25:
            radius = (0.6 if quality > 0 else 0.4) * (proposal.length or radius)
        elif quality > 0.6:
            radius = min(max(radius, 1.7 * proposal.length), _LONGEST_RADIUS)
        gains.append(max(quality, 0) * proposal.fall)
        has_stalled = len(gains) >= _PATIENCE and sum(gains[-_PATIENCE:]) < 2 * least_fall
        if radius < _SHORTEST_RADIUS or has_stalled:
            break
    return state
