"""The residual bootstrap of a fit, and the improved estimate of prediction error (Efron & Tibshirani 1993)."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mist.series._result import GREY, ORANGE, Result, panels, table_text
from mist.series.nonlinear.predation.descent import Box, descend
from mist.series.nonlinear.predation.equations import PREY
from mist.series.nonlinear.predation.losses import Problem
from mist.series.nonlinear.predation.solver import advance

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ITERATIONS = 60


@dataclass(frozen=True, repr=False, eq=False)
class FitBootstrap(Result):
    """`draws` has each refit's parameters, its `chi_square` e*, its `prediction_error`, and whether it `converged`.

    A draw's prediction error is (ê + the refit's X² on the real data − e*) / (m − s).
    """

    estimates: pd.Series
    draws: pd.DataFrame
    n_failed: int  # resamples that could not be integrated, and are not among the draws

    @property
    def expected_chi_square(self) -> float:
        return float(self.draws["chi_square"].mean())

    @property
    def prediction_error(self) -> float:
        return float(self.draws["prediction_error"].mean())

    @property
    def table(self) -> pd.DataFrame:
        """Each parameter's estimate, standard error, and 2.5% and 97.5% points."""
        values = self.draws[self.estimates.index]
        limits = {"lower": values.quantile(0.025), "upper": values.quantile(0.975)}
        return pd.DataFrame({"estimate": self.estimates, "se": values.std(), **limits})

    def summary(self) -> str:
        lines = [
            f"Residual bootstrap, {len(self.draws)} draws: expected X² {self.expected_chi_square:.4g}, "
            f"prediction error (IEPE) {self.prediction_error:.4g}",
            "",
            table_text(self.table, decimals=4),
        ]
        if unfinished := int((~self.draws["converged"]).sum()):
            lines.append(f"{unfinished} refits were still improving when they were stopped.")
        if self.n_failed:
            lines.append(f"{self.n_failed} more resamples could not be integrated and are left out.")
        return "\n".join(lines)

    def plot(self) -> "Figure":
        figure, axes = panels(len(self.estimates), size=(3.2, 2.4))
        for panel, (name, estimate) in zip(axes, self.estimates.items(), strict=True):
            ordered = np.sort(self.draws[name])
            panel.step(ordered, np.arange(1, len(ordered) + 1) / len(ordered), where="post", color=GREY)
            panel.axvline(estimate, color=ORANGE)
            panel.set(xlabel=name, xscale="log" if 0 < 30 * ordered[0] < ordered[-1] else "linear")
            if panel.get_xscale() == "linear":
                panel.locator_params(axis="x", nbins=4)
        figure.supylabel("share of draws below", fontsize="medium")
        figure.suptitle("Bootstrap draws, and the estimate in orange")
        return figure


def resample(problem: Problem, point: np.ndarray, draws: int, generator: np.random.Generator) -> np.ndarray:
    """(draw, sample, 2): predictions plus residuals from both species' pool; recursively under process error."""
    residuals = problem.residuals(point[None])[0]
    noise = generator.choice(residuals.ravel(), (draws, *residuals.shape))
    s = problem.horizon
    if not s:
        return problem.logs - residuals + noise
    logs = np.tile(problem.logs, (draws, 1, 1))
    for sample in range(s, len(problem.times)):
        origins = np.hstack([np.tile(point[:PREY], (draws, 1)), logs[:, sample - s]])
        durations = np.full(draws, problem.times[sample] - problem.times[sample - s])
        logs[:, sample] = advance(origins, durations)[0] + noise[:, sample - s]
    return logs


def refit(problem: Problem, point: np.ndarray, box: Box, logs: np.ndarray) -> tuple[np.ndarray, ...]:
    """Refit resamples from the estimate. Gives points, Σd² on the resample, Σd² on the real data, and convergence."""
    resampled = replace(problem, logs=logs)
    found = descend(resampled, np.tile(point, (len(logs), 1)), box, _ITERATIONS)
    own, real = ((data.residuals(found.points) ** 2).sum(axis=(1, 2)) for data in (resampled, problem))
    return found.points, own, real, found.converged
