"""The regime and the long-run outcome of a seasonal map, at one point or over a grid of two parameters."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mist.series._result import BLUE, GREEN, GREY, ORANGE, Result, panels
from mist.series.nonlinear.seasonal.equations import Equations, equilibria, prey_persists
from mist.series.nonlinear.seasonal.parameters import build_equations

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {
    "coexistence": GREEN,
    "unstable coexistence": "#F0E442",
    "predator lost": BLUE,
    "prey lost": ORANGE,
    "both lost": GREY,
    "bottom-up": GREEN,
    "top-down": ORANGE,
    "non-persistence": GREY,
}


def regime_of(equations: Equations) -> str:
    if not prey_persists(equations, 0.0):
        return "non-persistence"
    return "bottom-up" if prey_persists(equations, equations.alpha / equations.beta) else "top-down"


def outcome_of(equations: Equations) -> str:
    radii = [radius for kind, _, radius in equilibria(equations) if kind == "coexistence"]
    if radii:
        return "coexistence" if min(radii) < 1 else "unstable coexistence"
    if equations.immigration:
        return "prey lost"
    return "predator lost" if prey_persists(equations, 0.0) and equations.reproduction <= 1 else "both lost"


def classify(structure: str, points: list[dict[str, float]]) -> list[tuple[str, str]]:
    """The outcome and regime at each set of parameters."""
    built = (build_equations(structure, parameters) for parameters in points)
    return [(outcome_of(equations), regime_of(equations)) for equations in built]


@dataclass(frozen=True, repr=False, eq=False)
class OutcomeMap(Result):
    """Frames with a row for each value of the second parameter and a column for each value of the first."""

    outcome: pd.DataFrame
    regime: pd.DataFrame

    def summary(self) -> str:
        ranges = [
            f"{axis.name} from {axis[0]:g} to {axis[-1]:g}" for axis in (self.outcome.columns, self.outcome.index)
        ]
        lines = [f"Share of {self.outcome.size} points, with {ranges[0]} and {ranges[1]}"]
        for title, grid in (("Outcome", self.outcome), ("Regime", self.regime)):
            shares = grid.stack().value_counts(normalize=True)
            lines.append(f"{title}: " + ", ".join(f"{label} {share:.1%}" for label, share in shares.items()))
        return "\n".join(lines)

    def plot(self) -> "Figure":
        """The outcomes, and the regimes if they differ."""
        from matplotlib.colors import to_rgb
        from matplotlib.patches import Patch

        grids = {"Outcome": self.outcome} | ({"Regime": self.regime} if self.regime.stack().nunique() > 1 else {})
        figure, axes = panels(len(grids), size=(5.2, 4.6))
        for panel, (title, grid) in zip(axes, grids.items(), strict=True):
            colours = np.array([[to_rgb(_COLOURS[label]) for label in row] for row in grid.to_numpy()])
            panel.pcolormesh(grid.columns, grid.index, colours, shading="nearest")
            panel.set(xlabel=grid.columns.name, ylabel=grid.index.name, title=title)
            keys = [Patch(color=_COLOURS[label], label=label) for label in grid.stack().unique()]
            panel.legend(handles=keys, frameon=False, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.15))
        return figure
