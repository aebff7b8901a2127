"""Ways to hold samples out, and the problem that is left."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np
from scipy.spatial import KDTree

from mist.base.errors import InputError, whole_number
from mist.estimate.drivers import Drivers, check_estimable
from mist.estimate.problem import Problem
from mist.laplace.prior import Data
from mist.mesh.knots import cluster_centres
from mist.model.observations import Samples
from mist.model.options import check_choice
from mist.survey import Survey

_LEAST_YEARS_LEFT = 3


class Fold(NamedTuple):
    label: int
    fitted: np.ndarray
    """Which samples the refit sees."""
    scored: np.ndarray
    """Which samples it predicts."""


def _at_most(count: int, available: int, what: str) -> None:
    if count > available:
        raise InputError(f"folds={count} is more than the survey's {available} {what}. Use fewer folds.")


def _by_tow(problem: Problem, count: int, rng: np.random.Generator) -> np.ndarray:
    """Shuffle each year's tows and deal them out, so that every fold has its share of every year."""
    tow = problem.survey.samples.groupby(["year", "x", "y", "tow"], observed=True, dropna=False).ngroup().to_numpy()
    year = problem.indices[0][np.unique(tow, return_index=True)[1]]
    _at_most(count, len(year), "tows")
    return (np.argsort(np.lexsort((rng.random(len(year)), year))) % count)[tow]


def _by_block(problem: Problem, count: int) -> np.ndarray:
    """Compact regions of whole knots: a knot that kept some of its tows would not be a new place."""
    used, knot = np.unique(problem.indices[2], return_inverse=True)
    _at_most(count, len(used), "knots with tows")
    places = problem.mesh.knots[used]
    return KDTree(cluster_centres(places, count)).query(places)[1][knot]


def _by_year(survey: Survey, count: int, horizon: int) -> list[Fold]:
    sampled, year = np.array(survey.sampled_years), survey.samples["year"].to_numpy()
    possible = [int(last) for last in sampled if (sampled <= last - horizon).sum() >= _LEAST_YEARS_LEFT]
    _at_most(count, len(possible), f"years that have {_LEAST_YEARS_LEFT} sampled years at least {horizon} before them")
    return [Fold(last, year <= last - horizon, year == last) for last in possible[-count:]]


def make_folds(problem: Problem, by: str, folds: int, horizon: int, seed: int) -> list[Fold]:
    check_choice("by", by, ("tow", "block", "year"))
    count, rng = (
        whole_number(folds, "folds", 1 if by == "year" else 2),
        np.random.default_rng(whole_number(seed, "seed")),
    )
    if whole_number(horizon, "horizon", 1) != 1 and by != "year":
        raise InputError(f"horizon is how many years ahead to predict, so it needs by='year', not by={by!r}.")
    if by == "year":
        return _by_year(problem.survey, count, horizon)
    fold = _by_tow(problem, count, rng) if by == "tow" else _by_block(problem, count)
    return [Fold(int(label) + 1, fold != label, fold == label) for label in np.unique(fold)]


@dataclass(frozen=True, eq=False, repr=False)
class _PartOfSurvey(Survey):
    """Some of a survey's samples, modelled over all of its years."""

    span: tuple[int, ...] = ()

    @property
    def years(self) -> tuple[int, ...]:
        return self.span


def _lengthened(samples: Samples, length: int) -> Samples:
    padded = jax.tree.map(lambda values: values[np.minimum(np.arange(length), len(values) - 1)], samples)
    return replace(padded, weight=np.pad(samples.weight, (0, length - len(samples.weight))))


@dataclass(frozen=True, eq=False)
class _PartOfProblem(Problem):
    """Padded with samples of no weight to the size of the whole, whose compilation it then shares."""

    lengths: tuple[int, ...] = ()
    inherited: Drivers = Drivers()  # noqa: RUF009

    @cached_property
    def drivers(self) -> Drivers:
        """The whole's, so that every effect keeps its meaning."""
        return self.inherited

    @cached_property
    def data(self) -> Data:
        own = super().data
        return replace(own, groups=tuple(map(_lengthened, own.groups, self.lengths)))


def part_of(problem: Problem, kept: np.ndarray) -> Problem:
    """The problem with only some samples. The others' catches are nowhere in it, not even in its starting values."""
    survey = _PartOfSurvey(
        **_fields_of(problem.survey, samples=problem.survey.samples[kept]), span=problem.survey.years
    )
    lengths = tuple(len(group.weight) for group in problem.data.groups)
    drivers = problem.drivers
    if drivers.catchability is not None:
        drivers = drivers._replace(catchability=drivers.catchability[kept])
    part = _PartOfProblem(**_fields_of(problem, survey=survey), lengths=lengths, inherited=drivers)
    check_estimable(drivers, survey, problem.model.initial)
    return part


def _fields_of(record: Survey | Problem, **changes: object) -> dict:
    return {field.name: getattr(record, field.name) for field in fields(record)} | changes
