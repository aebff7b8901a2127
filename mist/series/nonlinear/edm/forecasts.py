"""Simplex projection and the S-map for one series."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mist.base.errors import InputError
from mist.base.text import figure_label
from mist.series._input import Names, Source, Years, as_series
from mist.series._result import BLUE, GREY, ORANGE, Result, panels, table_text
from mist.series.nonlinear.edm import kernels
from mist.series.nonlinear.edm.settings import Thetas, one_series, theta_grid, usable_dimensions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Forecasts(Result):
    """One-step forecasts at the best setting, and in `table` the skill of every setting tried."""

    species: str
    dimension: int
    theta: float | None  # None for simplex projection
    rho: float
    mae: float
    rmse: float
    n: int
    forecasts: pd.DataFrame  # observed, forecast and error (forecast − observed), by the year forecast
    table: pd.DataFrame

    def summary(self) -> str:
        method, theta = ("Simplex projection", "") if self.theta is None else ("S-map", f", theta {self.theta:g}")
        lines = [
            f"{method} of {self.species}: dimension {self.dimension}{theta}",
            f"{self.n} forecasts one step ahead: rho {self.rho:.3f}, MAE {self.mae:.4g}, RMSE {self.rmse:.4g}",
        ]
        if len(self.table) > 1:
            lines += ["", table_text(self.table.reset_index(), index=False)]
        return "\n".join(lines)

    def plot(self) -> "Figure":
        figure, axes = panels(2 if len(self.table) > 1 else 1, size=(5.4, 3.4))
        times = self.forecasts.index
        # A row of NaN in each gap breaks the line there.
        steps = np.diff(times)
        shown = self.forecasts.reindex(times.union(times[:-1][steps > 1.5 * steps.min()] + steps.min()))
        axes[0].plot(shown["observed"], ".-", color=GREY, label="observed")
        axes[0].plot(shown["forecast"], ".-", color=BLUE, label="forecast")
        axes[0].set(xlabel=figure_label(times.name), ylabel=figure_label(self.species), title=f"ρ = {self.rho:.2f}")
        axes[0].legend(frameon=False, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.18))
        if len(self.table) > 1:
            best, score = (self.dimension, "rho") if self.theta is None else (self.theta, "mae")
            axes[1].plot(self.table[score], "o-", color=BLUE)
            axes[1].plot(best, getattr(self, score), "o", color=ORANGE, markersize=9, label="chosen")
            axes[1].set_xlabel("embedding dimension" if self.theta is None else "θ (0 is linear)")
            axes[1].set_ylabel("forecast skill ρ" if self.theta is None else "mean absolute error")
            axes[1].legend(frameon=False)
        return figure


def simplex(
    series: Source | np.ndarray,
    dimension: int | None = None,
    *,
    species: Names = None,
    years: Years = None,
    library: Years = None,
    targets: Years = None,
) -> Forecasts:
    """Forecast each value from what followed the `dimension` + 1 most similar stretches of the series.

    Without a `dimension`, the one from 1 to 10 with the highest ρ is taken. Each forecast leaves its own stretch out.
    To learn from some years and forecast others, give `library` and `targets` as (first, last).
    """
    column = one_series(series, species, years, "Simplex projection")
    return best_simplex(_within(column, library), _within(column, targets), dimension)


def s_map(
    series: Source | np.ndarray,
    dimension: int | None = None,
    *,
    theta: Thetas = None,
    species: Names = None,
    years: Years = None,
    library: Years = None,
    targets: Years = None,
) -> Forecasts:
    """Forecast by regressions that favour similar stretches the more, the larger θ is; θ = 0 is an autoregression.

    `theta` is one value or several (by default ten from 0 to 8), of which that with the least mean absolute error is
    taken. Without a `dimension`, that of `simplex` is used. The other options are those of `simplex`.
    """
    thetas = theta_grid(theta)
    column = one_series(series, species, years, "The S-map")
    known, unknown = _within(column, library), _within(column, targets)
    return best_s_map(known, unknown, best_simplex(known, unknown, dimension).dimension, thetas)


def best_simplex(library: pd.Series, targets: pd.Series, dimension: int | None) -> Forecasts:
    tried = {}
    for size in usable_dimensions(dimension, [library], [targets]):
        known, unknown = (kernels.embed(column.to_numpy(), size) for column in (library, targets))
        tried[size] = unknown, kernels.simplex_forecasts(known, unknown, kernels.same_step(known, unknown))
    scores = [kernels.skill(unknown.following, forecasts) for unknown, forecasts in tried.values()]
    table = pd.DataFrame(scores, index=pd.Index(tried, name="dimension"))
    if table["rho"].isna().all():
        raise InputError(
            f"{targets.name!r} varies too little to be forecast: its forecasts, or the values to forecast, are all "
            "equal. Choose other years, or leave it out."
        )
    best = int(table["rho"].idxmax())
    return _result(targets, *tried[best], None, table)


def best_s_map(library: pd.Series, targets: pd.Series, dimension: int, thetas: np.ndarray) -> Forecasts:
    known, unknown = (kernels.embed(column.to_numpy(), dimension) for column in (library, targets))
    forecasts = kernels.s_map_forecasts(known, unknown, kernels.same_step(known, unknown), thetas)
    scores = [kernels.skill(unknown.following, row) for row in forecasts]
    table = pd.DataFrame(scores, index=pd.Index(thetas, name="theta"))
    best = int(table["mae"].argmin())
    return _result(targets, unknown, forecasts[best], float(thetas[best]), table)


def _within(column: pd.Series, years: Years) -> pd.Series:
    """The series with gaps in place of all other years, so that positions still mean the same time."""
    if years is None:
        return column
    return as_series(column, years=years, method="Forecasting", gaps=True).iloc[:, 0].reindex(column.index)


def _result(
    column: pd.Series, targets: kernels.Delays, forecasts: np.ndarray, theta: float | None, table: pd.DataFrame
) -> Forecasts:
    values = {"observed": targets.following, "forecast": forecasts, "error": forecasts - targets.following}
    scores = {name: score.item() for name, score in kernels.skill(targets.following, forecasts).items()}
    return Forecasts(
        species=str(column.name),
        dimension=targets.vectors.shape[-1],
        theta=theta,
        forecasts=pd.DataFrame(values, index=column.index[targets.steps]),
        table=table,
        **scores,
    )
