"""How species bear on one another: tests of B, correlated shocks, and responses over time."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mist.base.errors import whole_number
from mist.derive.fitted import Fitted
from mist.derive.uncertainty import Z95, caveats, estimate_and_draws, long_table, percentiles, with_notes

# Below this least eigenvalue, the correlation matrix is singular but for the floor that the optimiser keeps under Σ.
_SINGULAR = 1e-3


def wald_tests(fitted: Fitted) -> pd.DataFrame:
    notes, species = caveats(fitted), fitted.problem.species
    B, se = fitted.parameters.B, fitted.standard_errors["B"]
    z = B / np.where(se > 0, se, np.nan)
    columns = {"estimate": B, "se": se, "lower": B - Z95 * se, "upper": B + Z95 * se, "z": z}
    table = long_table({"affected": species, "cause": species}, columns | {"p_value": 2 * ndtr(-np.abs(z))})
    meaning = (
        "Each p-value is two-sided, takes the rank as known, and is not adjusted for the number of tests. "
        "A species' effect on itself is near a unit root when it is near 0, where the test is only rough."
    )
    return with_notes(table, meaning, *notes)


def process_correlations(fitted: Fitted, seed: int, draws: int) -> pd.DataFrame:
    notes, species = caveats(fitted), fitted.problem.species
    covariance = estimate_and_draws(fitted, seed, draws)["process_cov"]
    variance = np.einsum("dpp->dp", covariance)
    correlation = np.clip(covariance / np.sqrt(variance[:, :, None] * variance[:, None]), -1, 1)
    if fitted.estimate.rank == "independent":
        notes.append("The independent model fixes the correlations at 0.")
    elif np.linalg.eigvalsh(correlation[0])[0] < _SINGULAR:
        notes.append("The process covariance is singular. The intervals take that as known, so may be too narrow.")
    table = long_table({"species": species, "other": species}, percentiles(correlation))
    return with_notes(table, "Correlations among the species' yearly shocks at one place.", *notes)


def responses(fitted: Fitted, horizon: int, seed: int, draws: int) -> pd.DataFrame:
    horizon = whole_number(horizon, "horizon", 1)
    notes, species = caveats(fitted), fitted.problem.species
    B = estimate_and_draws(fitted, seed, draws)["B"]
    power, years = np.broadcast_to(np.eye(len(species)), B.shape), []
    for _ in range(horizon + 1):
        years.append(percentiles(power))  # Cʰ[affected, cause]
        power = power + B @ power
    columns = {name: np.transpose([year[name] for year in years]) for name in years[0]}
    table = long_table({"cause": species, "affected": species, "years_after": range(horizon + 1)}, columns)
    meaning = "The change in the affected species' log-density after a single rise of 1 in the cause's."
    return with_notes(table, meaning, *notes)
