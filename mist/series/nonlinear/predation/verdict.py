"""Jost's verdict: prey-dependent, ratio-dependent or ambiguous, from two kinds of fit and four criteria."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mist.base.errors import InputError, whole_number
from mist.base.messages import warn
from mist.base.parallel import run_tasks
from mist.series._input import Source, Years, known_names
from mist.series._result import Result, table_text
from mist.series.nonlinear.predation.equations import RESPONSES
from mist.series.nonlinear.predation.fitting import (
    ERRORS,
    PRUDENT_CV,
    PredatorPreyFit,
    fit_samples,
    log_variance,
    plot_fits,
)
from mist.series.nonlinear.predation.losses import Problem
from mist.series.nonlinear.predation.resampling import FitBootstrap
from mist.series.nonlinear.predation.samples import Samples, read_samples

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RIVALS = ("prey_dependent", "ratio_dependent")
_STRICT_CV = 0.1
_LEAST_ADEQUACY = 0.001
_LARGEST_WINNING_RATIO = 0.95
_LEVEL = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class PredationComparison(Result):
    """`table` has a row for each kind of error and criterion. `fits[error, loss, response]` and
    `bootstraps[error, response]` hold what it was made from."""

    table: pd.DataFrame
    fits: dict[tuple[str, str, str], PredatorPreyFit]
    bootstraps: dict[tuple[str, str], FitBootstrap]
    notes: tuple[str, ...]

    @property
    def verdict(self) -> str:
        """The model that wins every significant comparison, or "ambiguous"."""
        return _agreed(self.table)

    @property
    def verdicts(self) -> dict[str, str]:
        """The verdict from each kind of error alone."""
        return {str(error): _agreed(rows) for error, rows in self.table.groupby(level="error")}

    def summary(self) -> str:
        if self.verdict in _RIVALS:
            reason = "it wins every significant comparison"
        else:
            reason = (
                "the significant comparisons disagree" if self.table["significant"].any() else "none is significant"
            )
        evidence = np.select(
            [self.table["strong"], self.table["significant"], ~self.table["distinct"]],
            ["strong", "significant", "too close"],
            "both fit badly",
        )
        shown = self.table[[*_RIVALS, "winner", "adequacy", "dynamics"]].assign(evidence=evidence)
        title = f"Verdict: {self.verdict.replace('_', '-')} ({reason}). Losses are at CV {PRUDENT_CV}; lower is better."
        return "\n".join([title, "", table_text(shown), *self.notes])

    def plot(self) -> "Figure":
        """Both models' least-squares fits."""
        return plot_fits([fit for (_, loss, _), fit in self.fits.items() if loss == "squared"])


