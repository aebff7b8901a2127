"""Integrate the equations over one interval with diffrax, with exact derivatives of the result.

Every call has the same shape, so one compilation serves all models, losses and lengths of series.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from mist.base.errors import import_extra
from mist.series.nonlinear.predation.equations import PREY, log_growth

LANES = 16
_TOLERANCE = 1e-6
_MOST_STEPS = 200


def advance(points: np.ndarray, durations: np.ndarray, *, second_order: bool = False) -> list[np.ndarray]:
    """Run each point (coefficients, then log state) on for its duration.

    Gives the end states (point, 2), their derivatives (point, 2, 10), and with `second_order` the derivatives of
    ∂end/∂start (point, 2, 2, 10). The state is NaN where the integration failed.
    """
    kernel = _kernel(second_order)
    import jax

    usable = np.isfinite(points).all(axis=1)
    # Lanes that are spare, or have already failed, stand still.
    count = len(points)
    padded, times = np.zeros((count + -count % LANES, points.shape[1])), np.zeros(count + -count % LANES)
    padded[:count][usable], times[:count][usable] = points[usable], durations[usable]
    with jax.enable_x64():
        parts = [kernel(padded[at : at + LANES], times[at : at + LANES]) for at in range(0, count, LANES)]
        results = [np.concatenate(pieces)[:count] for pieces in zip(*parts, strict=True)]
    results[0][~usable] = np.nan
    return results


@cache
def _kernel(second_order: bool) -> Callable[..., Any]:
    diffrax = import_extra("diffrax", "series")
    import jax
    import jax.numpy as jnp

    def end_state(point: Any, duration: Any) -> tuple[Any, Any]:
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(lambda _, state, coefficients: duration * log_growth(state, coefficients, jnp)),
            diffrax.Tsit5(),
            t0=0.0,
            t1=1.0,
            dt0=0.5,
            y0=point[PREY:],
            args=point[:PREY],
            # An absolute error in logarithms is a relative error in abundance.
            stepsize_controller=diffrax.PIDController(rtol=0.0, atol=_TOLERANCE),
            adjoint=diffrax.ForwardMode(),
            max_steps=_MOST_STEPS,
            throw=False,
        )
        end = solution.ys[0]
        return end, jnp.where(solution.result == diffrax.RESULTS.successful, end, jnp.nan)

    def first(point: Any, duration: Any) -> tuple[Any, Any]:
        slopes, end = jax.jacfwd(end_state, has_aux=True)(point, duration)
        return end, slopes

    def second(point: Any, duration: Any) -> tuple[Any, Any, Any]:
        def by_start(point: Any) -> tuple[tuple[Any, Any], Any]:
            def from_state(state: Any) -> tuple[Any, tuple[Any, Any]]:
                end, checked = end_state(jnp.concatenate([point[:PREY], state]), duration)
                return end, (end, checked)

            sensitivity, (end, checked) = jax.jacfwd(from_state, has_aux=True)(point[PREY:])
            return (end, sensitivity), checked

        (slopes, curvature), end = jax.jacfwd(by_start, has_aux=True)(point)
        return end, slopes, curvature

    return jax.jit(jax.vmap(second if second_order else first))
