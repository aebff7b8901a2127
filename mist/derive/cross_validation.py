"""Refit without some samples, and score the predictions of them."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mist.base.errors import InputError
from mist.base.messages import warn
from mist.base.parallel import run_tasks
from mist.derive.field_covariance import skew_shift
from mist.derive.fitted import Fitted
from mist.derive.folds import Fold, make_folds, part_of
from mist.derive.predictive import log_predictive
from mist.derive.refitting import describe_failures, require_maximum
from mist.derive.residuals import by_species, sample_labels
from mist.estimate.refit import RefitFailure, refit
from mist.laplace.runtime import computing

_ALL = "all species"


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """How well a model predicts samples that it was not fitted to. A higher log score is better.

    Attributes:
        by: What was held out: "tow", "block" or "year".
        samples: The held-out rows of `survey.samples`, with their `fold`, the mean catch `predicted` for the tow's
            effort, and `log_score`, the log predictive density of the catch. Both are NaN where the refit failed.
        folds: One row a fold: `n_fitted` and `n_scored` samples, the mean `log_score`, and the reason for a `failure`.
    """

    by: str
    samples: pd.DataFrame
    folds: pd.DataFrame

    @property
    def n_failed(self) -> int:
        """The number of folds whose refit failed."""
        return int((self.folds["failure"] != "").sum())

    @property
    def log_score(self) -> float:
        """The mean over all held-out samples. NaN if a fold failed, since a mean of the others would not compare."""
        return float(self.samples["log_score"].mean(skipna=False))

    @property
    def table(self) -> pd.DataFrame:
        """By species, without failed folds: `n_scored`, and the mean `log_score`, `catch` and `predicted`."""
        groups = self.samples.dropna(subset="log_score").groupby("species", sort=False)
        return groups.size().to_frame("n_scored").join(groups[["log_score", "catch", "predicted"]].mean())

    def compare(self, other: "CrossValidation") -> pd.DataFrame:
        """How much higher the mean log score is than another model's on the same folds.

        Returns:
            `n_scored`, `difference` and its `se`, for each species and for "all species", over the folds that both
            models fitted. The standard error comes from the spread among folds, so with few folds it is rough.
        """
        if not isinstance(other, CrossValidation):
            raise InputError(f"compare takes the result of another fit's cross_validate(), not {type(other).__name__}.")
        keys = ["fold", "species", "year", "x", "y", "effort", "catch"]
        own, theirs = (found.samples.sort_values(keys, ignore_index=True) for found in (self, other))
        if not (own[keys].equals(theirs[keys]) and self.folds["n_fitted"].equals(other.folds["n_fitted"])):
            raise InputError(
                "These two held out different samples. Use the same survey, by=, folds=, horizon= and seed=, and for "
                "blocks the same mesh."
            )
        gains = own.assign(gain=own["log_score"] - theirs["log_score"]).dropna(subset="gain")
        parts = [*((name, gains[gains["species"] == name]) for name in self.table.index), (_ALL, gains)]
        index = pd.Index([name for name, _ in parts], name="species")
        return pd.DataFrame([_mean_gain(part) for _, part in parts], index, ["n_scored", "difference", "se"])

    def summary(self) -> str:
        """The result as text."""
        heading = f"Cross-validation by {self.by} in {len(self.folds)} folds: mean log score {self.log_score:.4f}."
        failures = describe_failures(list(self.folds["failure"]), "refits")
        table = self.table.to_string(float_format="{:.4f}".format) if len(self.table) else ""
        return "\n".join(filter(None, [heading, failures, table]))

    def __repr__(self) -> str:
        return self.summary()


def _mean_gain(gains: pd.DataFrame) -> tuple[int, float, float]:
    # Samples of one fold share their fields and their refit, so folds are the units of the standard error.
    mean = gains["gain"].mean()
    totals = (gains["gain"] - mean).groupby(gains["fold"]).sum()
    return len(gains), mean, totals.std() * np.sqrt(len(totals)) / max(len(gains), 1)


class _Predictions(NamedTuple):
    predicted: np.ndarray
    log_score: np.ndarray
    failure: str = ""


def _predict(fitted: Fitted, fold: Fold) -> _Predictions:
    problem = fitted.problem
    found = _Predictions(*np.full((2, fold.scored.sum()), np.nan))
    try:
        part = part_of(problem, fold.fitted)
        without = Fitted(part, refit(part, fitted.estimate))
    except (RefitFailure, InputError) as failure:
        return found._replace(failure=str(failure).replace(" Leave it out of species=.", ""))
    cells = tuple(axis[fold.scored] for axis in problem.indices)
    catch = problem.survey.samples.loc[fold.scored, "catch"].to_numpy(float)
    mean = (without.estimate.log_density - skew_shift(without))[cells]
    mean += problem.log_exposure(without.estimate.theta)[fold.scored]
    variance = np.asarray(without.evaluation.variance)[cells]
    with computing(problem.device):
        for rows, family, shapes in by_species(problem, without.estimate.theta, cells[1]):
            found.predicted[rows] = family.mean(mean[rows], shapes, variance[rows])
            found.log_score[rows] = log_predictive(family.name, catch[rows], mean[rows], variance[rows] ** 0.5, shapes)
    return found


def cross_validate(
    fitted: Fitted, by: str, folds: int, horizon: int, seed: int, executor: Any, progress: bool
) -> CrossValidation:
    parts = make_folds(fitted.problem, by, folds, horizon, seed)
    require_maximum(fitted, "cross_validate")
    title = f"Cross-validating by {by}"
    results = run_tasks(partial(_predict, fitted), parts, title=title, executor=executor, progress=progress)
    samples = sample_labels(fitted.problem).assign(fold=0, predicted=np.nan, log_score=np.nan)
    rows = []
    for fold, found in zip(parts, results, strict=True):
        for column, values in (("fold", fold.label), ("predicted", found.predicted), ("log_score", found.log_score)):
            samples.loc[fold.scored, column] = values
        rows.append((fold.label, fold.fitted.sum(), fold.scored.sum(), found.log_score.mean(), found.failure))
    table = pd.DataFrame(rows, columns=["fold", "n_fitted", "n_scored", "log_score", "failure"]).set_index("fold")
    if failures := describe_failures(list(table["failure"]), "refits"):
        warn(f"{failures} Their samples have no score; see .folds.")
    return CrossValidation(by, samples[np.any([fold.scored for fold in parts], axis=0)], table)
