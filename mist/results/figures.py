"""The figures, reports and notebook tables of a `Fit` and a `RankSelection`.

Each figure is a `matplotlib.figure.Figure`. The drawing code is imported on first use: matplotlib is slow to load.
"""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mist.base.errors import chosen_species, whole_number
from mist.derive.checks import check
from mist.results.inference import Inference

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mist.plots.page.contents import Findings

_YEARS_FORECAST_IN_REPORT = 5


class Figures(Inference):
    def plot_interactions(self) -> "Figure":
        """B with its standard errors, and a frame on each entry whose 95% interval excludes zero."""
        from mist.plots.matrices import plot_interactions

        return self._marked(plot_interactions(self.B, self.B_se))

    def plot_eigenvectors(self, *, seed: int = 0) -> "Figure":
        """The eigenvalues and eigenvectors of C, from `stability`: the patterns that drift and that are regulated."""
        from mist.plots.eigenvectors import plot_eigenvectors

        stability = self.stability(seed=seed)
        return self._marked(plot_eigenvectors(stability.eigenvalues, stability.eigenvectors))

    def plot_process_correlations(self, *, seed: int = 0) -> "Figure":
        """The correlations among the species' yearly shocks, with their 95% intervals."""
        from mist.plots.matrices import plot_correlations

        return self._marked(plot_correlations(self.process_correlations(seed=seed)))

    def plot_density(
        self, species: str, *, years: int | Iterable[int] | None = None, standard_error: bool = False
    ) -> "Figure":
        """A map of one species for every year, on one colour scale.

        Args:
            years: One year, a list or range of years, or a tuple (first, last). The default is all.
            standard_error: Whether to map the standard error of log-density in place of density.
        """
        from mist.plots.density_maps import plot_density

        figure = plot_density(self.density(), species, **self._mapped, years=years, standard_error=standard_error)
        return self._marked(figure)

    def plot_productivity(
        self, species: str | Iterable[str] | None = None, *, standard_error: bool = False
    ) -> "Figure":
        """A map for each species of productivity less its mean, or of productivity's standard error."""
        from mist.plots.productivity_maps import plot_productivity

        field = self.productivity().sel(species=self._chosen(species))
        return self._marked(plot_productivity(field, **self._mapped, standard_error=standard_error))

    def plot_index(
        self,
        species: str | Iterable[str] | None = None,
        *,
        horizon: int = 0,
        seed: int = 0,
        grid: Any = None,
        statistic: str = "mean",
        log: bool = True,
    ) -> "Figure":
        """The index of each species, and its forecast for `horizon` years, with 95% intervals.

        Args:
            log: Whether the axis is logarithmic. If not, it starts at zero.

        `seed`, `grid` and `statistic` are those of `forecast`.
        """
        from mist.plots.abundance import plot_index

        names, horizon = self._chosen(species), whole_number(horizon, "horizon")
        forecast = self.forecast(horizon, seed=seed, grid=grid, statistic=statistic) if horizon else None
        return self._marked(plot_index(self.index(grid, statistic), forecast, names, log=log))

    def plot_residuals(self, species: str | Iterable[str] | None = None, *, seed: int = 0) -> "Figure":
        """For each species, the `residuals` against normal quantiles, and their mean in each year."""
        from mist.plots.residuals import plot_residuals

        return self._marked(plot_residuals(self.residuals(seed=seed), self._chosen(species)))

    def plot_mesh(self) -> "Figure":
        """The knots and triangles over the sampled sites."""
        from mist.plots.mesh_map import plot_mesh

        return plot_mesh(self.mesh, self.survey)

    def report(self, path: str | PathLike[str], *, grid: Any = None, seed: int = 0) -> Path:
        """Write the data, checks, results, maps and methods as one HTML file that needs no network; give its path.

        Args:
            grid: The cells that the index and its forecast add up, as in `index`.
            seed: For the forecast, the residuals and the intervals that come from draws.
        """
        shown = None if self._fitted.estimate.failure else self
        return _report(path, {self.rank: self}, self._table_row(), shown, grid, seed)

    def _repr_html_(self) -> str:
        from mist.plots.tables import fit_view

        return fit_view(self.survey, self._table_row(), self.B, self.B_se, check(self._fitted))

    def _table_row(self) -> pd.DataFrame:
        columns = ("log_likelihood", "n_parameters", "aic", "converged")
        return pd.DataFrame({column: getattr(self, column) for column in columns}, index=[self.rank])

    def _chosen(self, species: str | Iterable[str] | None) -> list[str]:
        return chosen_species(species, self.species)

    @property
    def _mapped(self) -> dict[str, Any]:
        """What settles each knot's part of a map."""
        return {"survey": self.survey, "mesh": self.mesh, "model": self.model}

    @property
    def _stopped_short(self) -> bool:
        return self._fitted.estimate.optimised and not self.converged

    def _marked(self, figure: "Figure") -> "Figure":
        from mist.plots.style import marked_unconverged

        return marked_unconverged(figure) if self._stopped_short else figure

    def _findings(self, grid: Any, seed: int) -> "Findings":
        from mist.plots.page.contents import Findings

        index, stability = self.index(grid), self.stability(seed=seed)
        needs_future = self.model.covariates is not None or self.model.harvest is not None
        return Findings(
            rank=self.rank,
            stopped_short=self._stopped_short,
            seed=seed,
            errors_from=self._fitted.estimate.errors_from,
            B=self.B,
            B_se=self.B_se,
            parameters=self.table,
            eigenvalues=stability.eigenvalues,
            eigenvectors=stability.eigenvectors,
            stability_notes=stability.notes,
            correlations=self.process_correlations(seed=seed),
            density=self.density(),
            productivity=self.productivity(),
            index=index,
            forecast=None if needs_future else self.forecast(_YEARS_FORECAST_IN_REPORT, seed=seed, grid=grid),
            residuals=self.residuals(seed=seed),
        )


