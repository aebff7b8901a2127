"""A seasonal predator-prey map at given parameters."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mist.base.errors import InputError, whole_number
from mist.base.parallel import run_tasks
from mist.series._result import BLUE, GREY, ORANGE, Result, panels, table_text
from mist.series.linear.guards import one_of
from mist.series.nonlinear.arguments import Start, real_number, starting_state
from mist.series.nonlinear.seasonal import equations as maps
from mist.series.nonlinear.seasonal.outcomes import OutcomeMap, classify, outcome_of, regime_of
from mist.series.nonlinear.seasonal.parameters import ALTERNATIVES, STRUCTURES, build_equations

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_LINKS = ("interactive", "bottom-up", "top-down")
_ISOCLINE_POINTS = 400


class SeasonalMap(Result):
    """Ratio-dependent predation followed by Beverton-Holt recruitment, one step a year.

    The "unstructured" map takes a, b (or K0), s0, alpha, beta (or r), c and optionally immigration. "juvenile_prey"
    and "adult_prey" name the stage that adult predators eat, and take a, k, s1, m1, p1, s2, m2, p2, c, alpha and beta
    (or r); 1 is the prey and 2 the predator.
    """

    def __init__(self, structure: str = "unstructured", **parameters: float) -> None:
        self.structure = one_of(structure, "structure", STRUCTURES)
        self._given = parameters
        self._equations = build_equations(structure, parameters)

    @property
    def parameters(self) -> pd.Series:
        return pd.Series(self._given, name="value", dtype=float)

    @property
    def regime(self) -> str:
        """Whether the prey outlasts the heaviest predation ("bottom-up"), does not ("top-down"), or fails even alone
        ("non-persistence")."""
        return regime_of(self._equations)

    @property
    def outcome(self) -> str:
        """One of "coexistence", "unstable coexistence", "predator lost", "prey lost" and "both lost".

        It describes the equilibria: a top-down system that can coexist may still collapse from a bad start.
        """
        return outcome_of(self._equations)

    @property
    def predator_reproduction(self) -> float:
        """A rare predator's lifetime offspring (cα, or R2 with stages). It invades if this is above 1."""
        return self._equations.reproduction

    @property
    def equilibria(self) -> pd.DataFrame:
        """The equilibria besides the origin. One is stable if the eigenvalues' largest modulus is under 1."""
        rows = [(kind, *state, radius, radius < 1) for kind, state, radius in maps.equilibria(self._equations)]
        columns = ["equilibrium", *self._equations.stages, "spectral_radius", "stable"]
        return pd.DataFrame(rows, columns=columns).set_index("equilibrium")

    def isoclines(self) -> dict[str, pd.DataFrame]:
        """Where the "prey" and the "predator" are steady, in the plane of attacked prey and hunting predators."""
        equations = self._equations
        columns = [equations.stages[equations.attacked], equations.stages[-1]]
        z = np.linspace(0, self._largest_share(), _ISOCLINE_POINTS)
        prey = np.column_stack([equations.steady_prey(z)[equations.attacked], maps.hunters_for(equations, z)])
        # The predator's P = R·XP / (βP + X) + I is a quadratic in P; without immigration, P = (R − 1)X / β.
        x, arriving = np.linspace(0, 1.1 * self._prey_scale(), _ISOCLINE_POINTS), equations.immigration
        half = ((equations.reproduction - 1) * x / equations.beta + arriving) / 2
        predator = np.column_stack([x, half + np.sqrt(half**2 + arriving * x / equations.beta)])
        curves = {"prey": prey[prey[:, 0] > 0], "predator": predator}
        return {name: pd.DataFrame(points, columns=columns) for name, points in curves.items()}

    def simulate(
        self,
        steps: int,
        start: Start = None,
        *,
        burn_in: int = 0,
        environment_sd: float = 0.0,
        observation_noise: float = 0.0,
        links: str = "interactive",
        seed: int = 0,
    ) -> pd.DataFrame:
        """`steps` years of abundances, after dropping `burn_in`, from `start` (by default the equilibrium).

        `environment_sd` shakes the logit of the prey's survival (s0 or s1) and the log of c, independently each year.
        `observation_noise` adds Gaussian error with that multiple of each column's variance. `links="bottom-up"` cuts
        the predator's effect on the prey and "top-down" the reverse, by holding the other at its equilibrium.
        """
        from scipy.special import expit, logit

        equations = self._equations
        total = whole_number(steps, "steps", 1) + whole_number(burn_in, "burn_in")
        generator = np.random.default_rng(whole_number(seed, "seed"))
        shocks = generator.normal(0, real_number(environment_sd, "environment_sd", zero=True), (total - 1, 2))
        survivals, efficiencies = expit(logit(equations.survival) + shocks[:, 0]), equations.c * np.exp(shocks[:, 1])
        held: tuple[Any, Any] = (None, None)
        if one_of(links, "links", _LINKS) != "interactive":
            rest = self._coexistence(f"links={links!r} holds one species there")
            held = (None, rest[-1]) if links == "bottom-up" else (rest[equations.attacked], None)

        first = None if start is None else starting_state(start, equations.stages, zero=True)
        path = [first or self._coexistence(f"give start=, with an abundance for each of {equations.stages}")]
        for survival, c in zip(survivals.tolist(), efficiencies.tolist(), strict=True):
            path.append(equations.step(path[-1], survival, c, held))
        kept = np.array(path[burn_in:])
        error_sd = np.sqrt(real_number(observation_noise, "observation_noise", zero=True)) * kept.std(axis=0)
        observed = kept + error_sd * generator.normal(size=kept.shape)
        return pd.DataFrame(observed, index=pd.RangeIndex(steps, name="year"), columns=equations.stages)

    def outcome_map(
        self, *, executor: Any = None, progress: bool = True, **ranges: Sequence[float] | np.ndarray
    ) -> OutcomeMap:
        """The outcome and regime over two parameters, as in `outcome_map(s2=[...], m2=[...])`.

        The others stay as they were given: varying alpha holds r if r was given, and beta if beta was.
        """
        if len(ranges) != 2 or any(np.ndim(values) != 1 or len(set(values)) < 2 for values in ranges.values()):
            raise InputError("Give two parameters, each with several values, as in a=[1.5, 2, 3], c=[0.2, 0.4, 0.6].")
        across, up = (
            pd.Index(np.unique([real_number(value, name, zero=True) for value in values]), name=name)
            for name, values in ranges.items()
        )
        twins = ALTERNATIVES | {usual: other for other, usual in ALTERNATIVES.items()}
        fixed = {name: value for name, value in self._given.items() if twins.get(name) not in ranges}
        rows = [[fixed | {across.name: x, up.name: y} for x in across] for y in up]
        work = partial(classify, self.structure)
        labels = np.array(run_tasks(work, rows, title="Mapping outcomes", executor=executor, progress=progress))
        return OutcomeMap(*(pd.DataFrame(labels[..., which], index=up, columns=across) for which in (0, 1)))

    def summary(self) -> str:
        table = self.equilibria.reset_index()
        return "\n".join(
            [
                f"Seasonal map ({self.structure}): "
                + ", ".join(f"{name} {value:g}" for name, value in self._given.items()),
                f"Regime: {self.regime}. Outcome: {self.outcome}. "
                f"A rare predator leaves {self.predator_reproduction:.3g} offspring.",
                "",
                table_text(table, decimals=4, index=False) if len(table) else "The origin is the only equilibrium.",
            ]
        )

    def plot(self, start: Start = None) -> "Figure":
        """The isoclines and equilibria, and a trajectory if its `start` is given."""
        curves, table = self.isoclines(), self.equilibria
        across, up = curves["predator"].columns
        figure, (axes,) = panels(size=(5.6, 4.4))
        for (name, curve), colour in zip(curves.items(), (BLUE, ORANGE), strict=True):
            axes.plot(curve[across], curve[up], color=colour, label=f"{name} steady")
        # A bottom-up prey isocline rises without limit, so it cannot set the height of the plot.
        heights = [*table[up], *(curves["prey" if self.regime == "top-down" else "predator"][up])]
        if start is not None:
            path = self.simulate(200, start)
            axes.plot(path[across], path[up], ".-", color=GREY, linewidth=0.5, markersize=3, label="trajectory")
            heights += list(path[up])
        for stable, points in table.groupby("stable"):
            style: dict[str, Any] = {"color": "black", "markerfacecolor": "black" if stable else "white", "zorder": 3}
            axes.plot(points[across], points[up], "o", clip_on=False, label="stable" if stable else "unstable", **style)
        axes.set(xlabel=across.replace("_", " "), ylabel=up.replace("_", " "), title=f"{self.regime}: {self.outcome}")
        axes.set(xlim=(0, None), ylim=(0, 1.3 * max(heights) or self._prey_scale() / self._equations.beta))
        figure.legend(frameon=False, ncols=3, loc="outside lower center")
        return figure

    def _coexistence(self, advice: str) -> list[float]:
        found = maps.equilibria(self._equations)
        if not found or found[0][0] != "coexistence":
            raise InputError(f"This map has no equilibrium with both species ({self.outcome}): {advice}.")
        return found[0][1]

    def _prey_scale(self) -> float:
        """The attacked prey without predators, or 1 if they cannot persist."""
        alone = self._equations.steady_prey(0.0)[self._equations.attacked]
        return alone if alone > 0 else 1.0

    def _largest_share(self) -> float:
        """Just under the largest share that the prey can bear and the predators can take."""
        from scipy.optimize import brentq

        share = self._equations.alpha / self._equations.beta
        if self.regime == "top-down":
            share = brentq(lambda z: self._equations.steady_prey(z)[-1], 0, share)
        return share * (1 - 1e-6)
