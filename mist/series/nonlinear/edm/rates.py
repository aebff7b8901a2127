"""The partial rate correlation function: at which lags does abundance feed back on growth?"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mist.base.errors import InputError, whole_number
from mist.base.text import figure_label
from mist.series._input import Names, Source, Years, span, take_logs
from mist.series._result import BLUE, GREY, Result, panels, table_text
from mist.series.nonlinear.edm.kernels import correlation, embed
from mist.series.nonlinear.edm.settings import one_series, usable_dimensions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT_LAGS = 5


@dataclass(frozen=True, repr=False, eq=False)
class RateCorrelation(Result):
    """`table` has, by lag, the `correlation`, the number `n` of growth rates, and whether it is outside ±`band`."""

    species: str
    table: pd.DataFrame
    band: float

    def summary(self) -> str:
        return (
            f"Partial rate correlation of {self.species}, significant beyond ±{self.band:.3f}.\n"
            "A negative value at lag 1 suggests direct density dependence, and at a later lag delayed feedback.\n"
            "Observation error alone also makes lag 1 negative.\n\n"
            f"{table_text(self.table.reset_index(), index=False)}"
        )

    def plot(self) -> "Figure":
        figure, (axes,) = panels()
        axes.axhspan(-self.band, self.band, color=GREY, alpha=0.2, linewidth=0, label="±2/√n")
        axes.bar(self.table.index, self.table["correlation"], width=0.5, color=BLUE)
        axes.set(xlabel="lag", ylabel="partial rate correlation", ylim=(-1, 1), xticks=self.table.index)
        axes.set_title(figure_label(self.species))
        axes.legend(frameon=False)
        return figure


def partial_rate_correlation(
    series: Source | np.ndarray, lags: int | None = None, *, species: Names = None, years: Years = None
) -> RateCorrelation:
    """The correlation of ln N_t − ln N_{t−1} with ln N_{t−j}, given the shorter lags, for j up to `lags` (5).

    Give abundances, not their logarithms.
    """
    column = take_logs(one_series(series, species, years, "The partial rate correlation").to_frame()).iloc[:, 0]
    largest = usable_dimensions(lags if lags is None else whole_number(lags, "lags", 1), [column], [])[-1]
    rows = []
    for lag in range(1, (lags or min(largest, _DEFAULT_LAGS)) + 1):
        delays = embed(column.to_numpy(), lag)
        pair = np.column_stack([delays.following - delays.vectors[:, 0], delays.vectors[:, -1]])
        given = np.insert(delays.vectors[:, :-1], 0, 1.0, axis=1)
        left = pair - given @ np.linalg.lstsq(given, pair)[0]
        if left.std(axis=0).min() < 1e-10 * column.std():
            raise InputError(
                f"The growth of {column.name!r} in {span(column)} follows a linear rule exactly, so its correlation "
                f"at lag {lag} is undefined. Ask for fewer lags, or leave it out."
            )
        rows.append({"lag": lag, "correlation": float(correlation(*left.T)), "n": len(pair)})
    table = pd.DataFrame(rows).set_index("lag")
    band = 2 / float(np.sqrt(table["n"].iloc[0]))
    return RateCorrelation(str(column.name), table.assign(significant=table["correlation"].abs() > band), band)
