"""The index and the community's stability, over draws from the posterior."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mist.base.errors import whole_number
from mist.base.messages import track, warn
from mist.bayes.record import thetas_of
from mist.derive.field_covariance import skew_shift
from mist.derive.field_draws import draw_fields
from mist.derive.fitted import Fitted
from mist.derive.index import describe_index, index_table, is_sampled, log_factor, survey_axes
from mist.derive.region import Region
from mist.derive.stability import Stability, stability_of, under_mean_forcing
from mist.derive.uncertainty import stacked, with_notes
from mist.estimate.starts import from_theta

# Each θ costs two evaluations of the likelihood, and more fields at one θ cost little.
_MOST_THETAS, _FIELDS_EACH = 400, 10


def _draws(fitted: Fitted, posterior: Any) -> tuple[np.ndarray, list[str]]:
    thetas, doubts = thetas_of(fitted, posterior)
    if doubts:
        warn(doubts)
    return thetas, [doubts] * bool(doubts)


def posterior_index(
    fitted: Fitted, posterior: Any, region: Region, statistic: str, by_stratum: bool, seed: int
) -> pd.DataFrame:
    rng, (strata, areas) = np.random.default_rng(whole_number(seed, "seed")), region.areas(by_stratum)
    thetas, doubts = _draws(fitted, posterior)
    thetas = thetas[np.linspace(0, len(thetas) - 1, min(len(thetas), _MOST_THETAS)).round().astype(int)]
    factors, totals, at_modes = np.exp(log_factor(fitted, thetas, statistic))[..., None], [], []
    with track("The index at each draw", len(thetas)) as tracker:
        for theta, factor in zip(thetas, factors, strict=True):
            drawn = Fitted(fitted.problem, replace(fitted.estimate, theta=theta))
            # The draws are centred on the fields' mode, and the skew moves them to their mean.
            x = draw_fields(drawn, rng, _FIELDS_EACH).log_density - skew_shift(drawn)
            totals.append(factor * (np.exp(x) @ areas.T))
            at_modes.append(factor * (np.exp(np.asarray(drawn.evaluation.mode.x)) @ areas.T))
            tracker.advance()
    index = np.concatenate(totals)  # (draw, year, species, stratum)
    lower, upper = np.quantile(index, [0.025, 0.975], axis=0)
    units, notes = describe_index(fitted, region, statistic)
    columns = {
        "estimate": index.mean(0),
        "se": index.std(0, ddof=1),
        "lower": lower,
        "upper": upper,
        "log_se": np.log(index).std(0, ddof=1),
        "plug_in": np.mean(at_modes, axis=0),
        "sampled": is_sampled(fitted)[..., None],
        "units": units,
    }
    method = (
        f"It is the posterior mean over {len(thetas)} draws of the parameters, with {_FIELDS_EACH} of the fields each."
    )
    return with_notes(index_table(survey_axes(fitted), strata, columns), *notes, method, *doubts)


def _centre(fitted: Fitted, thetas: np.ndarray) -> tuple[np.ndarray, str]:
    problem, places = fitted.problem, fitted.problem.data.layout.positions["B"]
    mean = thetas.mean(0)
    centre = from_theta(problem, mean, fitted.estimate.rank).theta
    n_drifting = [(np.abs(1 + np.linalg.eigvals(theta[places])) > 1 - 1e-9).sum() for theta in (centre, thetas[0])]
    if n_drifting[0] <= n_drifting[1]:
        return centre, "the posterior mean, moved to the nearest B that the model allows"
    # The mean of stable matrices need not be stable.
    nearest = ((thetas - mean)[:, places] ** 2).sum((1, 2)).argmin()
    return thetas[nearest], "the draw whose B is nearest to the posterior mean"


def posterior_stability(fitted: Fitted, posterior: Any) -> Stability:
    thetas, doubts = _draws(fitted, posterior)
    centre, which = _centre(fitted, thetas)
    values, notes = under_mean_forcing(fitted.problem, stacked(fitted, np.vstack([centre, thetas])))
    method = f"Intervals are over {len(thetas):,} posterior draws, and estimates are at {which}."
    return stability_of(values, fitted.problem.species, fitted.estimate.rank, [*notes, method, *doubts])
