"""The index of abundance, and its forecast."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from mist.base.text import figure_label
from mist.plots.style import BLUE, ORANGE, add_panels, grid_shape, label_years, new_figure, wrapped
from mist.plots.wording import units_label


def plot_index(
    index: pd.DataFrame, forecast: pd.DataFrame | None, species: Sequence[str], *, log: bool = True
) -> Figure:
    """One panel a species: the index and any forecast, with their 95% intervals."""
    index = index[index["species"].isin(species)]
    rows, columns = shape = grid_shape(len(species), 2 if len(species) <= 6 else 4)
    width, height = {1: (6.0, 3.0), 2: (3.7, 2.2)}.get(columns, (2.7, 1.8))
    figure = new_figure(columns * width + 0.3, rows * height + 0.7)
    last_year = (index if forecast is None else forecast)["year"].max()
    for axes, name in zip(add_panels(figure, len(species), shape), species, strict=True):
        past = index[index["species"] == name].sort_values("year")
        _band(axes, past, BLUE, "-")
        faces = [BLUE if sampled else "white" for sampled in past["sampled"]]
        axes.scatter(past["year"], past["estimate"], s=3.2 * width, c=faces, edgecolors=BLUE, linewidths=0.7, zorder=3)
        if forecast is not None:
            # From the last estimate, so that one year ahead still makes a band.
            ahead = pd.concat([past.tail(1), forecast[forecast["species"] == name].sort_values("year")])
            _band(axes, ahead, ORANGE, "--")
        _scale(axes, log)
        label_years(axes, past["year"].min(), last_year, 7 if columns <= 2 else 4)
        axes.set_title(wrapped(name, int(10 * width)), fontsize=10, y=1)
    units = index["units"].iloc[0]
    label = "Relative index" if units == "relative" else f"Index ({units_label(units)})"
    figure.supylabel(figure_label(label + ", log scale" * log), fontsize=10)
    figure.legend(
        handles=_keys(index, forecast),
        loc="outside lower center",
        ncols=3,
        frameon=False,
        fontsize=8.5,
        columnspacing=1,
    )
    figure.suptitle("Abundance, with 95% intervals", fontsize=12)
    return figure


def _band(axes: Axes, rows: pd.DataFrame, colour: str, line: str) -> None:
    axes.fill_between(rows["year"], rows["lower"], rows["upper"], color=colour, alpha=0.22, linewidth=0)
    axes.plot(rows["year"], rows["estimate"], color=colour, linestyle=line, linewidth=1.2)


def _scale(axes: Axes, log: bool) -> None:
    if log:
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        decades = LogLocator(subs=(1,) if high > 300 * low else (1, 3) if high > 30 * low else (1, 2, 5), numticks=7)
        axes.yaxis.set_major_locator(decades if high > 6 * low else MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylim(bottom=0)
    is_plain = 0.01 < axes.get_ylim()[1] < 1e6
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6g}" if is_plain else _power(value)))


def _power(value: float) -> str:
    if value == 0:
        return "0"
    digits, power = f"{value:.2e}".split("e")
    lead = "" if float(digits) == 1 else rf"{float(digits):g}{{\times}}"
    return rf"$\mathdefault{{{lead}10^{{{int(power)}}}}}$"


def _keys(index: pd.DataFrame, forecast: pd.DataFrame | None) -> list[Line2D]:
    keys = [Line2D([], [], color=BLUE, marker="o", markersize=4, label="Estimate")]
    if not index["sampled"].all():
        keys.append(Line2D([], [], color=BLUE, marker="o", markersize=4, mfc="white", label="Year without samples"))
    if forecast is not None:
        keys.append(Line2D([], [], color=ORANGE, linestyle="--", label="Forecast (median)"))
    return keys
