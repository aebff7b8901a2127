"""How species bear on one another: tests of B, correlated shocks, and responses over time."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mist.base.errors import InputError, whole_number
from mist.derive.fitted import Fitted
from mist.derive.uncertainty import Z95, caveats, estimate_and_draws, long_table, percentiles, with_notes
from mist.estimate.chart import INDEPENDENT
from mist.estimate.coordinates import COVARIANCE_FLOOR
from mist.model.factors import n_redundant, nearest_factors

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
    fixed = ["An entry whose se is 0 is fixed by the model, and has no test."] * bool((se == 0).any())
    return with_notes(table, meaning, *fixed, *notes)


def process_correlations(fitted: Fitted, seed: int, draws: int) -> pd.DataFrame:
    notes, species = caveats(fitted), fitted.problem.species
    covariance = estimate_and_draws(fitted, seed, draws)["process_cov"]
    variance = np.einsum("dpp->dp", covariance)
    correlation = np.clip(covariance / np.sqrt(variance[:, :, None] * variance[:, None]), -1, 1)
    if fitted.estimate.rank == INDEPENDENT:
        notes.append("The independent model fixes the correlations at 0.")
    elif fitted.problem.model.neutral or fitted.problem.model.factors == 0:
        notes.append("This model's options fix the correlations at 0.")
    elif np.linalg.eigvalsh(correlation[0])[0] < _SINGULAR:
        notes.append("The process covariance is singular. The intervals take that as known, so may be too narrow.")
    table = long_table({"species": species, "other": species}, percentiles(correlation))
    return with_notes(table, "Correlations among the species' yearly shocks at one place.", *notes)


def factor_loadings(fitted: Fitted) -> pd.DataFrame:
    species, K = fitted.problem.species, fitted.problem.model.factors
    if K is None or fitted.estimate.rank == INDEPENDENT:
        raise InputError("Only a fit with mist.Model(factors=…), of any rank but 'independent', has loadings.")
    if n_redundant(len(species), K):
        most = max(count for count in range(K) if not n_redundant(len(species), count))
        raise InputError(
            f"With factors={K} for {len(species)} species, many different loadings give the same process_cov, so none "
            f"can be reported. Read process_cov, or fit again with factors={most} or fewer."
        )
    notes, covariance = caveats(fitted), fitted.parameters.process_cov
    L = nearest_factors(covariance, K, COVARIANCE_FLOOR * fitted.estimate.optimised).loadings
    axes, strengths, _ = np.linalg.svd(L, full_matrices=False)
    L = axes * strengths * np.sign(axes[np.abs(axes).argmax(0), np.arange(K)])
    table = pd.DataFrame(L, pd.Index(species, name="species"), [f"factor_{order + 1}" for order in range(K)])
    meaning = (
        "process_cov is L Lᵀ + diag(own_variance), where L holds the factors' columns. Any rotation of L fits as well: "
        "these are its principal axes, strongest first, each with its largest loading positive."
    )
    return with_notes(table.assign(own_variance=np.maximum(np.diag(covariance) - (L**2).sum(1), 0)), meaning, *notes)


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
