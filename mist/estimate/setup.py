"""Check what the user asked for, and turn it into a problem. Nothing here compiles."""

from collections.abc import Iterable
from math import ceil
from numbers import Integral
from typing import Any

import psutil

from mist.base.errors import InputError
from mist.base.messages import say, warn
from mist.estimate.chart import INDEPENDENT, Rank
from mist.estimate.constraints import allowed_ranks
from mist.estimate.drivers import check_estimable
from mist.estimate.family_choice import choose_from_parameters, choose_from_survey
from mist.estimate.problem import Problem
from mist.estimate.space import barrier_notes
from mist.laplace.runtime import find_device
from mist.mesh import Mesh, make_mesh
from mist.model.matching import model_for
from mist.model.options import Model, as_model, check_choice
from mist.model.parameters import Parameters
from mist.survey import Survey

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


def bytes_needed(n_years: int, n_species: int, n_knots: int) -> float:
    """The engine keeps three blocks for each year. The optimiser keeps a few fields and rows for each parameter."""
    block, n_parameters = n_species * n_knots, 1.5 * n_species**2
    return 8.0 * ((3 * n_years + 12) * block**2 + n_parameters * (8 * n_years * block + 10 * n_parameters))


def _check_memory(survey: Survey, mesh: Mesh) -> None:
    n_years, n_species = len(survey.years), len(survey.species)
    needed, free = bytes_needed(n_years, n_species, mesh.n_knots), psutil.virtual_memory().available
    if needed > 0.9 * free:
        fitting = [n for n in range(_LEAST_KNOTS, mesh.n_knots) if bytes_needed(n_years, n_species, n) < 0.8 * free]
        knots = f", or at most {fitting[-1]} knots (mesh=mist.make_mesh(survey, knots=…))" if fitting else ""
        raise InputError(
            f"{n_species} species × {mesh.n_knots} knots × {n_years} years need about {needed / 1e9:,.1f} GB of "
            f"memory, and {free / 1e9:,.1f} GB are free. Memory grows with the square of species × knots: "
            f"use fewer species{knots}."
        )


def _problem(survey: Survey, mesh: Mesh | None, model: Model, families: dict[str, str], device: str | None) -> Problem:
    find_device(device)
    problem = Problem(survey, make_mesh(survey) if mesh is None else mesh, model, families, device)
    _check_memory(survey, problem.mesh)
    return problem


def problem_to_fit(
    survey: Survey, mesh: Mesh | None, model: Model | None, engine: str = "auto", device: str | None = None
) -> Problem:
    check_choice("engine", engine, ("auto", "exact"))
    if len(survey.sampled_years) < _LEAST_YEARS:
        raise InputError(
            f"Dynamics need samples from at least {_LEAST_YEARS} years, but the survey has only "
            f"{list(survey.sampled_years)}. Widen years=."
        )
    model, families, notes = choose_from_survey(survey, as_model(model))
    problem = _problem(survey, mesh, model, families, device)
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
    survey: Survey, parameters: Parameters, mesh: Mesh | None, model: Model | None, device: str | None = None
) -> Problem:
    """The problem whose families suit these parameters, which must be in the survey's order."""
    return _problem(survey, mesh, *choose_from_parameters(parameters, model_for(parameters, as_model(model))), device)


def describe_size(problem: Problem, n_models: int) -> str:
    n_years, n_species, n_knots = problem.data.shape
    megabytes = ceil(bytes_needed(*problem.data.shape) / 1e6)
    return (
        f"Fitting {n_models} model{'s' * (n_models != 1)} to {len(problem.survey.samples):,} samples: "
        f"{n_species} species "
        f"× {n_years} years × {n_knots} knots, with {megabytes:,} MB for the largest arrays."
    )
