"""The index in years to come, by simulation: X_{t+1} = A + C X_t + E_{t+1} from draws of θ, A and the last X."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from mist.base.errors import whole_number
from mist.derive.field_covariance import skew_shift
from mist.derive.field_draws import draw_fields
from mist.derive.fitted import Fitted
from mist.derive.index import describe_index, index_table, log_factor
from mist.derive.productivity import expected_productivity
from mist.derive.region import Region
from mist.derive.simulation import matrix_root
from mist.derive.uncertainty import caveats, checked_draws, draw_parameters, stacked, with_notes
from mist.model.matern import correlation

# Draws with about the same range share one root of the spatial correlation, which costs knots³.
_N_RANGES = 25


def _present(
    fitted: Fitted, rng: np.random.Generator, steps: np.ndarray, thetas: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The last year's X, and A. Draws at the estimate move to their mean, and then with each draw of θ."""
    fields, mode = draw_fields(fitted, rng, len(thetas)), fitted.estimate.log_density
    mean = mode - skew_shift(fitted)
    at_mode = expected_productivity(fitted, fitted.estimate.theta[None], mode, 0 * steps[:1])
    x = fields.log_density[:, -1] + (mean - mode)[-1] + np.tensordot(steps, fitted.mode_shifts[:, -1], 1)
    return x, fields.productivity + expected_productivity(fitted, thetas, mean, steps) - at_mode


def futures(fitted: Fitted, rng: np.random.Generator, steps: np.ndarray, thetas: np.ndarray) -> Iterator[np.ndarray]:
    """X over (draw, species, knot), for one year after another without end."""
    x, A = _present(fitted, rng, steps, thetas)
    values = stacked(fitted, thetas)
    among_species = np.array([matrix_root(covariance) for covariance in values["process_cov"]])
    log_range = values["range"]
    groups = np.array_split(np.argsort(log_range), _N_RANGES if np.ptp(log_range) > 0 else 1)
    spectrum = fitted.problem.data.space
    in_space = [matrix_root(correlation(spectrum, {}, np.exp(log_range[group].mean()))) for group in groups]
    while True:
        shocks = among_species @ rng.standard_normal(x.shape)
        for group, root in zip(groups, in_space, strict=True):
            shocks[group] = shocks[group] @ root
        x = A + x + values["B"] @ x + shocks
        yield x


def forecast(
    fitted: Fitted, region: Region, horizon: int, seed: int, statistic: str, by_stratum: bool, draws: int
) -> pd.DataFrame:
    horizon, (rng, draws) = whole_number(horizon, "horizon", 1), checked_draws(seed, draws)
    strata, areas = region.areas(by_stratum)
    doubts = caveats(fitted)
    steps, thetas = draw_parameters(fitted, rng, draws)
    factor = log_factor(fitted, thetas, statistic)[..., None]

    summaries = []
    for x in islice(futures(fitted, rng, steps, thetas), horizon):
        top = x.max(-1, keepdims=True)
        log_index = factor + top + np.log(np.exp(x - top) @ areas.T)
        summaries.append([*np.exp(np.quantile(log_index, [0.5, 0.025, 0.975], axis=0)), log_index.std(0, ddof=1)])
    median, lower, upper, log_se = np.swapaxes(summaries, 0, 1)

    units, notes = describe_index(fitted, region, statistic)
    columns = {"estimate": median, "se": median * log_se, "lower": lower, "upper": upper, "log_se": log_se}
    axes = {"year": fitted.problem.survey.years[-1] + 1 + np.arange(horizon), "species": fitted.problem.species}
    table = index_table(axes, strata, columns | {"sampled": False, "units": units})
    return with_notes(table, *notes, f"The forecast is the median of {draws:,} simulated futures.", *doubts)
