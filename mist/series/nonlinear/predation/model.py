"""A predator-prey model at given parameters: its equilibria, its kind of dynamics and its trajectories."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mist.base.errors import InputError, whole_number
from mist.series._result import BLUE, GREY, ORANGE, Result, panels, table_text
from mist.series.linear.guards import one_of
from mist.series.nonlinear.arguments import Start, check_parameter_names, real_number, starting_state
from mist.series.nonlinear.predation import long_run
from mist.series.nonlinear.predation.equations import (
    LARGEST_EXPONENT,
    MEANINGS,
    RESPONSES,
    K,
    log_growth,
    to_coefficients,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ROLES = ("prey", "predator")


class PredatorPreyModel(Result):
    """dN/dt = rN(1 − N/K) − gP and dP/dt = e·g·P − μP, where the `response` g is one of

    - "prey_dependent": aN / (1 + ahN)
    - "ratio_dependent": αN / (P + αhN)
    - "beddington_deangelis": aN / (1 + ahN + wP)
    - "hassell_varley": αN / (Pᵐ + αhN)

    Give the parameters by name: r, K, a or alpha, h, e, mu, and w or m where the response has one.
    """

    def __init__(self, response: str, **parameters: float) -> None:
        self.response = one_of(response, "response", list(RESPONSES))
        self._form = RESPONSES[response]
        check_parameter_names(parameters, self._form.names, self._form.title)
        self._values = {
            name: real_number(
                parameters[name], name, zero=name in ("m", "w"), most=LARGEST_EXPONENT if name == "m" else np.inf
            )
            for name in self._form.names
        }
        self._coefficients = to_coefficients(response, self._values)

    @property
    def parameters(self) -> pd.Series:
        return pd.Series(self._values, name="value")

    @property
    def scaled(self) -> pd.Series:
        """The dimensionless R = rh/e and Q = hμ/e, with C = ahK if prey-dependent or S = αh/e if ratio-dependent."""
        r, capacity, attack, h, e, mu = list(self._values.values())[:6]
        third = {"prey_dependent": {"C": attack * h * capacity}, "ratio_dependent": {"S": attack * h / e}}
        return pd.Series({"R": r * h / e, "Q": h * mu / e, **third.get(self.response, {})}, name="value")

    @property
    def equilibria(self) -> pd.DataFrame:
        """The equilibria besides the origin, with their leading eigenvalues; `stability` is minus its real part."""
        rows = [
            ("coexistence", *np.exp(state), long_run.leading_eigenvalue(self._coefficients, state))
            for state in long_run.interior_points(self._coefficients)
        ]
        leading = max(-self._values["r"], long_run.invasion_rate(self._coefficients))
        rows.append(("prey only", self._values["K"], 0.0, complex(leading)))
        table = pd.DataFrame(rows, columns=["equilibrium", *ROLES, "eigenvalue"]).set_index("equilibrium")
        stability = -table["eigenvalue"].to_numpy().real
        return table.assign(stability=stability, stable=stability > 0)

    @property
    def origin_attracts(self) -> bool:
        """Whether some starts end with both species lost. The origin has no Jacobian under ratio dependence."""
        return long_run.origin_attracts(self._coefficients)

    def dynamics(self, start: Start = None) -> str:
        """Where the trajectory from `start` (by default near the equilibrium) ends up.

        One of "strongly stable" (at most one swing), "damped", "cycle", "predator lost", "both lost", or "transient"
        if it has not settled after some hundreds of swings.
        """
        return long_run.fate(self._coefficients, self._log_start(start))

    def simulate(
        self, times: Sequence[float] | np.ndarray, start: Start = None, *, observation_cv: float = 0.0, seed: int = 0
    ) -> pd.DataFrame:
        """Prey and predator at `times`, from `start` at the first of them, with lognormal observation error."""
        moments = pd.to_numeric(np.ravel(times), errors="coerce").astype(float)
        if len(moments) < 2 or not (np.isfinite(moments).all() and (np.diff(moments) > 0).all()):
            raise InputError("times must be two or more rising numbers, such as range(20).")
        sd = np.sqrt(np.log1p(real_number(observation_cv, "observation_cv", zero=True) ** 2))
        elapsed = moments - moments[0]
        logs = long_run.integrate(self._coefficients, self._log_start(start), elapsed[-1], elapsed).y.T
        noise = np.random.default_rng(whole_number(seed, "seed")).normal(0, sd, logs.shape)
        return pd.DataFrame(np.exp(logs + noise), index=pd.Index(moments, name="time"), columns=ROLES)

    def summary(self) -> str:
        table = self.equilibria.drop(columns="eigenvalue").reset_index()
        lines = [
            f"Predation is {self._form.title}: g = {self._form.formula}",
            *(f"  {name:<6}{value:<12.4g}{MEANINGS[name]}" for name, value in self._values.items()),
            "",
            table_text(table, index=False),
        ]
        return "\n".join(lines + (["Some starts end with both species lost."] if self.origin_attracts else []))

    def plot(self, start: Start = None) -> "Figure":
        """A trajectory over time, and in the phase plane with the isoclines."""
        equilibria = self.equilibria
        swing = equilibria["eigenvalue"].iloc[0].imag
        end = 12 * np.pi / swing if swing else 20 / min(self._values["r"], self._values["mu"])
        path = self.simulate(np.linspace(0, end, 1500), start)
        figure, (series, plane) = panels(2, size=(5, 3.6))
        for role, colour in zip(ROLES, (BLUE, ORANGE), strict=True):
            series.plot(path[role], color=colour, label=role)
        series.set(
            xlabel="time", ylabel="abundance", ylim=(0, None), title=f"{self._form.title}: {self.dynamics(start)}"
        )
        figure.legend(frameon=False, ncols=2, loc="outside lower center")

        reach = 1.1 * max(self._values["K"], path["prey"].max()), 1.5 * path["predator"].max()
        grid = np.array(np.meshgrid(*(np.linspace(1e-4, 1, 200) * top for top in reach)))
        for growth, colour in zip(log_growth(np.log(grid), self._coefficients), (BLUE, ORANGE), strict=True):
            if growth.min() < 0 < growth.max():
                plane.contour(*grid, growth, levels=[0], colors=colour, linestyles="dashed")
        plane.plot(path["prey"], path["predator"], color=GREY, linewidth=1)
        fills = np.where(equilibria["stable"], "black", "white")
        plane.scatter(equilibria["prey"], equilibria["predator"], c=fills, edgecolors="black", zorder=3, clip_on=False)
        plane.set(xlabel="prey", ylabel="predator", xlim=(0, reach[0]), ylim=(0, reach[1]))
        plane.set_title("Isoclines; filled points are stable")
        return figure

    def _log_start(self, start: Start) -> np.ndarray:
        if start is not None:
            return np.log(starting_state(start, ROLES, zero=False))
        interior = long_run.interior_points(self._coefficients)
        if interior:
            return interior[0] + np.log([1.2, 1.0])
        # Half the carrying capacity, with a tenth of the predators that such prey could feed.
        values = self._values
        return self._coefficients[K] + np.log([0.5, 0.025 * values["e"] * values["r"] / values["mu"]])
