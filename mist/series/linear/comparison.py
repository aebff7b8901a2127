"""Several autoregressions scored on the same years."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mist.base.errors import InputError, whole_number
from mist.base.messages import track
from mist.base.text import figure_label
from mist.series._input import Names, Source, Years, known_names, span
from mist.series._result import BLUE, GREEN, GREY, ORANGE, Result, panels, table_text
from mist.series.linear.autoregression import MARFit, fit_structure
from mist.series.linear.estimates import CRITERIA
from mist.series.linear.guards import one_of
from mist.series.linear.regression import most_lags
from mist.series.linear.structure import first_response, make_structure, read_model_data

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CRITERION_NAMES = dict(zip(CRITERIA, ("AIC", "AICc", "BIC"), strict=True))
_MODEL_OPTIONS = ("lags", "zeros", "interactions", "covariates", "intercept", "noise", "observation_error")


@dataclass(frozen=True, repr=False, eq=False)
class MARComparison(Result):
    """`table` has a row for each model, `fits` the models by name, and `best` the one that the criterion picks."""

    table: pd.DataFrame
    fits: dict[str, MARFit]
    criterion: str

    @property
    def best(self) -> MARFit:
        if self.table["delta"].isna().all():
            raise InputError(f"No model has both converged and a finite {CRITERION_NAMES[self.criterion]}.")
        return self.fits[self.table["delta"].idxmin()]

    def summary(self) -> str:
        first, name = next(iter(self.fits.values())), CRITERION_NAMES[self.criterion]
        table = self.table.drop(columns="converged") if self.table["converged"].all() else self.table
        lines = [f"Autoregressions compared on {span(first.predicted)}", "", table_text(table.round(2), decimals=2), ""]
        if table["delta"].notna().any():
            lines.append(f"{name} prefers {table['delta'].idxmin()}; delta and weight are by {name}.")
        if first._structure.erratum:
            lines.append(
                "In the erratum's convention MAR(1) is scored on one year more than MAR(2), which handicaps it."
            )
        return "\n".join(lines)

    def plot(self) -> "Figure":
        """How far each model lies behind the best, by each criterion."""
        figure, (axes,) = panels(size=(6.5, 1.6 + 0.35 * len(self.table)))
        rows = np.arange(len(self.table))
        for (criterion, name), colour, marker in zip(
            CRITERION_NAMES.items(), (BLUE, ORANGE, GREEN), "os^", strict=True
        ):
            values = self.table[criterion].where(self.table["converged"])
            axes.plot(values - values.min(), rows, marker, color=colour, fillstyle="none", label=name)
        axes.set_yticks(rows, [figure_label(name) for name in self.table.index])
        axes.set(xlabel="difference from the best model", ylim=(len(rows) - 0.5, -0.5))
        axes.grid(axis="y", color=GREY, alpha=0.2)
        figure.legend(loc="outside upper right", ncols=3, frameon=False)
        return figure


def compare_mar(
    series: Source,
    models: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    species: Names = None,
    years: Years = None,
    max_lags: int | None = None,
    criterion: str = "aicc",
    convention: str = "conditional",
    progress: bool = True,
    **shared: Any,
) -> MARComparison:
    """Fit several autoregressions to the same years, so that their criteria can be compared.

    `models` maps a name to options of `fit_mar`; further keywords apply to every model that does not set them.
    Without `models`, each order up to `max_lags` (2, if the series are long enough) is fitted with and without
    interactions. `convention="erratum"` reproduces Barraquand (2020), which handicaps MAR(1).
    """
    one_of(criterion, "criterion", CRITERIA)
    if models is None:
        models = _default_models(series, species, years, max_lags, shared)
    elif max_lags is not None:
        raise InputError("Give either models, each with its own lags, or max_lags.")
    if not isinstance(models, Mapping) or not models or not all(isinstance(each, Mapping) for each in models.values()):
        raise InputError('models must map names to options of fit_mar, such as {"delayed": {"lags": 2}}.')
    options = {str(name): {**shared, **own} for name, own in models.items()}
    for own in filter(None, options.values()):
        known_names(list(own), _MODEL_OPTIONS, "model option")
    frame, drivers = read_model_data(series, species, years, [own.pop("covariates", None) for own in options.values()])
    structures = {
        name: make_structure(frame, covariates, convention=convention, **own)
        for (name, own), covariates in zip(options.items(), drivers, strict=True)
    }
    start = first_response(frame, max(structure.lags for structure in structures.values()))
    fits = {}
    with track("Fitting autoregressions", len(structures), enabled=progress) as tracker:
        for name, structure in structures.items():
            try:
                fits[name] = fit_structure(structure, start)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            tracker.advance()
    return MARComparison(_table(fits, criterion), fits, criterion)


def _default_models(
    series: Source, species: Names, years: Years, max_lags: int | None, shared: dict[str, Any]
) -> dict[str, dict[str, Any]]:
    if {"lags", "interactions"} & set(shared):
        raise InputError("The default models set lags and interactions themselves. Give max_lags, or your own models.")
    frame, _ = read_model_data(series, species, years, [shared.get("covariates")])
    size = frame.shape[1]
    longest = (
        min(2, most_lags(frame.count().min(), size)) if max_lags is None else whole_number(max_lags, "max_lags", 1)
    )
    return {
        f"MAR({lags}) {kind}": {"lags": lags, "interactions": kind == "full"}
        for lags in range(1, longest + 1)
        for kind in ("null", "full")[: min(size, 2)]
    }


def _table(fits: dict[str, MARFit], criterion: str) -> pd.DataFrame:
    columns = ("n_parameters", "log_likelihood", *CRITERIA, "converged")
    table = pd.DataFrame({column: [getattr(fit, column) for fit in fits.values()] for column in columns}, list(fits))
    usable = table[criterion].where(table["converged"] & np.isfinite(table[criterion]))
    delta = usable - usable.min()
    support = np.exp(-delta / 2)
    return table.assign(delta=delta, weight=support / support.sum()).rename_axis("model")
