"""Randomised quantile residuals, which are standard normal where the model is true."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import betaincinv, ndtr, ndtri

from mist.derive.uncertainty import Z95
from mist.plots.style import BLUE, GREY, PALE, grid_shape, label_years, new_figure, tidied, wrapped

_MOST_POINTS = 400
_NOTE = (
    "Left: the residuals against the normal quantiles that they should match. Right: their mean in each year. "
    "If the model is true, a point falls in the grey band 19 times in 20; on the left, neighbours stray together."
)


def plot_residuals(residuals: pd.DataFrame, species: Sequence[str]) -> Figure:
    """For each species, a normal quantile plot and the mean residual by year."""
    count = len(species)
    rows, columns = grid_shape(count, 2 if count <= 8 else 3)
    width, height = {1: (6.5, 2.9), 2: (4.7, 2.15), 3: (4.0, 1.8)}[columns]
    figure = new_figure(columns * width, rows * height + 0.4, _NOTE)
    grid = figure.add_gridspec(rows, 2 * columns, width_ratios=[2, 3] * columns)
    for panel, name in enumerate(species):
        own = residuals[residuals["species"] == name]
        row, column = divmod(panel, columns)
        left, right = (tidied(figure.add_subplot(grid[row, 2 * column + side])) for side in (0, 1))
        _quantiles(left, own["residual"].to_numpy(float))
        _by_year(right, own)
        label_years(right, residuals["year"].min(), residuals["year"].max(), 4)
        left.set_title(wrapped(name, int(11 * width)), fontsize=10, loc="left", y=1)
        left.set_ylabel("Residual", fontsize=8.5)
        right.set_ylabel("Mean residual", fontsize=8.5)
        if panel + columns >= count:
            left.set_xlabel("Normal quantile", fontsize=8.5)
            right.set_xlabel("Year", fontsize=8.5)
    figure.suptitle("Randomised quantile residuals", fontsize=12)
    return figure


def _quantiles(axes: Axes, values: np.ndarray) -> None:
    count = len(values)
    order = np.arange(1, count + 1)
    if count > _MOST_POINTS:
        # Evenly spaced on the page, which keeps every point in the tails.
        reach = -ndtri(0.5 / count)
        order = np.unique(np.round(count * ndtr(np.linspace(-reach, reach, _MOST_POINTS)) + 0.5).astype(int))
    expected = ndtri((order - 0.5) / count)
    # The k-th least of n uniform values is Beta(k, n + 1 − k).
    low, high = (ndtri(betaincinv(order, count + 1 - order, tail)) for tail in (0.025, 0.975))
    axes.fill_between(expected, low, high, color=PALE, linewidth=0)
    axes.plot(expected, expected, color=GREY, linewidth=0.7)
    axes.scatter(expected, np.sort(values)[order - 1], s=5, color=BLUE, linewidths=0, zorder=3)


def _by_year(axes: Axes, own: pd.DataFrame) -> None:
    yearly = own.groupby("year")["residual"].agg(["mean", "size"])
    reach = Z95 / np.sqrt(yearly["size"])
    axes.vlines(yearly.index, -reach, reach, color=PALE, linewidth=3)
    axes.axhline(0, color=GREY, linewidth=0.7)
    axes.scatter(yearly.index, yearly["mean"], s=9, color=BLUE, linewidths=0, zorder=3)
