"""The index in years to come, by simulating the process from draws of θ, A and the last X."""

from collections.abc import Iterator
from itertools import count, islice
from typing import Any

import numpy as np
import pandas as pd

from mist.base.errors import whole_number
from mist.derive.field_covariance import skew_shift
from mist.derive.field_draws import draw_fields
from mist.derive.fitted import Fitted
from mist.derive.index import describe_index, index_table, log_factor
from mist.derive.productivity import expected_productivity
from mist.derive.region import Region
from mist.derive.simulation import among_knots, matrix_root
from mist.derive.uncertainty import caveats, checked_draws, draw_parameters, stacked, with_notes
from mist.estimate.drivers import Drivers, future_drivers

# Draws with about the same range share one root of the spatial correlation, which costs knots³.
_N_RANGES = 25


def _present(
    fitted: Fitted, rng: np.random.Generator, steps: np.ndarray, thetas: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The last year's X, and A. Draws at the estimate move to their mean, and then with each draw of θ."""
    fields, mode = draw_fields(fitted, rng, len(thetas), last_year=True), fitted.estimate.log_density
    mean = mode - skew_shift(fitted)
    at_mode = expected_productivity(fitted, fitted.estimate.theta[None], mode, 0 * steps[:1])
    x = fields.log_density[:, -1] + (mean - mode)[-1] + np.tensordot(steps, fitted.mode_shifts[:, -1], 1)
    return x, fields.productivity + expected_productivity(fitted, thetas, mean, steps) - at_mode


def futures(
    fitted: Fitted, rng: np.random.Generator, steps: np.ndarray, thetas: np.ndarray, future: Drivers
) -> Iterator[np.ndarray]:
    """X_{t+1} = A + Γ z_{t+1} + C X_t − F_t + E_{t+1} over (draw, species, knot), for one year after another."""
    x, A = _present(fitted, rng, steps, thetas)
    values = stacked(fitted, thetas)
    among_species = np.array([matrix_root(covariance) for covariance in values["process_cov"]])
    log_range = values["range"]
    groups = np.array_split(np.argsort(log_range), _N_RANGES if np.ptp(log_range) > 0 else 1)
    # A group's first draw lends it its anisotropy.
    stretches = values.get("anisotropy", [None] * len(thetas))
    in_space = [
        matrix_root(among_knots(fitted.problem.data.space, stretches[group[0]], np.exp(log_range[group].mean())))
        for group in groups
    ]
    for t in count():
        shocks = among_species @ rng.standard_normal(x.shape)
        for group, root in zip(groups, in_space, strict=True):
            shocks[group] = shocks[group] @ root
        x = A + x + values["B"] @ x + shocks
        if future.covariates is not None:
            x += values["covariate_effects"] @ future.covariates[t].T
        if future.harvest is not None:
            x -= future.harvest[t]
        yield x


def forecast(
    fitted: Fitted,
    region: Region,
    horizon: int,
    seed: int,
    statistic: str,
    by_stratum: bool,
    draws: int,
    covariate_table: Any,
    harvest: Any,
) -> pd.DataFrame:
    horizon, (rng, draws) = whole_number(horizon, "horizon", 1), checked_draws(seed, draws)
    strata, areas = region.areas(by_stratum)
    problem = fitted.problem
    future = future_drivers(
        problem.drivers, problem.survey, problem.mesh.knots, problem.model, horizon, covariate_table, harvest
    )
    doubts = caveats(fitted)
    steps, thetas = draw_parameters(fitted, rng, draws)
    factor = log_factor(fitted, thetas, statistic)[..., None]

    summaries = []
    for x in islice(futures(fitted, rng, steps, thetas, future), horizon):
        top = x.max(-1, keepdims=True)
        log_index = factor + top + np.log(np.exp(x - top) @ areas.T)
        summaries.append([*np.exp(np.quantile(log_index, [0.5, 0.025, 0.975], axis=0)), log_index.std(0, ddof=1)])
    median, lower, upper, log_se = np.swapaxes(summaries, 0, 1)

    units, notes = describe_index(fitted, region, statistic)
    columns = {"estimate": median, "se": median * log_se, "lower": lower, "upper": upper, "log_se": log_se}
    axes = {"year": problem.survey.years[-1] + 1 + np.arange(horizon), "species": problem.species}
    table = index_table(axes, strata, columns | {"sampled": False, "units": units})
    return with_notes(
        table, *notes, f"The forecast is the median of {draws:,} simulated futures.", *future.notes, *doubts
    )
