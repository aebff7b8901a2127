"""Check what the user asked for, and turn it into a problem. Nothing here compiles."""

from collections.abc import Iterable
from math import ceil
from numbers import Integral
from typing import Any

from mist.base.errors import InputError
from mist.base.messages import say, warn
from mist.estimate.chart import INDEPENDENT, Rank
from mist.estimate.constraints import allowed_ranks
from mist.estimate.drivers import check_estimable
from mist.estimate.engines import LONG_SECONDS, cost, duration, with_engine
from mist.estimate.family_choice import choose_from_parameters, choose_from_survey
from mist.estimate.problem import Problem
from mist.estimate.space import barrier_notes
from mist.laplace.runtime import find_device
from mist.mesh import Mesh, make_mesh
from mist.model.matching import model_for
from mist.model.options import Model, as_model
from mist.model.parameters import Parameters
from mist.survey import Survey
from mist.tables import count_of

_LEAST_YEARS = 3
_LEAST_KNOTS = 3


def checked_ranks(ranks: Any, survey: Survey, model: Model | None = None) -> list[Rank]:
    """Ranks in the table's order. None is every one that the model allows."""
    full = len(survey.species)
    if ranks is None:
        return allowed_ranks(as_model(model), survey.species)
    asked = list(ranks) if isinstance(ranks, Iterable) and not isinstance(ranks, str) else [ranks]
    for rank in asked or [ranks]:
        is_number = isinstance(rank, Integral) and not isinstance(rank, bool) and 0 <= int(rank) <= full
        if not (is_number or (isinstance(rank, str) and rank == INDEPENDENT)):
            raise InputError(
                f"A rank must be a whole number from 0 to {full}, the number of species, "
                f"or 'independent', not {rank!r}."
            )
    numbers: list[Rank] = [*sorted({int(rank) for rank in asked if rank != INDEPENDENT})]
    return allowed_ranks(as_model(model), survey.species, numbers + [INDEPENDENT] * (INDEPENDENT in asked))


def _with_engine(problem: Problem, engine: str, probes: int | None) -> Problem:
    find_device(problem.device)
    problem, note = with_engine(problem, engine, probes)
    if note:
        say(note)
    return problem


def problem_to_fit(
    survey: Survey,
    mesh: Mesh | None,
    model: Model | None,
    engine: str = "auto",
    device: str | None = None,
    probes: int | None = None,
) -> Problem:
    if len(survey.sampled_years) < _LEAST_YEARS:
        raise InputError(
            f"Dynamics need samples from at least {_LEAST_YEARS} years, but the survey has only "
            f"{list(survey.sampled_years)}. Widen years=."
        )
    model, families, notes = choose_from_survey(survey, as_model(model))
    mesh = make_mesh(survey) if mesh is None else mesh
    problem = _with_engine(Problem(survey, mesh, model, families, device), engine, probes)
    if problem.mesh.n_knots < _LEAST_KNOTS:
        raise InputError(
            f"A spatial fit needs at least {_LEAST_KNOTS} knots, but the mesh has {problem.mesh.n_knots}. "
            "For series without places, use mist.series."
        )
    for doubt in check_estimable(problem.drivers, survey, model.initial):
        warn(doubt)
    notes = [*notes, *barrier_notes(problem.mesh, model, survey), *problem.drivers.notes, problem.drivers.reference]
    for note in filter(None, notes):
        say(note)
    return problem


def problem_at(
    survey: Survey,
    parameters: Parameters,
    mesh: Mesh | None,
    model: Model | None,
    engine: str = "auto",
    device: str | None = None,
    probes: int | None = None,
) -> Problem:
    """The problem whose families suit these parameters, which must be in the survey's order."""
    model, families = choose_from_parameters(parameters, model_for(parameters, as_model(model)))
    mesh = make_mesh(survey) if mesh is None else mesh
    problem = _with_engine(Problem(survey, mesh, model, families, device), engine, probes)
    for note in barrier_notes(problem.mesh, model, survey):
        say(note)
    return problem


def describe_size(problem: Problem, n_models: int | None) -> str:
    """`n_models` is None where the search will decide."""
    (n_years, n_species, n_knots), (seconds, size) = problem.data.shape, cost(problem.engine, problem.data.shape)
    models = "ranks until AIC turns" if n_models is None else count_of(n_models, "model")
    wait = f"about {duration(seconds)}{' a model' * (n_models != 1)} on two cores and " * (seconds > LONG_SECONDS)
    return (
        f"Fitting {models} to {len(problem.survey.samples):,} samples: {n_species} species × {n_years} years × "
        f"{n_knots} knots. The {problem.engine} engine needs {wait}{ceil(size / 1e6):,} MB for its largest arrays."
    )
