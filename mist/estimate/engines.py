"""Which engine takes a problem, and what it will cost.

Times are those of two cores that multiply matrices at about 100 GFLOP/s together. They are constants, and not measured
on the spot, so that a problem gets the same engine on a fast machine as on a slow one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import psutil

from mist.base.errors import InputError, whole_number
from mist.estimate.problem import Problem
from mist.laplace.iterative import FEW_PROBES, IterativeLikelihood
from mist.laplace.likelihood import Likelihood
from mist.laplace.stochastic import BATCH
from mist.model.options import check_choice

EXACT, ITERATIVE = "exact", "iterative"
PROBES = 128
LONG_SECONDS = 30.0
"""A longer fit says how long it will take, and keeps checkpoints."""
# An exact fit has no Monte Carlo error and allows every method, which is worth this long a wait.
_PATIENCE_SECONDS = 300.0
_USABLE_MEMORY = 0.9

Shape = tuple[int, int, int]


class Cost(NamedTuple):
    seconds: float
    """Of one fit with standard errors."""
    bytes: float


def cost(engine: str, shape: Shape) -> Cost:
    n_years, n_species, n_knots = shape
    block, n_parameters = n_species * n_knots, 1.5 * n_species**2 + 5 * n_species
    cells = n_years * block
    # The optimiser keeps a few rows for each parameter, and the results a field.
    shared = 8.0 * n_parameters * (cells + 10 * n_parameters)
    if engine == EXACT:
        # An evaluation is 8 n³ T flops, and the Hessian takes one for each parameter.
        evaluation = 8 * n_years * block**3 / 1e11 + 5e-6 * cells
        return Cost(
            (20 + n_parameters) * evaluation, shared + 8.0 * ((3 * n_years + 12) * block**2 + 7 * n_parameters * cells)
        )
    evaluation = cells * (5e-6 + 1e-8 * n_knots + 2e-7 * n_species) + 3e-10 * n_knots**3
    return Cost((100 + 15 * n_species) * evaluation, shared + 8.0 * (cells * (600 + 20 * n_species) + 60 * n_knots**2))


def likelihood_of(problem: Problem, log_density: np.ndarray | None = None) -> Likelihood:
    if problem.engine == ITERATIVE:
        return IterativeLikelihood(problem.data, log_density, problem.probes)
    return Likelihood(problem.data, log_density)


def shape_of(problem: Problem) -> Shape:
    """Without building the problem's arrays, which may not fit."""
    return len(problem.survey.years), len(problem.species), problem.mesh.n_knots


def duration(seconds: float) -> str:
    """Such as "3 minutes"."""
    units = (("second", 1), ("minute", 60), ("hour", 3600), ("day", 86400))
    name, size = next((unit for unit in reversed(units) if seconds >= 1.5 * unit[1]), units[0])
    count = max(1, round(float(f"{seconds / size:.1g}")))
    return f"{count:,} {name}{'s' * (count != 1)}"


def _described(found: Cost) -> str:
    return f"{duration(found.seconds)} and {found.bytes / 1e9:,.1f} GB"


def with_engine(problem: Problem, engine: str, probes: int | None) -> tuple[Problem, str]:
    """The problem with its engine settled, and a note if "auto" took the iterative one."""
    check_choice("engine", engine, ("auto", EXACT, ITERATIVE))
    if probes is not None and engine == EXACT:
        raise InputError("probes= is for the iterative engine, and engine='exact' uses none. Leave one of them out.")
    probes = PROBES if probes is None else whole_number(probes, "probes", 2 * FEW_PROBES)
    if probes % BATCH:
        raise InputError(f"probes must be a multiple of {BATCH}, such as {probes + -probes % BATCH}, not {probes}.")
    can_iterate, note = problem.model.ranges == "shared", ""
    if engine == ITERATIVE and not can_iterate:
        raise InputError(
            "engine='iterative' cannot go with ranges='by_species', since it needs every field to have one range. "
            "Use engine='exact', on fewer knots if need be."
        )
    free = psutil.virtual_memory().available
    if engine == "auto":
        exact, iterative = (cost(each, shape_of(problem)) for each in (EXACT, ITERATIVE))
        is_too_slow = exact.seconds > max(_PATIENCE_SECONDS, iterative.seconds)
        is_too_large = exact.bytes > max(_USABLE_MEMORY * free, iterative.bytes)
        engine = ITERATIVE if can_iterate and (is_too_slow or is_too_large) else EXACT
        note = f"Using the iterative engine, since one exact fit would take about {_described(exact)}."
    _check_memory(engine, shape_of(problem), free, can_iterate)
    return (problem, "") if engine == EXACT else (replace(problem, engine=ITERATIVE, probes=probes), note)


def _check_memory(engine: str, shape: Shape, free: float, can_iterate: bool) -> None:
    (n_years, n_species, n_knots), needed = shape, cost(engine, shape).bytes
    if needed > _USABLE_MEMORY * free:
        fitting = [n for n in range(3, n_knots) if cost(engine, (n_years, n_species, n)).bytes < 0.8 * free]
        remedies = [
            *["engine='iterative'"] * (can_iterate and cost(ITERATIVE, shape).bytes < 0.8 * free),
            "fewer species",
            *(f"at most {n} knots (mesh=mist.make_mesh(survey, knots=…))" for n in fitting[-1:]),
        ]
        raise InputError(
            f"{n_species} species × {n_knots} knots × {n_years} years need about {needed / 1e9:,.1f} GB of memory with "
            f"the {engine} engine, and {free / 1e9:,.1f} GB are free. Use {', or '.join(remedies)}."
        )
