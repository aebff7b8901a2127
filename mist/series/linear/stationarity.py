"""Unit-root tests on every series and its first differences, in one table."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mist.base.errors import whole_number
from mist.base.text import figure_label
from mist.series._input import Names, Source, Years, as_series, check_series, span
from mist.series._result import BLUE, ORANGE, Result, panels, table_text
from mist.series.linear import unit_root_statistics as statistics
from mist.series.linear.guards import TABULATED_LEVELS, one_of, require_noise

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHOD = "A unit-root test"
_SHORTEST = 12
_TRENDS = {"none": "n", "constant": "c", "linear": "ct"}
_FORMS = ("level", "difference")


@dataclass(frozen=True, repr=False, eq=False)
class UnitRoots(Result):
    """`table` has a row for each species, form (level or difference) and test."""

    table: pd.DataFrame
    series: pd.DataFrame
    trend: str
    level: float

    @property
    def verdicts(self) -> pd.DataFrame:
        """By species and form: 'stationary' or 'unit root' where ADF and KPSS agree, else 'unclear'."""
        votes = self._wide(self.table["stationary"])[["ADF", "KPSS"]].sum(axis=1)
        named = votes.map({0: "unit root", 1: "unclear", 2: "stationary"})
        return named.unstack("form").loc[self.series.columns, list(_FORMS)]

    def _wide(self, column: pd.Series) -> pd.DataFrame:
        rows = pd.MultiIndex.from_product([self.series.columns, _FORMS], names=["species", "form"])
        return column.unstack("test").reindex(index=rows, columns=self.table.index.unique("test"))

    def summary(self) -> str:
        marked = self.table["statistic"].map("{:.2f}".format) + np.where(self.table["stationary"], "*", " ")
        shown = self._wide(marked).assign(verdict=self.verdicts.stack())
        return (
            f"Unit-root tests, {span(self.series)} (trend: {self.trend})\n\n"
            f"{table_text(shown.rename_axis(columns=None))}\n\n"
            f"* speaks for stationarity at level {self.level:g}: KPSS keeps stationarity, or another test rejects a "
            "unit root.\nThe verdict is 'unclear' where ADF and KPSS disagree, as they often do on short series."
        )

    def plot(self) -> "Figure":
        """Each series beside its first differences, with the verdicts."""
        figure, axes = panels(2 * self.series.shape[1], columns=2, size=(4.8, 2.2))
        verdicts = self.verdicts
        for name, pair in zip(self.series.columns, zip(axes[::2], axes[1::2], strict=True), strict=True):
            forms = (self.series[name], self.series[name].diff())
            for panel, form, values, colour in zip(pair, _FORMS, forms, (BLUE, ORANGE), strict=True):
                panel.plot(values, color=colour)
                panel.set_title(figure_label(f"{name}, {form}: {verdicts.loc[name, form]}"), fontsize="medium")
        for panel in axes[-2:]:
            panel.set_xlabel(figure_label(self.series.index.name))
        return figure


def unit_roots(
    series: Source,
    *,
    species: Names = None,
    years: Years = None,
    trend: str = "constant",
    lags: int | None = None,
    max_lags: int | None = None,
    bandwidth: int | None = None,
    level: float = 0.05,
) -> UnitRoots:
    """ADF, KPSS, Phillips-Perron (τ and α) and ERS (point-optimal and DF-GLS) tests on levels and differences.

    `trend` is "constant" or "linear"; "none" drops the constant from ADF alone, as Zhou does. `lags` counts lagged
    differences; by default BIC picks from 1 to `max_lags` (4, or fewer in a short series). `bandwidth` is that of the
    long-run variance in KPSS and Phillips-Perron, by default 4 (T/100)^¼ rounded down.
    """
    one_of(trend, "trend", list(_TRENDS))
    one_of(level, "level", TABULATED_LEVELS)
    frame = as_series(series, species=species, years=years, method=_METHOD, minimum_length=_SHORTEST)
    lags = None if lags is None else whole_number(lags, "lags")
    bandwidth = None if bandwidth is None else whole_number(bandwidth, "bandwidth")
    max_lags = min(4, (len(frame) - 8) // 4) if max_lags is None else whole_number(max_lags, "max_lags", 1)
    longest = max_lags if lags is None else lags
    check_series(frame, method=f"{_METHOD} with these lags", minimum_length=max(2 * longest + 9, (bandwidth or 0) + 4))

    rows = {}
    for name in frame.columns:
        levels = frame[name].to_numpy()
        for form, values in zip(_FORMS, (levels, np.diff(levels)), strict=True):
            columns = np.column_stack(statistics.adf_regression(values, "ct", longest, longest))
            require_noise(columns, [name] * columns.shape[1], frame, _METHOD, centre=False)
            for test, found in _all_tests(values, _TRENDS[trend], lags, max_lags, bandwidth, level).items():
                rows[name, form, test] = (*found, bool(found.value < found.critical))
    index = pd.MultiIndex.from_tuples(list(rows), names=["species", "form", "test"])
    table = pd.DataFrame(list(rows.values()), index, ["statistic", "lags", "critical", "stationary"])
    return UnitRoots(table, frame, trend, level)


def _all_tests(
    y: np.ndarray, trend: str, lags: int | None, max_lags: int, bandwidth: int | None, level: float
) -> dict[str, statistics.Statistic]:
    terms = "ct" if trend == "ct" else "c"
    for_kpss, for_pp = (statistics.short_bandwidth(n) if bandwidth is None else bandwidth for n in (len(y), len(y) - 1))
    # Only ERS's choice of lag depends on the units; the rest are computed where rounding cannot hurt.
    scaled = (y - y.mean() * (trend != "n")) / y.std()
    adf = statistics.adf(scaled, trend, lags, max_lags, level)
    tau, alpha = statistics.phillips_perron(scaled, terms, for_pp, level)
    return {
        "ADF": adf,
        "KPSS": statistics.kpss(scaled, terms, for_kpss, level),
        "PP": tau,
        "PP-alpha": alpha,
        "ERS": statistics.point_optimal(y, terms, lags, max_lags, level),
        "DF-GLS": statistics.dfgls(scaled, terms, adf.lags, level),
    }
