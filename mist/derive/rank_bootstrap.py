"""The likelihood-ratio test of rank R against R + 1, by parametric bootstrap.

Under rank R the added eigenvalue of C is 1: a unit root, and on the edge of what is allowed. So the statistic is not
χ², and its distribution is found by refitting both ranks to surveys that are simulated from the fit.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mist.base.errors import InputError, whole_number
from mist.base.messages import warn
from mist.base.parallel import run_tasks
from mist.derive.fitted import Fitted
from mist.derive.refitting import HIGHER_THAN_FIT, describe_failures, require_maximum
from mist.derive.simulation import draw_survey
from mist.estimate.constraints import allowed_ranks
from mist.estimate.refit import RefitFailure, nested_maxima

# Statistics this close are tied. Many are zero but for rounding, where rank R + 1 ends on the stability bound.
_TIED = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class RankTest:
    """A bootstrap test of one rank against the next.

    Attributes:
        rank: The rank under the null hypothesis.
        statistic: Twice the log-likelihood that rank + 1 gains on the survey.
        draws: One row for each simulated survey: its `statistic`, or NaN and the reason in `failure`.
    """

    rank: int
    statistic: float
    draws: pd.DataFrame

    @property
    def n_failed(self) -> int:
        """The number of simulated surveys that could not be fitted."""
        return int(self.draws["statistic"].isna().sum())

    @property
    def _n_as_large(self) -> int:
        return int((self.draws["statistic"] >= self.statistic - _TIED).sum())

    @property
    def p_value(self) -> float:
        """(1 + the draws at least as large as the statistic) ÷ (1 + the draws that were fitted). NaN if none was."""
        n_fitted = len(self.draws) - self.n_failed
        return (1 + self._n_as_large) / (1 + n_fitted) if n_fitted else np.nan

    def summary(self) -> str:
        """The result in words."""
        n, as_large = len(self.draws), self._n_as_large
        lines = [
            f"Rank {self.rank} against rank {self.rank + 1}: likelihood ratio {self.statistic:.2f}, "
            f"p = {self.p_value:.3g}.",
            f"{as_large} of {n - self.n_failed} surveys simulated under rank {self.rank} gave a ratio as large.",
        ]
        if self.n_failed:
            lines.append(
                f"{describe_failures(list(self.draws['failure']), 'refits')} Whatever they would have given, p lies "
                f"between {(1 + as_large) / (1 + n):.3g} and {(1 + as_large + self.n_failed) / (1 + n):.3g}."
            )
        elif not as_large:
            lines.append(f"No smaller p is possible with draws={n}.")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.summary()


def _maxima(fitted: Fitted, seed: np.random.SeedSequence | None) -> tuple[float, float, str]:
    """Both log-likelihoods, or why there are none. Without a seed it is the real survey, searched in the same way."""
    problem = fitted.problem
    try:
        if seed is not None:
            rng = np.random.default_rng(seed)
            survey = draw_survey(rng, fitted.parameters, problem.families, problem.survey, problem.mesh, problem.model)
            problem = replace(problem, survey=survey)
        return *nested_maxima(problem, fitted.estimate), ""
    except (RefitFailure, InputError) as failure:
        return np.nan, np.nan, str(failure)


def _observed_statistic(fitted: Fitted) -> float:
    lower, upper, failure = _maxima(fitted, None)
    rank, gain = int(fitted.estimate.rank), lower - fitted.estimate.log_likelihood
    if failure:
        raise RuntimeError(f"Ranks {rank} and {rank + 1} could not both be fitted to the survey, since {failure}.")
    if gain > HIGHER_THAN_FIT:
        warn(
            f"This fit is a local maximum: rank {rank} has another, {gain:.2f} higher in log-likelihood, which the "
            "statistic uses. The surveys are still simulated from this fit, so repeat the test from select_rank's."
        )
    return 2 * (upper - lower)


def rank_test(fitted: Fitted, draws: int, seed: int, executor: Any, progress: bool) -> RankTest:
    seeds = np.random.SeedSequence(whole_number(seed, "seed")).spawn(whole_number(draws, "draws", 1))
    require_maximum(fitted, "rank_test")
    rank, full = fitted.estimate.rank, len(fitted.problem.species)
    if isinstance(rank, str) or rank == full:
        raise InputError(
            f"rank_test compares a fit with the next rank up, so it needs a fit of rank 0 to {full - 1}, not {rank!r}. "
            f"To test for full rank, call it on the fit of rank {full - 1}."
        )
    allowed_ranks(fitted.problem.model, fitted.problem.species, [rank + 1])
    statistic = _observed_statistic(fitted)
    title = f"Bootstrap of rank {rank} against {rank + 1}"
    found = run_tasks(partial(_maxima, fitted), seeds, title=title, executor=executor, progress=progress)
    table = pd.DataFrame([(2 * (upper - lower), why) for lower, upper, why in found], columns=["statistic", "failure"])
    if failures := describe_failures(list(table["failure"]), "refits"):
        warn(f"{failures} The p-value leaves them out; summary() says how much they could matter.")
    return RankTest(rank, statistic, table.rename_axis("draw"))