def compare_predation(
    series: Source,
    *,
    prey: str,
    predator: str,
    error: str | Sequence[str] = ERRORS,
    horizon: int | None = None,
    max_efficiency: float = 1.0,
    zeros: str | float | None = None,
    time: str | None = None,
    years: Years = None,
    starts: int = 32,
    draws: int = 50,
    seed: int = 0,
    executor: Any = None,
    progress: bool = True,
) -> PredationComparison:
    """Is predation prey-dependent or ratio-dependent? The options are those of `fit_predator_prey`.

    Both models are fitted under each kind of `error` and compared on X², on the robust loss, and on the expected X²
    and prediction error from a bootstrap of `draws` resamples. `draws=0` leaves the last two out.
    """
    errors = known_names(error, ERRORS, "kind of error")
    if whole_number(draws, "draws") == 1:
        raise InputError("draws must be 0, for no bootstrap, or at least 2.")
    samples = read_samples(series, prey, predator, time, years, zeros)
    horizons = {"observation": 0, "process": samples.choose_horizon(horizon)}
    keys = [(kind, loss, response) for kind in errors for loss in ("squared", "robust") for response in _RIVALS]
    tasks = [
        (Problem(samples.times, samples.logs, horizons[kind], loss, PRUDENT_CV), name) for kind, loss, name in keys
    ]
    work = partial(_fit_and_resample, samples, draws, seed, {"max_efficiency": max_efficiency, "starts": starts})
    done = dict(zip(keys, run_tasks(work, tasks, title="Fitting", executor=executor, progress=progress), strict=True))
    fits = {key: fit for key, (fit, _) in done.items()}
    bootstraps = {(kind, name): boot for (kind, _, name), (_, boot) in done.items() if boot is not None}

    rows = {}
    for kind in errors:
        squared, robust = ([fits[kind, loss, name] for name in _RIVALS] for loss in ("squared", "robust"))
        rows[kind, "squared"] = _by_loss(squared, power=1.0)
        rows[kind, "robust"] = _by_loss(robust, power=0.5)
        for criterion, column in (("expected", "chi_square"), ("prediction", "prediction_error")) if draws else ():
            rows[kind, criterion] = _by_bootstrap(squared, [bootstraps[kind, name] for name in _RIVALS], column)
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["error", "criterion"])

    notes = list(samples.notes)
    if any("e" in fit.at_bounds for fit in fits.values()):
        notes.append("In some fits e is on a limit. If the species are not both in biomass, raise max_efficiency.")
    if stopped := [f"{RESPONSES[key[2]].title} ({key[0]}, {key[1]})" for key in keys if not fits[key].converged]:
        notes.append(f"Still improving when stopped: {'; '.join(stopped)}. Try another seed or more starts.")
        warn(notes[-1])
    return PredationComparison(table, fits, bootstraps, tuple(notes))


def _fit_and_resample(
    samples: Samples, draws: int, seed: int, options: dict[str, Any], task: tuple[Problem, str]
) -> tuple[PredatorPreyFit, FitBootstrap | None]:
    fit = fit_samples(samples, *task, seed=seed, **options)
    return fit, fit.bootstrap(draws, seed=seed, progress=False) if draws and task[0].loss == "squared" else None


def _by_loss(fits: list[PredatorPreyFit], power: float) -> dict[str, Any]:
    losses = [fit.loss for fit in fits]
    return _row(fits, losses, losses, min(losses) <= _LARGEST_WINNING_RATIO * max(losses), power)


def _by_bootstrap(fits: list[PredatorPreyFit], bootstraps: list[FitBootstrap], column: str) -> dict[str, Any]:
    from scipy.stats import ttest_ind

    draws = [bootstrap.draws[column] for bootstrap in bootstraps]
    expected = [bootstrap.expected_chi_square for bootstrap in bootstraps]
    return _row(fits, [values.mean() for values in draws], expected, ttest_ind(*draws).pvalue < _LEVEL, power=1.0)


def _row(
    fits: list[PredatorPreyFit], scores: list[float], misfits: list[float], distinct: bool, power: float
) -> dict[str, Any]:
    """One comparison. The winner's misfit, which scales as 1 / (σ²)^power, is referred to the χ² distribution."""
    from scipy.special import chdtrc

    best = int(np.argmin(scores))
    stricter = (log_variance(PRUDENT_CV) / log_variance(_STRICT_CV)) ** power
    adequacy, strict = chdtrc(fits[best].degrees_of_freedom, misfits[best] * np.array([1, stricter]))
    return dict(zip(_RIVALS, scores, strict=True)) | {
        "winner": _RIVALS[best],
        "adequacy": adequacy,
        "dynamics": fits[best].dynamics,
        "distinct": bool(distinct),
        "significant": bool(distinct and adequacy > _LEAST_ADEQUACY),
        "strong": bool(distinct and strict > _LEAST_ADEQUACY),
    }


def _agreed(rows: pd.DataFrame) -> str:
    winners = set(rows.loc[rows["significant"], "winner"])
    return winners.pop() if len(winners) == 1 else "ambiguous"
