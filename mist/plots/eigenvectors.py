"""The combinations of species that drift and that are regulated."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mist.plots.style import BLUE, GREY, ORANGE, PALE, add_panels, grid_shape, name_inches, new_figure, wrapped
from mist.plots.wording import number

_NAME_WIDTH = 32
_IMAGINARY = {"color": "white", "edgecolor": GREY, "linewidth": 0.7}


def plot_eigenvectors(eigenvalues: pd.DataFrame, eigenvectors: pd.DataFrame) -> Figure:
    """One panel for each eigenvalue of C, with each species' entry in its eigenvector."""
    species = list(eigenvectors["species"].unique())
    rows, columns = shape = grid_shape(len(eigenvalues), 5)
    note = "Each panel is a pattern of change in log-density, which the eigenvalue λ multiplies every year."
    if (eigenvalues["real_upper"] > eigenvalues["real_lower"]).any():
        note += " Brackets and black lines are 95% intervals."
    if np.isclose(eigenvalues["real"], 1, rtol=0, atol=1e-6).sum() > 1:
        note += " Any mixture of the drifting patterns drifts too, so only their span has a meaning."
    if (eigenvalues["imaginary"] != 0).any():
        note += " Hollow bars are imaginary parts: the pattern swings between the two as it cycles."
    row_inches = 0.3 if len(species) <= 8 or max(map(len, species)) > _NAME_WIDTH else 0.15
    width = 1.85 * columns + name_inches(species, _NAME_WIDTH) + 0.3
    figure = new_figure(width, rows * (row_inches * max(len(species), 2) + 0.95) + 0.6, note)
    for panel, (axes, (_, value)) in enumerate(
        zip(add_panels(figure, len(eigenvalues), shape), eigenvalues.iterrows(), strict=True)
    ):
        vector = eigenvectors[eigenvectors["combination"] == value["combination"]].set_index("species").loc[species]
        colour = BLUE if value["kind"] == "regulated" else ORANGE
        if value["imaginary"]:
            _bars(axes, vector[["estimate", "lower", "upper"]], -0.19, 0.36, {"color": colour})
            _bars(axes, vector[["imaginary", "imaginary_lower", "imaginary_upper"]], 0.19, 0.36, _IMAGINARY)
        else:
            _bars(axes, vector[["estimate", "lower", "upper"]], 0.0, 0.68, {"color": colour})
        axes.hlines(range(len(species)), -1.1, 1.1, color=PALE, linewidth=0.4, zorder=0)
        axes.axvline(0, color=GREY, linewidth=0.7)
        if panel % columns == 0:
            axes.set_yticks(range(len(species)), [wrapped(name, _NAME_WIDTH) for name in species])
        else:
            axes.set_yticks([])
        axes.set(xlim=(-1.1, 1.1), xticks=[-1, 0, 1], ylim=(len(species) - 0.4, -0.6))
        axes.set_title(_heading(value), fontsize=8.5, y=1)
    figure.suptitle("Eigenvectors of the community matrix C = I + B", fontsize=12)
    return figure


def _bars(axes: Axes, values: pd.DataFrame, offset: float, height: float, style: dict) -> None:
    estimate, lower, upper = values.to_numpy(float).T
    places = np.arange(len(values)) + offset
    axes.barh(places, estimate, height, in_layout=False, **style)
    axes.hlines(places, lower, upper, color="black", linewidth=0.9)


def _heading(value: pd.Series) -> str:
    eigenvalue = f"λ = {number(value['real'], '.3f')}"
    if value["imaginary"]:
        eigenvalue += f" {'+' if value['imaginary'] > 0 else '−'} {abs(value['imaginary']):.3f}i"
    lines = [f"{value['combination']}. {value['kind'].capitalize()}", eigenvalue]
    part, lead = ("modulus", "\nModulus") if value["imaginary"] else ("real", "")
    if (high := value[f"{part}_upper"]) - (low := value[f"{part}_lower"]) > 1e-6:
        lines[1] += f"{lead} ({number(low, '.3f')}, {number(high, '.3f')})"
    if value["kind"] == "regulated":
        years = value["return_time"]
        lines.append(f"Return time {years:,.{1 if years < 20 else 0}f} years")
    return "\n".join(lines)
