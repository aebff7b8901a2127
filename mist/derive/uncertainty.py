"""Intervals, draws of the parameters, and what must be said when their uncertainty is missing."""

from typing import Any

import numpy as np
import pandas as pd

from mist.base.errors import whole_number
from mist.base.messages import warn
from mist.derive.fitted import Fitted
from mist.estimate.chart import Chart
from mist.estimate.starts import from_theta
from mist.laplace.mode import InnerFailure

Z95 = 1.959963984540054
# With fewer, each end of a 95% interval would rest on one or two draws.
_LEAST_DRAWS = 100
# A root this near 0 leaves only rounding in the covariance of θ, and is held there.
_FLAT = 1e-6


def caveats(fitted: Fitted) -> list[str]:
    """What a result's uncertainty leaves out. It warns of the grave cases, and refuses a fit that failed."""
    estimate = fitted.estimate
    if estimate.failure:
        raise InnerFailure(f"This fit failed, since {estimate.failure}.")
    grave = []
    if estimate.optimised and not estimate.converged:
        grave.append("This fit did not converge, so its results may be wrong: see its check().")
    if estimate.covariance is None:
        reason = "have no covariance" if estimate.optimised else "were given, not estimated"
        grave.append(f"The parameters {reason}, so they are held fixed: no error or interval has their uncertainty.")
    if grave:
        warn(" ".join(grave))
    held = [*estimate.parameters_on_bound, *["an eigenvalue of C"] * estimate.eigenvalue_on_bound]
    return grave + [f"Errors and intervals hold on its bound: {', '.join(held)}."] * bool(held)


def with_notes(result: Any, *notes: str) -> Any:
    """A data frame or dataset that says what it holds. One string, because NetCDF and Parquet both keep that."""
    result.attrs["notes"] = " ".join(notes)
    return result


def checked_draws(seed: int, draws: int) -> tuple[np.random.Generator, int]:
    return np.random.default_rng(whole_number(seed, "seed")), whole_number(draws, "draws", _LEAST_DRAWS)


def draw_parameters(fitted: Fitted, rng: np.random.Generator, draws: int) -> tuple[np.ndarray, np.ndarray]:
    """Normal steps along `fitted.deviations`, and the θ that each leads to.

    Each θ is one that the model allows: B keeps its rank, C is not explosive and no variance is negative.
    """
    problem, estimate = fitted.problem, fitted.estimate
    steps = rng.standard_normal((draws, len(fitted.deviations)))
    thetas = estimate.theta + steps @ fitted.deviations
    if estimate.covariance is None:
        return steps, thetas
    # Variances move in the chart's square roots, where straight steps would pile up at a singular Σ. B moves straight,
    # to the nearest of its rank: the chart's long turns of a weak combination would disturb the strong ones.
    chart, places = Chart(problem, from_theta(problem, estimate.theta, estimate.rank)), problem.data.layout.positions
    variances = np.union1d(places["process_cov"], places["productivity_sd"])
    in_chart = (thetas - estimate.theta)[:, variances] @ np.linalg.pinv(chart.jacobian[variances], rcond=_FLAT).T
    for theta, step in zip(thetas, in_chart, strict=True):
        theta[variances] = chart.move(step).theta[variances]
        theta[...] = from_theta(problem, theta, estimate.rank).theta
    return steps, thetas


def stacked(fitted: Fitted, thetas: np.ndarray) -> dict[str, np.ndarray]:
    """The pieces of many θ on their working scales, each with a first axis over the θ."""
    return {name: thetas[:, places] for name, places in fitted.problem.data.layout.positions.items()}


def estimate_and_draws(fitted: Fitted, seed: int, draws: int) -> dict[str, np.ndarray]:
    """`stacked` for the estimate, followed by its draws if it has a covariance."""
    rng, draws = checked_draws(seed, draws)
    thetas = draw_parameters(fitted, rng, 0 if fitted.estimate.covariance is None else draws)[1]
    return stacked(fitted, np.vstack([fitted.estimate.theta, thetas]))


def percentiles(values: np.ndarray, *, low: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """`estimate`, `lower` and `upper`, from an estimate followed by its draws. Without draws the last two are NaN.

    The lower end is taken from `low`, if that is given.
    """
    estimate = values[0]
    if len(values) == 1:
        return {"estimate": estimate, "lower": estimate * np.nan, "upper": estimate * np.nan}
    # No interpolation, since draws may be infinite. An estimate at the end of its range, such as a correlation
    # near 1, can lie beyond nearly all its draws: the interval stretches to hold it.
    lower = np.quantile((values if low is None else low)[1:], 0.025, axis=0, method="lower")
    upper = np.quantile(values[1:], 0.975, axis=0, method="higher")
    return {"estimate": estimate, "lower": np.minimum(lower, estimate), "upper": np.maximum(upper, estimate)}


def long_table(axes: dict[str, Any], columns: dict[str, Any]) -> pd.DataFrame:
    """A row for every combination of the axes' labels, from arrays that broadcast over those axes."""
    shape = tuple(len(labels) for labels in axes.values())
    table = pd.MultiIndex.from_product([list(labels) for labels in axes.values()], names=list(axes)).to_frame(False)
    return table.assign(**{name: np.broadcast_to(values, shape).flatten() for name, values in columns.items()})
