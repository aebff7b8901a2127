"""The multivariate autoregression MAR(p): fitting it, and what a fit offers."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mist.base.errors import InputError, whole_number
from mist.base.messages import warn
from mist.base.text import figure_label
from mist.series._input import Names, Source, Years, span
from mist.series._result import BLUE, Result, panels, table_text
from mist.series.linear.estimates import Estimates, by_regression, scores
from mist.series.linear.regression import run_forward
from mist.series.linear.structure import (
    Covariates,
    ObservationError,
    Structure,
    Zeros,
    check_estimable,
    first_response,
    make_structure,
    read_model_data,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class MARFit(Result):
    """A fitted autoregression. In every matrix the row is the affected species and the column the source."""

    log_likelihood: float
    aic: float
    aicc: float
    bic: float
    _structure: Structure
    _start: int
    _estimates: Estimates

    @property
    def series(self) -> pd.DataFrame:
        return self._structure.series

    @property
    def lags(self) -> int:
        return self._structure.lags

    @property
    def n_parameters(self) -> int:
        return self._structure.n_parameters

    @property
    def converged(self) -> bool:
        return self._estimates.converged

    @property
    def coefficients(self) -> dict[int, pd.DataFrame]:
        return {lag: self._block(self._estimates.slopes, lag) for lag in range(1, self.lags + 1)}

    @property
    def coefficients_se(self) -> dict[int, pd.DataFrame]:
        return {lag: self._block(self._estimates.slopes_se, lag) for lag in range(1, self.lags + 1)}

    @property
    def covariate_effects(self) -> pd.DataFrame:
        return self._block(self._estimates.slopes, 0)

    @property
    def covariate_effects_se(self) -> pd.DataFrame:
        return self._block(self._estimates.slopes_se, 0)

    @property
    def intercept(self) -> pd.Series:
        return pd.Series(self._estimates.intercept, self.series.columns, name="intercept")

    @property
    def intercept_se(self) -> pd.Series:
        return pd.Series(self._estimates.intercept_se, self.series.columns, name="intercept_se")

    @property
    def process_cov(self) -> pd.DataFrame:
        return pd.DataFrame(self._estimates.covariance, self.series.columns, self.series.columns)

    @property
    def observation_sd(self) -> pd.Series | None:
        """The estimated standard deviation of observation error; None unless `observation_error=True`."""
        if not self._structure.estimates_error:
            return None
        return pd.Series(self._estimates.observation_sd, self.series.columns, name="observation_sd")

    @property
    def predicted(self) -> pd.DataFrame:
        """Each year as predicted from the years before it."""
        return pd.DataFrame(self._estimates.predicted, self.series.index[self._start :], self.series.columns)

    @property
    def residuals(self) -> pd.DataFrame:
        return self.series.iloc[self._start :] - self.predicted

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        """Those of the companion matrix, largest in modulus first."""
        size, states = self._structure.size, self._structure.size * self.lags
        values = np.linalg.eigvals(np.vstack([self._estimates.slopes[:, :states], np.eye(states - size, states)]))
        return values[np.argsort(-np.abs(values), kind="stable")]

    @property
    def is_stable(self) -> bool:
        return bool(np.abs(self.eigenvalues[0]) < 1)

    @property
    def table(self) -> pd.DataFrame:
        """Every free effect, with its standard error and 95% interval. Covariates act at lag 0."""
        matrices, rows = (self._structure.free, self._estimates.slopes, self._estimates.slopes_se), []
        for lag in [*range(1, self.lags + 1), 0]:
            free, value, se = (self._block(matrix, lag) for matrix in matrices)
            rows += [
                (free.columns[j], free.index[i], lag, value.iat[i, j], se.iat[i, j])
                for i, j in np.argwhere(free.values)
            ]
        table = pd.DataFrame(rows, columns=["source", "affected", "lag", "estimate", "se"])
        return table.assign(lower=table.estimate - 1.959964 * table.se, upper=table.estimate + 1.959964 * table.se)

    def _block(self, matrix: np.ndarray, lag: int) -> pd.DataFrame:
        size = self._structure.size
        sources, first = (self.series, (lag - 1) * size) if lag else (self._structure.covariates, self.lags * size)
        return pd.DataFrame(
            matrix[:, first : first + sources.shape[1]],
            pd.Index(self.series.columns, name="affected"),
            pd.Index(sources.columns, name="source"),
        )

    def simulate(self, length: int | None = None, *, seed: int = 0) -> pd.DataFrame:
        """New series without gaps, from the data's starting values on; by default to the data's last year."""
        first, times = self._start - self.lags, self.series.index
        length = len(times) - first if length is None else whole_number(length, "length", self.lags + 1)
        values = self._draw(first, length, 1, np.random.default_rng(whole_number(seed, "seed")))[0]
        later = times[-1] + (times[-1] - times[-2]) * np.arange(1, first + length - len(times) + 1)
        index = pd.Index(np.concatenate([times[first : first + length], later]), name=times.name)
        return pd.DataFrame(values, index, self.series.columns)

    def _draw(self, first: int, length: int, count: int, rng: np.random.Generator) -> np.ndarray:
        """`count` simulations of `length` rows that begin at row `first` of the data."""
        structure, estimates, lags = self._structure, self._estimates, self.lags
        size, states = structure.size, structure.size * lags
        beginning = self.series.to_numpy()[first : first + lags]
        if structure.erratum and lags == 1:
            beginning = rng.standard_normal((count, 1, size))
        forcing = estimates.intercept + structure.drivers(first + lags, first + length) @ estimates.slopes[:, states:].T
        # Factorising the correlations, not Σ itself, copes with a singular Σ and with species in very different units.
        sd = np.sqrt(np.diag(estimates.covariance)).clip(min=1e-150)
        correlation = estimates.covariance / np.outer(sd, sd)
        noise = sd * rng.multivariate_normal(np.zeros(size), correlation, (count, length - lags), method="eigh")
        with np.errstate(over="ignore", invalid="ignore"):
            values = run_forward(beginning, estimates.slopes[:, :states], forcing + noise)
        if not np.abs(values).max() < 1e100:
            raise InputError(f"This model is unstable, and explodes within {length} steps. Choose a shorter length.")
        error_sd = np.hypot(structure.known_sd_for(first, length), estimates.observation_sd)
        values[:, lags:] += error_sd[lags:] * rng.standard_normal(noise.shape)
        return values

    def summary(self) -> str:
        structure, radius = self._structure, np.abs(self.eigenvalues[0])
        by_species = pd.DataFrame({"process_sd": np.sqrt(np.diag(self.process_cov))}, self.series.columns)
        if structure.intercept:
            by_species = pd.concat([self.intercept, self.intercept_se, by_species], axis=1)
        if structure.estimates_error:
            by_species["observation_sd"] = self.observation_sd
        method = "Kalman filter" if needs_filter(structure, self.series.to_numpy(), self._start) else "regression"
        lines = [
            f"MAR({self.lags}) fitted to {span(self.predicted)} by {method}, "
            f"with {'full' if structure.full_noise else 'diagonal'} noise"
            + (", in the erratum's convention" if structure.erratum else ""),
            "",
            table_text(self.table, index=False) if structure.free.any() else "No effect is free.",
            "",
            table_text(by_species),
            "",
            f"log-likelihood {self.log_likelihood:.2f} with {self.n_parameters} parameters: "
            f"AIC {self.aic:.1f}, AICc {self.aicc:.1f}, BIC {self.bic:.1f}",
            f"{'Stable' if self.is_stable else 'Not stable'}: the largest eigenvalue has modulus {radius:.3f}.",
        ]
        vanished = by_species.index[by_species["process_sd"] < 1e-4 * self.series.std()]
        if structure.has_error and len(vanished):
            lines.append(
                f"All the noise of {', '.join(vanished)} is put down to observation: read the errors with caution."
            )
        return "\n".join(lines if self.converged else [*lines, _NOT_CONVERGED])

    def plot(self) -> "Figure":
        """Each series with its one-step predictions."""
        figure, axes = panels(self.series.shape[1], columns=2, size=(5.2, 3.0))
        for panel, name in zip(axes, self.series.columns, strict=True):
            panel.plot(self.series[name], "o", color="black", markersize=3.5, label="observed")
            panel.plot(self.predicted[name], color=BLUE, label="predicted from earlier years")
            panel.set(title=figure_label(name), xlabel=figure_label(self.series.index.name))
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
        return figure


_NOT_CONVERGED = (
    "The autoregression did not converge to a clear maximum, so do not rely on its estimates. "
    "Try fewer lags or free effects, diagonal noise, or a known observation_error."
)


def needs_filter(structure: Structure, values: np.ndarray, start: int) -> bool:
    return structure.has_error or bool(np.isnan(values[..., start - structure.lags :, :]).any())


def estimate(structure: Structure, values: np.ndarray, start: int) -> Estimates:
    if not needs_filter(structure, values, start):
        return by_regression(structure, values, start)
    from mist.series.linear.kalman import by_kalman_filter

    return by_kalman_filter(structure, values, start)


def fit_structure(structure: Structure, start: int) -> MARFit:
    check_estimable(structure, start)
    values = structure.series.to_numpy()
    estimates = estimate(structure, values, start)
    if not estimates.converged:
        warn(_NOT_CONVERGED)
    log_likelihood, aic, aicc, bic = scores(structure, values, start, estimates.log_likelihood).tolist()
    return MARFit(log_likelihood, aic, aicc, bic, structure, start, estimates)


def fit_mar(
    series: Source,
    lags: int = 1,
    *,
    species: Names = None,
    years: Years = None,
    covariates: Covariates = None,
    zeros: Zeros = None,
    interactions: bool = True,
    intercept: bool = True,
    noise: str = "diagonal",
    observation_error: ObservationError = False,
    convention: str = "conditional",
) -> MARFit:
    """Fit x_t = c + B₁x_{t−1} + … + B_p x_{t−p} + D u_t + e_t by maximum likelihood, given the first p years.

    `zeros={2: ["fox -> hare"]}` removes the effect of foxes on hares at lag 2; covariates act at lag 0.
    `interactions=False` removes every effect between species. `covariates` are column names, or a table by year.
    `observation_error` is True to estimate it, or its standard deviation: one number, one for each species by name,
    or a frame by year. Observation error and missing values are handled by a Kalman filter.
    """
    frame, (drivers,) = read_model_data(series, species, years, [covariates])
    structure = make_structure(
        frame,
        drivers,
        lags=lags,
        zeros=zeros,
        interactions=interactions,
        intercept=intercept,
        noise=noise,
        observation_error=observation_error,
        convention=convention,
    )
    return fit_structure(structure, first_response(frame, structure.lags))