class SelectionFigures:
    fits: Mapping[int | str, Any]
    table: Any
    best: Any

    def plot_aic(self) -> "Figure":
        """Each model's AIC above the least, with its number of parameters and its Akaike weight."""
        from mist.plots.ranks import plot_aic

        return plot_aic(self.table)

    def report(self, path: str | PathLike[str], *, grid: Any = None, seed: int = 0) -> Path:
        """Write the best fit's `report`, with the AIC table and every fit's checks; give its path.

        If no fit converged, the report holds no results, and says why.
        """
        table = self.table
        return _report(path, self.fits, table, self.best if table["converged"].any() else None, grid, seed)

    def _repr_html_(self) -> str:
        from mist.plots.tables import selection_view

        return selection_view(next(iter(self.fits.values())).survey, self.table)


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Every result of a doubtful fit gives the same warning."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    for warning in {str(warning.message): warning for warning in caught}.values():
        warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)


def _report(
    path: str | PathLike[str],
    fits: Mapping[int | str, Figures],
    table: pd.DataFrame,
    shown: Figures | None,
    grid: Any,
    seed: int,
) -> Path:
    from mist.plots.page.contents import Contents
    from mist.plots.page.writing import checked_path, write_report

    seed, file, fitted = whole_number(seed, "seed"), checked_path(path), (shown or next(iter(fits.values())))._fitted
    with _each_warning_once():
        findings = None if shown is None else shown._findings(grid, seed)
    contents = Contents(
        survey=fitted.problem.survey,
        mesh=fitted.problem.mesh,
        families=fitted.problem.families,
        probes=fitted.problem.probes * fitted.is_iterative,
        model=fitted.problem.model,
        optimised=fitted.estimate.optimised,
        ranks=table,
        checks={rank: check(fit._fitted) for rank, fit in fits.items()},
        findings=findings,
    )
    return write_report(contents, file)
