"""The AIC table as a chart."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mist.plots.style import BLUE, GREY, ORANGE, PALE, new_figure, tidied
from mist.plots.wording import rank_label

_LINEAR_UP_TO = 10


def plot_aic(table: pd.DataFrame) -> Figure:
    """Each model's AIC above the least, with its number of parameters and its Akaike weight."""
    delta, converged = table["delta_aic"].to_numpy(float), table["converged"].to_numpy(bool)
    rows = np.arange(len(table))
    largest = delta[converged].max(initial=_LINEAR_UP_TO)
    is_logarithmic = largest > 5 * _LINEAR_UP_TO
    note = "Lower is better. Models in the grey band, within 2 of the least AIC, have about equal support."
    note += f" The axis is logarithmic past {_LINEAR_UP_TO}." * bool(is_logarithmic)
    figure = new_figure(6.5, 0.3 * len(table) + 1.2, note if converged.any() else "No model converged.")
    axes = tidied(figure.add_subplot())
    if is_logarithmic:
        axes.set_xscale("symlog", linthresh=_LINEAR_UP_TO)
        ticks = [0, 2, 5, *(10**power for power in range(1, int(np.log10(2 * largest)) + 1))]
        axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.axvspan(0, 2, color=PALE, alpha=0.7, linewidth=0)
    axes.hlines(rows[converged], 0, delta[converged], color=BLUE, linewidth=1.2)
    colours = [ORANGE if value == 0 else BLUE for value in delta[converged]]
    axes.scatter(delta[converged], rows[converged], color=colours, zorder=3, clip_on=False)
    for row, value, has_converged in zip(rows, delta, converged, strict=True):
        text = "did not converge" if not has_converged else "0 (best)" if value == 0 else f"{value:,.1f}"
        place = (value if has_converged else 0, row)
        axes.annotate(text, place, (7, 0), textcoords="offset points", va="center", fontsize=8, in_layout=False)
    axes.set_yticks(rows, [rank_label(rank) for rank in table.index], fontsize=9)
    axes.set(xlim=(0, largest * (4 if is_logarithmic else 1.15)), ylim=(len(table) - 0.5, -0.5))
    axes.set_xlabel("ΔAIC", fontsize=10)

    weights = [f"{weight:.2f}" if ok else "–" for weight, ok in zip(table["weight"], converged, strict=True)]
    for offset, heading, cells in ((34, "Parameters", table["n_parameters"]), (86, "Weight", weights)):
        for line, cell in [(-1, heading), *enumerate(cells)]:
            axes.annotate(
                str(cell),
                (1, line),
                (offset, 0),
                xycoords=("axes fraction", "data"),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=9,
                color=GREY if row < 0 else "black",
                annotation_clip=False,
            )
    figure.suptitle("Support for each rank of B", fontsize=12)
    return figure
