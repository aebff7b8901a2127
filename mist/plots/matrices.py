"""Species-by-species matrices: the interactions and the process correlations."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from mist.base.text import figure_label
from mist.derive.uncertainty import Z95
from mist.plots.style import DIVERGING, name_inches, new_figure, wrapped
from mist.plots.wording import number

# Without its darkest ends, against which a black frame would not show.
_COLOURS = ListedColormap(colormaps[DIVERGING](np.linspace(0.12, 0.88, 255)))
_FIXED = "#e6e6e6"
_NAME_WIDTH = 32
_MOST_WITH_WIDE_CELLS = 8


def plot_interactions(B: pd.DataFrame, B_se: pd.DataFrame) -> Figure:
    """B with its standard errors. An entry whose standard error is 0 is fixed, and NaN means that it has none."""
    values, errors = B.to_numpy(float), B_se.loc[B.index, B.columns].to_numpy(float)
    fixed = errors == 0
    digits = ".3f" if len(B) <= _MOST_WITH_WIDE_CELLS else ".2f"
    below = [[f"({number(error, digits)})" if error > 0 else "" for error in row] for row in errors]
    note = (
        "Standard errors are in brackets. A frame marks an entry whose 95% Wald interval excludes 0."
        if (errors > 0).any()
        else "No entry has a standard error."
    )
    figure = _heat_map(
        B.mask(fixed),
        [[number(value, digits) for value in row] for row in values],
        below,
        framed=~fixed & (np.abs(values) > Z95 * errors),
        limit=float(np.abs(values).max()) or 1.0,
        label="Change in yearly log growth per unit of log-density",
        note=note + " The model fixes the grey entries at 0." * bool(fixed.any()),
    )
    figure.axes[0].set_xlabel("Density of", fontsize=10)
    figure.axes[0].set_ylabel("Growth of", fontsize=10)
    figure.suptitle("The interaction matrix B", fontsize=12)
    return figure


def plot_correlations(correlations: pd.DataFrame) -> Figure:
    """The correlations among species of the yearly shocks, with their 95% intervals."""
    species = correlations["species"].unique()
    square = correlations.pivot(index="species", columns="other")
    estimate = square["estimate"].loc[species, species]
    values, low, high = (square[name].loc[species, species].to_numpy(float) for name in ("estimate", "lower", "upper"))
    diagonal = np.eye(len(values), dtype=bool)
    has_interval = (high > low) & ~diagonal
    # Narrow cells have no room for the intervals, which the frames still convey.
    is_written = has_interval & (len(values) <= _MOST_WITH_WIDE_CELLS)
    below = np.full(values.shape, "", dtype=object)
    for entry in zip(*np.nonzero(is_written), strict=True):
        below[entry] = f"({number(low[entry], '.2f')}, {number(high[entry], '.2f')})"
    fixed = diagonal | ((low == 0) & (high == 0))
    note = "95% intervals are in brackets. " * bool(is_written.any())
    if has_interval.any():
        note += "A frame marks a correlation whose 95% interval excludes 0."
    else:
        note += "The model fixes every entry." if fixed.all() else "No correlation has an interval."
    figure = _heat_map(
        estimate.mask(fixed),
        [[number(value, ".2f") for value in row] for row in values],
        below.tolist(),
        framed=has_interval & ((low > 0) | (high < 0)),
        limit=1.0,
        label="Correlation",
        note=note,
    )
    figure.suptitle("Correlations of the yearly shocks (process errors)", fontsize=12)
    return figure


def _heat_map(
    shades: pd.DataFrame,
    above: list[list[str]],
    below: list[list[str]],
    *,
    framed: np.ndarray,
    limit: float,
    label: str,
    note: str,
) -> Figure:
    """Cells coloured from −limit to limit, or grey where the shade is NaN, each with up to two lines of text."""
    count = len(shades)
    cell, size = (0.9 if count > 2 else 1.3, 9.0) if count <= _MOST_WITH_WIDE_CELLS else (0.46, 7.5)
    names = [wrapped(name, _NAME_WIDTH) for name in shades.index]
    margin = name_inches(shades.index, _NAME_WIDTH)
    is_level = count == 1 or margin < 0.75 * cell
    figure = new_figure(count * cell + margin + 1.7, max(count * cell * 0.8, 2.4) + 0.65 * margin + 1.0, note)
    axes = figure.add_subplot(facecolor=_FIXED)
    edges = np.arange(count + 1) - 0.5
    values = shades.to_numpy(float)
    cells = axes.pcolormesh(edges, edges, values, cmap=_COLOURS, vmin=-limit, vmax=limit, edgecolors="white", lw=0.8)
    axes.hlines(edges, edges[0], edges[-1], color="white", linewidth=1)
    axes.vlines(edges, edges[0], edges[-1], color="white", linewidth=1)
    for (row, column), value in np.ndenumerate(values):
        ink = "white" if abs(value) > 0.8 * limit else "black"
        style: dict[str, Any] = {"ha": "center", "va": "center", "color": ink, "in_layout": False}
        second = below[row][column]
        weight = "bold" if framed[row, column] else "normal"
        axes.text(column, row - 0.15 * bool(second), above[row][column], size=size, weight=weight, **style)
        if second:
            axes.text(column, row + 0.2, second, size=size - 1.5, **style)
        if framed[row, column]:
            corner = (column - 0.46, row - 0.45)
            axes.add_patch(Rectangle(corner, 0.92, 0.9, fill=False, edgecolor="black", lw=1, zorder=3, in_layout=False))
    # Slanted names of two lines would run into their neighbours under narrow cells.
    slanted = names if count <= _MOST_WITH_WIDE_CELLS else map(figure_label, shades.columns)
    if is_level:
        axes.set_xticks(range(count), names)
    else:
        axes.set_xticks(range(count), list(slanted), rotation=35, ha="right", rotation_mode="anchor")
    axes.set_yticks(range(count), names)
    axes.set(xlim=(edges[0], edges[-1]), ylim=(edges[-1], edges[0]))
    axes.tick_params(labelsize=9, length=0)
    axes.spines[:].set_visible(False)
    bar = figure.colorbar(cells, ax=axes, aspect=max(20, 2 * count), pad=0.03)
    bar.set_label(wrapped(label, 32), fontsize=9)
    bar.ax.tick_params(labelsize=8)
    return figure
