"""The erratum's two checks by simulation: do the models mimic the data, and could the data tell them apart?"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from mist.base.errors import InputError, whole_number
from mist.base.parallel import run_tasks
from mist.base.text import figure_label
from mist.series._input import Names, known_names
from mist.series._result import BLUE, GREEN, ORANGE, Result, panels, table_text
from mist.series.linear.autoregression import MARFit, estimate, needs_filter
from mist.series.linear.comparison import CRITERION_NAMES, MARComparison
from mist.series.linear.estimates import CRITERIA, regression_of, scores
from mist.series.linear.structure import Structure, check_estimable, first_response

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Models: TypeAlias = MARFit | MARComparison | Mapping[str, MARFit]

_DRAWS_A_TASK = {"regression": 250, "filter": 5}


def _as_fits(models: Models) -> dict[str, MARFit]:
    if isinstance(models, MARFit):
        return {f"MAR({models.lags})": models}
    fits = models.fits if isinstance(models, MARComparison) else models
    if not isinstance(fits, Mapping) or not fits or not all(isinstance(fit, MARFit) for fit in fits.values()):
        raise InputError("Give the result of fit_mar or compare_mar, or a dictionary of fits by name.")
    first, *rest = fits
    for name in rest:
        if not fits[name].series.equals(fits[first].series):
            raise InputError(f"{first!r} and {name!r} were not fitted to the same series, species and years.")
    return {str(name): fit for name, fit in fits.items()}


def _common_start(fits: dict[str, MARFit]) -> tuple[pd.DataFrame, int, int]:
    """The series, the longest lag, and the row at which simulations of all the models can begin."""
    series, lags = next(iter(fits.values())).series, max(fit.lags for fit in fits.values())
    return series, lags, first_response(series, lags) - lags


def cross_correlation(x: np.ndarray, y: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Cor(x_{t+k}, y_t) along the last axis, with whole-series means and sums of squares. Gaps add nothing."""
    x, y = (np.nan_to_num(z - np.nanmean(z, axis=-1, keepdims=True)) for z in (x, y))
    n = x.shape[-1]
    sums = [(x[..., max(k, 0) : n + min(k, 0)] * y[..., max(-k, 0) : n - max(k, 0)]).sum(axis=-1) for k in lags]
    return np.stack(sums, axis=-1) / (np.linalg.norm(x, axis=-1) * np.linalg.norm(y, axis=-1))[..., None]


@dataclass(frozen=True, repr=False, eq=False)
class CrossCorrelationCheck(Result):
    """Cor(first species at t + k, second at t), by k: `observed`, and for each model a column for each simulation."""

    species: tuple[str, str]
    observed: pd.Series
    simulated: dict[str, pd.DataFrame]

    @property
    def table(self) -> pd.DataFrame:
        """For each model, the simulations at the data's peak, and at how many lags they miss the data."""
        peak, rows = self.observed.idxmax(), {}
        for name, curves in self.simulated.items():
            lower, upper = curves.quantile(0.025, axis=1), curves.quantile(0.975, axis=1)
            outside = int((~self.observed.between(lower, upper)).sum())
            rows[name] = (curves.loc[peak].mean(), lower[peak], upper[peak], outside)
        return pd.DataFrame.from_dict(rows, orient="index", columns=["at_peak", "lower", "upper", "lags_outside"])

    def summary(self) -> str:
        return (
            f"Cor({self.species[0]} at t + k, {self.species[1]} at t) peaks in the data at k = "
            f"{self.observed.idxmax()}, at {self.observed.max():.3f}.\n\n{table_text(self.table)}\n\n"
            "lower and upper hold 95% of the simulations at that peak; lags_outside counts the lags, of "
            f"{len(self.observed)}, at which the data leave that band."
        )

    def plot(self) -> "Figure":
        figure, axes = panels(len(self.simulated), size=(3.8, 3.0), share=True)
        for panel, (name, curves) in zip(axes, self.simulated.items(), strict=True):
            thin = panel.plot(curves.iloc[:, :200], color=BLUE, linewidth=0.5, alpha=0.25)
            thick = panel.plot(self.observed, color="black", linewidth=2.5)
            panel.set(title=figure_label(name), xlabel="k", ylim=(-1, 1))
            panel.locator_params(axis="x", integer=True)
        axes[0].legend([thick[0], thin[0]], ["data", "simulations"], frameon=False, ncols=2, loc="lower left")
        figure.suptitle(figure_label(f"Cor({self.species[0]} at t + k,\n{self.species[1]} at t)"), fontsize="medium")
        return figure


def cross_correlation_check(
    models: Models, *, species: Names = None, max_lags: int = 8, draws: int = 100, seed: int = 0
) -> CrossCorrelationCheck:
    """Lay the cross-correlations of series simulated from each model over the data's.

    `species` names the pair. A peak at k = −4 means that the second follows the first by four years.
    """
    fits = _as_fits(models)
    series, _, first = _common_start(fits)
    pair = list(series.columns) if species is None else known_names(species, series.columns, "species")
    if len(pair) != 2:
        raise InputError("A cross-correlation is between two species: name them with species=[first, second].")
    data, columns = series.to_numpy()[first:], series.columns.get_indexer(pair)
    if whole_number(max_lags, "max_lags", 1) > len(data) - 3:
        raise InputError(f"max_lags can be at most {len(data) - 3} for series of {len(data)} values.")
    lags = pd.RangeIndex(-max_lags, max_lags + 1, name="k")

    def curves(values: np.ndarray) -> np.ndarray:
        values = np.where(np.isnan(data), np.nan, values)
        return cross_correlation(values[..., columns[0]], values[..., columns[1]], lags.to_numpy())

    draws, rng = whole_number(draws, "draws", 1), np.random.default_rng(whole_number(seed, "seed"))
    simulated = {
        name: pd.DataFrame(curves(fit._draw(first, len(data), draws, rng)).T, lags) for name, fit in fits.items()
    }
    return CrossCorrelationCheck((pair[0], pair[1]), pd.Series(curves(data), lags, name="correlation"), simulated)


