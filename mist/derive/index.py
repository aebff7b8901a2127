"""The index of abundance: density added up over a region."""

from typing import Any

import numpy as np
import pandas as pd

from mist.base.messages import warn
from mist.derive.field_covariance import fields_of
from mist.derive.fitted import Fitted
from mist.derive.region import RELATIVE, Region, units_of_total
from mist.derive.uncertainty import Z95, caveats, long_table, with_notes
from mist.model.families import FAMILIES
from mist.model.options import check_choice

_STEP = 1e-4  # standard errors
# The correction is the first term of a series, and past this factor the rest of it matters.
_MOST_TRUSTED_CORRECTION = 2.0
# A gap between expected and actual catches is told when it is both this large a factor and this far beyond chance.
_LEAST_GAP, _LEAST_GAP_IN_ERRORS = 1.2, 4.0
_STATISTICS = {
    "mean": "The index is area × the expected catch per unit effort.",
    "median": "The index is area × density, exp(x), which for the lognormal families is less than the expected catch.",
}


def log_factor(fitted: Fitted, thetas: np.ndarray, statistic: str) -> np.ndarray:
    """log(index ÷ Σ km² · exp x), over (θ, species): the change of units, and of a median into a mean."""
    check_choice("statistic", statistic, tuple(_STATISTICS))
    problem = fitted.problem
    result = np.full((len(thetas), len(problem.species)), np.log(units_of_total(problem.survey.units)[1]))
    if statistic == "mean":
        values = problem.data.layout.natural(thetas.T)
        for place, name in enumerate(problem.species):
            family = FAMILIES[problem.families[name]]
            result[:, place] += family.log_mean_ratio({key: values[key][place] for key in family.parameters})
    return result


def describe_index(fitted: Fitted, region: Region, statistic: str) -> tuple[str, list[str]]:
    """The index's units, and sentences that say what it is."""
    units = units_of_total(fitted.problem.survey.units)[0]
    relative = "It is relative, since the survey's units are not known to be per area: see read_survey(units=…)."
    doubts = _doubt_level(fitted) if statistic == "mean" else []
    reference = filter(None, [fitted.problem.drivers.reference])
    return units, [_STATISTICS[statistic], *reference, *[relative] * (units == RELATIVE), *region.notes, *doubts]


def _doubt_level(fitted: Fitted) -> list[str]:
    """The mean rests on the family's right tail, so compare it with what the tows caught."""
    problem = fitted.problem
    catch, exposure = (
        problem.survey.samples["catch"].to_numpy(float, copy=True),
        problem.log_exposure(fitted.estimate.theta),
    )
    species, to_mean = problem.indices[1], log_factor(fitted, fitted.estimate.theta[None], "mean")[0]
    to_mean -= log_factor(fitted, fitted.estimate.theta[None], "median")[0]
    for place, name in enumerate(problem.species):
        catch[species == place] = FAMILIES[problem.families[name]].amount(catch[species == place])
    expected = np.exp(exposure + fitted.estimate.log_density[problem.indices] + to_mean[species])
    total, caught, squares = (np.bincount(species, values) for values in (expected, catch, (expected - catch) ** 2))
    is_large = np.maximum(total, caught) > _LEAST_GAP * np.minimum(total, caught)
    is_off = is_large & (np.abs(total - caught) > _LEAST_GAP_IN_ERRORS * np.sqrt(squares)) & (caught > 0)
    if not is_off.any():
        return []
    ratios = ", ".join(f"{total[p] / caught[p]:.2g} for {problem.species[p]!r}" for p in np.flatnonzero(is_off))
    note = (
        f"At the tows, the model's mean catch ÷ the actual catch is {ratios}. The index's level is off by about as "
        "much, which its intervals do not allow for: use it for its trend, not as an absolute abundance."
    )
    warn(note)
    return [note]


def is_sampled(fitted: Fitted) -> np.ndarray:
    """Over (year, species)."""
    sampled = np.zeros(fitted.problem.data.shape[:2], bool)
    sampled[fitted.problem.indices[:2]] = True
    return sampled


def survey_axes(fitted: Fitted) -> dict[str, Any]:
    return {"year": fitted.problem.survey.years, "species": fitted.problem.species}


def delta_variance(fitted: Fitted, slopes: np.ndarray) -> np.ndarray:
    """The variance of some functions of each map, from their gradients over (year, species, function, knot)."""
    moves = slopes @ np.moveaxis(fitted.mode_shifts, 0, -1)
    return fields_of(fitted).variance_of(slopes) + (moves**2).sum(-1)


def index(fitted: Fitted, region: Region, statistic: str, by_stratum: bool) -> pd.DataFrame:
    theta, nudges = fitted.estimate.theta, _STEP * fitted.deviations
    factor = np.exp(log_factor(fitted, theta[None], statistic))[..., None]
    strata, areas = region.areas(by_stratum)
    units, notes = describe_index(fitted, region, statistic)
    notes += caveats(fitted)
    fields = fields_of(fitted)

    parts = np.exp(fields.log_density)[:, :, None] * areas  # (year, species, stratum, knot)
    plug_in, shares = factor * parts.sum(-1), parts / parts.sum(-1, keepdims=True)
    # E Σ area · exp x ≈ Σ area · exp x̂ (1 + ½ var x − v Fᵀ), which is TMB's epsilon method.
    excess = 0.5 * fields.variance - fields.skew_shift
    correction = 1 + np.einsum("tpgk,tpk->tpg", shares, excess)
    estimate = plug_in * np.where(correction > 0, correction, np.nan)

    # The parameters move log(index) through the fields' mode and through the factor, and the two are correlated.
    by_factor = log_factor(fitted, theta + nudges, statistic) - log_factor(fitted, theta - nudges, statistic)
    moves = shares @ np.moveaxis(fitted.mode_shifts, 0, -1) + by_factor.T[:, None] / (2 * _STEP)
    log_se = np.sqrt(fields.variance_of(shares) + (moves**2).sum(-1))

    columns = {
        "estimate": estimate,
        "se": plug_in * log_se,
        "lower": estimate * np.exp(-Z95 * log_se),
        "upper": estimate * np.exp(Z95 * log_se),
        "log_se": log_se,
        "plug_in": plug_in,
        "sampled": is_sampled(fitted)[..., None],
        "units": units,
    }
    table = index_table(survey_axes(fitted), strata, columns)
    return with_notes(table, *notes, *_doubt_corrections(table))


def index_table(axes: dict[str, Any], strata: dict[str, list], columns: dict[str, Any]) -> pd.DataFrame:
    """From arrays over (year, species, stratum). An index that is not split has one stratum, and no column for it."""
    table = long_table(axes | (strata or {"stratum": [""]}), columns)
    return table if strata else table.drop(columns="stratum")


def _doubt_corrections(table: pd.DataFrame) -> list[str]:
    ratio = table["estimate"] / table["plug_in"]
    doubtful = table[~ratio.between(1 / _MOST_TRUSTED_CORRECTION, _MOST_TRUSTED_CORRECTION)]
    if doubtful.empty:
        return []
    first = doubtful.iloc[0]
    note = (
        f"In {len(doubtful)} of {len(table)} rows, first {first['species']!r} in {first['year']}, density is so "
        "uncertain that the bias correction doubles or halves the index, and is then only rough: compare estimate "
        "with plug_in."
    )
    warn(note)
    return [note]
