"""Co-prediction: how well the dynamics learnt from one species forecast another."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mist.base.errors import InputError
from mist.base.parallel import run_tasks
from mist.base.text import figure_label
from mist.series._input import Names, Source, Years, known_names
from mist.series._result import Result, panels, table_text
from mist.series.linear.guards import one_of
from mist.series.nonlinear.edm import kernels
from mist.series.nonlinear.edm.forecasts import best_s_map, best_simplex
from mist.series.nonlinear.edm.settings import Thetas, several_series, theta_grid, usable_dimensions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_METHODS = {"s_map": "S-map", "simplex": "simplex projection"}
_MOST_SPECIES_PRINTED = 6
_PAIRS_LISTED = 10


@dataclass(frozen=True, repr=False, eq=False)
class CoPrediction(Result):
    """Matrices whose row is the library species and whose column is the species forecast.

    The diagonal is each species' leave-one-out skill on itself. `settings` has each library's dimension and θ.
    """

    method: str
    rho: pd.DataFrame
    mae: pd.DataFrame
    rmse: pd.DataFrame
    n: pd.DataFrame
    settings: pd.DataFrame
    correlation: pd.DataFrame

    def summary(self) -> str:
        title = f"Co-prediction of {len(self.rho)} species by {_METHODS[self.method]}"
        caution = "High skill means similar dynamics, not an interaction."
        if len(self.rho) <= _MOST_SPECIES_PRINTED:
            return f"{title}: rho\n{caution}\n\n{table_text(self.rho)}"
        pairs = self.rho.mask(np.eye(len(self.rho), dtype=bool)).stack().dropna().rename("rho")
        best = table_text(pairs.nlargest(_PAIRS_LISTED).reset_index(), index=False)
        return f"{title}: median rho {pairs.median():.3f}\n{caution} The best pairs (all are in .rho):\n\n{best}"

    def plot(self) -> "Figure":
        side = 3.5 + 0.2 * len(self.rho)
        figure, (axes,) = panels(size=(side + 1, side))
        draw_matrix(figure, axes, self.rho)
        axes.set(ylabel="library species", title=f"Co-prediction by {_METHODS[self.method]}")
        return figure


def draw_matrix(figure: "Figure", axes: "Axes", rho: pd.DataFrame) -> None:
    image = axes.imshow(rho.to_numpy(), cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
    axes.set_xticks(range(len(rho)), [figure_label(name) for name in rho.columns], rotation=90, fontsize=8)
    axes.set_yticks(range(len(rho)), [figure_label(name) for name in rho.index], fontsize=8)
    axes.set_xlabel("species forecast")
    figure.colorbar(image, ax=axes, shrink=0.6, label="forecast skill ρ")


def co_predict(
    series: Source,
    dimension: int | Mapping[str, int] | None = None,
    *,
    method: str = "s_map",
    theta: Thetas | Mapping[str, float] = None,
    species: Names = None,
    years: Years = None,
    executor: Any = None,
    progress: bool = True,
) -> CoPrediction:
    """Forecast every species from the library of every other, by `method` "s_map" or "simplex".

    Each library uses its own best dimension and θ, unless they are given: for all, or by species name. The series are
    compared as they are, so put them on one scale first; `community_dynamics` differences and standardises them.
    """
    if one_of(method, "method", list(_METHODS)) == "simplex" and theta is not None:
        raise InputError("theta belongs to the S-map: leave it out, or use method='s_map'.")
    frame = several_series(series, species, years, "Co-prediction", 2)
    names = list(frame.columns)
    dimensions, thetas = _by_species(dimension, names), _by_species(theta, names)
    tasks = [(name, dimensions[name], theta_grid(thetas[name]) if method == "s_map" else None) for name in names]
    rows = run_tasks(partial(_from_library, frame), tasks, title="Co-predicting", executor=executor, progress=progress)
    library, target = pd.Index(names, name="library"), pd.Index(names, name="target")
    matrices = {
        score: pd.DataFrame([scores[score] for _, scores in rows], index=library, columns=target)
        for score in ("rho", "mae", "rmse", "n")
    }
    settings = pd.DataFrame([setting for setting, _ in rows], index=library)
    return CoPrediction(method=method, settings=settings, correlation=frame.corr(), **matrices)


def _by_species(option: Any, names: list[str]) -> dict[str, Any]:
    """An option given once or by name; a species that is not named gets the default."""
    if not isinstance(option, Mapping | pd.Series):
        return dict.fromkeys(names, option)
    named = {str(name): value for name, value in option.items()}
    known_names(list(named), names, "species")
    return {name: named.get(name) for name in names}


def _from_library(
    frame: pd.DataFrame, task: tuple[str, int | None, np.ndarray | None]
) -> tuple[dict[str, float], dict[str, np.ndarray]]:
    """One species' settings, and its skill on each species, all of whose vectors are forecast at once."""
    name, dimension, thetas = task
    own = frame[name]
    size = best_simplex(own, own, None).dimension if dimension is None else usable_dimensions(dimension, [own], [])[0]
    values = frame.to_numpy().T
    targets, rows = kernels.embed_all(values, size)
    usable_dimensions(size, [], [frame.iloc[:, int(np.bincount(rows, minlength=len(values)).argmin())]])

    library = kernels.embed(own.to_numpy(), size)
    excluded = kernels.same_step(library, targets) & (rows == frame.columns.get_loc(name))[:, None]
    setting: dict[str, float] = {"dimension": size}
    if thetas is None:
        forecasts = kernels.simplex_forecasts(library, targets, excluded)
    else:
        setting["theta"] = best_s_map(own, own, size, thetas).table["mae"].idxmin() if len(thetas) > 1 else thetas[0]
        forecasts = kernels.s_map_forecasts(library, targets, excluded, np.array([setting["theta"]]))[0]
    by_target = np.full(values.shape, np.nan)
    by_target[rows, targets.steps] = forecasts
    return setting, kernels.skill(values, by_target)
