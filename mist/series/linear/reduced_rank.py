"""Johansen's reduced-rank regression on plain arrays: Δx_t = αβᵀ(x_{t−1}, 1) + Σ Θ_i Δx_{t−i} + e_t."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mist.base.errors import import_extra
from mist.series.linear.regression import lagged, least_squares, residuals_after, seasonal_dummies

MOST_SERIES = 11
# Osterwald-Lenum (1992), Table 1*: the constant inside the relation, for 1 … 11 common trends, at 10%, 5% and 1%.
_RESTRICTED = {
    "trace": (
        (7.52, 17.85, 32.00, 49.65, 71.86, 97.18, 126.58, 159.48, 196.37, 236.54, 282.45),
        (9.24, 19.96, 34.91, 53.12, 76.07, 102.14, 131.70, 165.58, 202.92, 244.15, 291.40),
        (12.97, 24.60, 41.07, 60.16, 84.45, 111.01, 143.09, 177.20, 215.74, 257.68, 307.64),
    ),
    "max_eigen": (
        (7.52, 13.75, 19.77, 25.56, 31.66, 37.45, 43.25, 48.91, 54.35, 60.25, 66.02),
        (9.24, 15.67, 22.00, 28.14, 34.40, 40.30, 46.45, 52.00, 57.42, 63.57, 69.74),
        (12.97, 20.20, 26.81, 33.24, 39.79, 46.82, 51.91, 57.95, 63.71, 69.94, 76.63),
    ),
}


def critical_values(statistic: str, constant: str, size: int) -> np.ndarray:
    """A row for each rank from 0 up, and columns for 10%, 5% and 1%."""
    if constant == "restricted":
        return np.array(_RESTRICTED[statistic]).T[size - 1 :: -1]
    tables = import_extra("statsmodels.tsa.coint_tables", "series")
    look_up = tables.c_sjt if statistic == "trace" else tables.c_sja
    return np.array([look_up(size - rank, 0 if constant == "free" else -1) for rank in range(size)])


def canonical_analysis(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Squared canonical correlations, largest first, and the matching combinations of the right-hand columns."""
    right_basis, triangle = np.linalg.qr(right)
    _, correlations, directions = np.linalg.svd(np.linalg.qr(left).Q.T @ right_basis, full_matrices=False)
    return correlations**2, np.linalg.solve(triangle, directions.T)


@dataclass(frozen=True, eq=False)
class ErrorCorrection:
    values: np.ndarray
    lags: int
    constant: str
    seasons: int

    @cached_property
    def terms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The changes, the terms of the long-run relation, and the short-run terms (lagged changes first)."""
        changes = np.diff(self.values, axis=0)
        ones = np.ones((len(self.values) - self.lags, 1))
        long_run = [self.values[self.lags - 1 : -1]] + [ones] * (self.constant == "restricted")
        dummies = seasonal_dummies(len(self.values), self.seasons)[self.lags :]
        short_run = [lagged(changes, self.lags - 1, self.lags - 1), dummies] + [ones] * (self.constant == "free")
        return changes[self.lags - 1 :], np.hstack(long_run), np.hstack(short_run)

    @cached_property
    def residuals(self) -> tuple[np.ndarray, np.ndarray]:
        """R₀ and R₁: the changes and the long-run terms, cleared of the short-run terms."""
        changes, long_run, short_run = self.terms
        return residuals_after(changes, short_run), residuals_after(long_run, short_run)

    @cached_property
    def solution(self) -> tuple[np.ndarray, np.ndarray]:
        return canonical_analysis(*self.residuals)

    @property
    def rows(self) -> int:
        return len(self.values) - self.lags

    def gains(self, eigenvalues: np.ndarray | None = None) -> np.ndarray:
        """−n log(1 − λ_i): what each relation adds to 2 log L."""
        return -self.rows * np.log1p(-(self.solution[0] if eigenvalues is None else eigenvalues))

    def relations(self, rank: int) -> tuple[np.ndarray, np.ndarray]:
        """α and β, each relation scaled so that the first species' coefficient is 1."""
        vectors = self.solution[1][:, :rank]
        beta = vectors / np.where(vectors[0] == 0, 1, vectors[0])
        changes, long_run = self.residuals
        return least_squares(changes, long_run @ beta).T, beta

    def beta_ratio(self, rank: int, restrictions: np.ndarray) -> float:
        """The likelihood ratio for Kβ = 0, the rows of K being independent."""
        changes, long_run = self.residuals
        allowed = np.linalg.qr(restrictions.T, mode="complete").Q[:, len(restrictions) :]
        return self._ratio(rank, canonical_analysis(changes, long_run @ allowed)[0])

    def alpha_ratio(self, rank: int, fixed: np.ndarray) -> float:
        """The likelihood ratio for zero rows of α, by conditioning on the changes of those species."""
        changes, long_run = self.residuals
        left, right = (residuals_after(part, changes[:, fixed]) for part in (changes[:, ~fixed], long_run))
        return self._ratio(rank, canonical_analysis(left, right)[0])

    def _ratio(self, rank: int, restricted: np.ndarray) -> float:
        # LR = n Σ_{i ≤ r} log[(1 − λ_i restricted) / (1 − λ_i)]
        return float(self.gains()[:rank].sum() - self.gains(restricted)[:rank].sum())

    def given_beta(self, rank: int) -> tuple[np.ndarray, np.ndarray]:
        """With β fixed the rest is least squares: the changes, and their predictors (lagged changes first)."""
        changes, long_run, short_run = self.terms
        return changes, np.hstack([short_run, long_run @ self.solution[1][:, :rank]])