@dataclass(frozen=True, repr=False, eq=False)
class SelectionCheck(Result):
    """`table`: the share of simulations from each model in which each criterion picks it. `choices`: all the shares."""

    table: pd.DataFrame
    choices: dict[str, pd.DataFrame]
    length: int
    draws: int
    unconverged: int

    def summary(self) -> str:
        text = (
            f"How often each criterion picks the true model, in {self.draws} series of length {self.length}\n\n"
            f"{table_text(self.table)}\n\nThe Monte Carlo standard error is at most {0.5 / np.sqrt(self.draws):.3f}."
        )
        return text + (f" {self.unconverged} refits did not converge and could not be picked." * bool(self.unconverged))

    def plot(self) -> "Figure":
        figure, (axes,) = panels(size=(6.5, 1.6 + 0.6 * len(self.table)))
        rows = np.arange(len(self.table))
        for shift, criterion, colour in zip((-0.26, 0, 0.26), CRITERIA, (BLUE, ORANGE, GREEN), strict=True):
            axes.barh(rows + shift, self.table[criterion], 0.24, color=colour, label=CRITERION_NAMES[criterion])
        axes.set_yticks(rows, [figure_label(name) for name in self.table.index])
        axes.set(xlabel="share of simulations in which the true model is picked", xlim=(0, 1), ylabel="true model")
        axes.invert_yaxis()
        figure.legend(loc="outside upper right", ncols=3, frameon=False)
        return figure


class _Batch(NamedTuple):
    values: np.ndarray
    structures: list[Structure]
    start: int


def _score_batch(batch: _Batch) -> np.ndarray:
    """The criteria by draw, model and criterion; NaN where a fit did not converge."""
    values, start, found = batch.values, batch.start, []
    for structure in batch.structures:
        if needs_filter(structure, values, start):
            fits = [estimate(structure, draw, start) for draw in values]
            log_likelihood = np.array([fit.log_likelihood if fit.converged else np.nan for fit in fits])
        else:
            regression = regression_of(structure, values, start)
            log_likelihood = np.where(regression.converged, regression.log_likelihood, np.nan)
        found.append(scores(structure, values, start, log_likelihood)[:, 1:])
    return np.stack(found, axis=1)


def selection_check(
    models: Models,
    *,
    length: int | None = None,
    draws: int = 1000,
    seed: int = 0,
    executor: Any = None,
    progress: bool = True,
) -> SelectionCheck:
    """Simulate from each model, refit them all on a common sample, and count how often the true one is picked.

    By default the simulations have the data's length and gaps; with `length` they have no gaps.
    """
    fits = _as_fits(models)
    if len(fits) < 2 or len({fit._structure.erratum for fit in fits.values()}) > 1:
        raise InputError("selection_check needs two or more models, all fitted in the same convention.")
    series, lags, first = _common_start(fits)
    missing = series.isna().to_numpy()[first:] if length is None else False
    length = len(series) - first if length is None else whole_number(length, "length", lags + 1)
    draws, rng = whole_number(draws, "draws", 1), np.random.default_rng(whole_number(seed, "seed"))
    simulated = np.stack([np.where(missing, np.nan, fit._draw(first, length, draws, rng)) for fit in fits.values()])
    simulated = simulated.reshape(-1, length, series.shape[1])
    structures = [_for_simulations(fit._structure, simulated[0], first) for fit in fits.values()]
    for structure in structures:
        check_estimable(structure, lags)
    slow = any(needs_filter(structure, simulated, lags) for structure in structures)
    step = _DRAWS_A_TASK["filter" if slow else "regression"]
    batches = [_Batch(simulated[row : row + step], structures, lags) for row in range(0, len(simulated), step)]
    found = np.concatenate(run_tasks(_score_batch, batches, title="Refitting", executor=executor, progress=progress))

    usable = np.where(np.isfinite(found), found, np.inf)
    picked = (usable.argmin(axis=1)[:, None] == np.arange(len(fits))[:, None]) & np.isfinite(found)
    shares = picked.reshape(len(fits), draws, len(fits), len(CRITERIA)).mean(axis=1)
    true, chosen = pd.Index(list(fits), name="true model"), pd.Index(list(fits), name="picked")
    choices = {name: pd.DataFrame(shares[..., place], true, chosen) for place, name in enumerate(CRITERIA)}
    table = pd.DataFrame({name: np.diag(matrix) for name, matrix in choices.items()}, true)
    return SelectionCheck(table, choices, length, draws, int(np.isnan(found[..., 0]).sum()))


def _for_simulations(structure: Structure, example: np.ndarray, first: int) -> Structure:
    """The same model for series that begin at row `first` of the data and are as long as the example."""
    return replace(
        structure,
        series=pd.DataFrame(example, pd.RangeIndex(1, len(example) + 1), structure.series.columns),
        covariates=structure.covariates.iloc[first:],
        known_sd=structure.known_sd_for(first, len(example)),
    )
