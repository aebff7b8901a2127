"""Fit, compare, evaluate and simulate."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from mist.base.errors import InputError, whole_number
from mist.base.messages import track, warn
from mist.derive.fitted import Fitted
from mist.derive.simulation import draw_survey, planned_tows
from mist.estimate import starts
from mist.estimate.chart import Rank
from mist.estimate.constraints import rank_name, rank_of
from mist.estimate.family_choice import choose_from_parameters
from mist.estimate.maximum import at_parameters
from mist.estimate.problem import Problem, check_on_mesh
from mist.estimate.search import Search, stops_early
from mist.estimate.setup import checked_ranks, describe_size, problem_at, problem_to_fit
from mist.mesh import Mesh, make_mesh
from mist.model.matching import model_for
from mist.model.options import Model, as_model
from mist.model.parameters import Parameters, as_parameters
from mist.results import Fit, RankSelection
from mist.survey import Survey, as_survey


def fit(
    survey: Any,
    rank: int | str,
    *,
    mesh: Mesh | None = None,
    model: Model | None = None,
    start: Parameters | Fit | None = None,
    engine: str = "auto",
    probes: int | None = None,
    device: str | None = None,
    progress: bool = True,
) -> Fit:
    """Fit one model by maximum likelihood.

    Args:
        survey: A `Survey`, or anything that `read_survey` takes.
        rank: The rank of B, from 0 to the number of species, or "independent".
        mesh: The default is `make_mesh(survey)`.
        model: The family and other options.
        start: Parameters or a fit to start from. If its B has another rank, mist's own starts are tried too.
        engine: "exact", or "iterative" for many species or knots. "auto" goes by the time and memory that each needs.
        probes: How many random vectors the iterative engine uses; the default is 128. Four times as many halve its
            Monte Carlo error.
        device: "cpu", "gpu" or "gpu:1". The default is JAX's.
        progress: Whether to print the size of the work and its progress.
    """
    survey = as_survey(survey)
    (rank,) = checked_ranks([rank], survey, model)
    given = None if start is None else as_parameters(start, "start")._reordered(survey.species)
    problem = problem_to_fit(survey, mesh, model, engine, device, probes)
    if given is None:
        return fit_ranks(problem, [rank], progress=progress).fits[rank]
    with track("Fitting", enabled=progress) as tracker:
        tracker.say(describe_size(problem, 1))
        estimate = Search(problem, tracker).fit(rank, starts.from_parameters(problem, given))
    return _flagged(Fit(Fitted(problem, estimate)))


def select_rank(
    survey: Any,
    ranks: Iterable[int | str] | None = None,
    *,
    mesh: Mesh | None = None,
    model: Model | None = None,
    engine: str = "auto",
    probes: int | None = None,
    device: str | None = None,
    progress: bool = True,
    executor: Any = None,
) -> RankSelection:
    """Fit several ranks of B and compare them by AIC.

    Args:
        ranks: The default is every rank and the independent model. With more than six species it is the ranks from 0
            upward, until AIC has clearly turned.
        executor: A `concurrent.futures` executor or a Dask client to share the work. The result is the same.

    The other arguments are those of `fit`.
    """
    survey = as_survey(survey)
    wanted = checked_ranks(ranks, survey, model)
    problem = problem_to_fit(survey, mesh, model, engine, device, probes)
    until_turned = ranks is None and stops_early(problem, wanted)
    return fit_ranks(problem, wanted, until_turned=until_turned, progress=progress, executor=executor)


def fit_ranks(
    problem: Problem,
    ranks: list[Rank],
    *,
    until_turned: bool = False,
    progress: bool = True,
    executor: Any = None,
    known: Mapping[Rank, Fit] | None = None,
    on_fit: Callable[[Fit], None] | None = None,
) -> RankSelection:
    """Fit the ranks that are not `known`, and hand each to `on_fit` as it ends."""
    fits = {rank: found for rank, found in (known or {}).items() if rank in ranks}
    n_models = None if until_turned else len(ranks) - len(fits)
    with track("Fitting", n_models, enabled=progress) as tracker:
        tracker.say(describe_size(problem, n_models))
        estimates = {rank: found._fitted.estimate for rank, found in fits.items()}
        for estimate in Search(problem, tracker, executor).fit_all(ranks, estimates, until_turned=until_turned):
            fits[estimate.rank] = _flagged(Fit(Fitted(problem, estimate)))
            tracker.advance()
            if on_fit:
                on_fit(fits[estimate.rank])
    return RankSelection({rank: fits[rank] for rank in ranks if rank in fits})


def _flagged(found: Fit) -> Fit:
    if not found.converged:
        failure = found._fitted.estimate.failure
        outcome = f"failed, since {failure}" if failure else "did not converge"
        warn(f"The fit of {rank_name(found.rank, found.model)} {outcome}. Its check() says what to do.")
    return found


def evaluate(
    survey: Any,
    parameters: Parameters,
    *,
    mesh: Mesh | None = None,
    model: Model | None = None,
    engine: str = "auto",
    probes: int | None = None,
    device: str | None = None,
) -> Fit:
    """A `Fit` at the given parameters, which are not optimised and have no standard errors.

    Unless the model names a family, it is the one that uses just the parameters given.
    """
    survey = as_survey(survey)
    given = as_parameters(parameters, "parameters")._reordered(survey.species)
    problem = problem_at(survey, given, mesh, model, engine, device, probes)
    return Fit(Fitted(problem, at_parameters(problem, given)))


def simulate(
    parameters: Parameters,
    survey: Any = None,
    *,
    sites: Any = None,
    years: int | tuple[int, int] | None = None,
    tows_per_site: int | None = None,
    mesh: Mesh | None = None,
    model: Model | None = None,
    seed: int,
) -> Survey:
    """Draw a survey from the model. Its samples gain the column `true_log_density`.

    Args:
        survey: A survey whose tows are repeated. Without one, give `sites` and `years`.
        sites: Rows of x and y in km, or a number of sites to scatter over a square of side 100 km.
        years: (first, last), or a number of years counted from 1.
        tows_per_site: In each year; the default is 1.
        mesh: The mesh that carries the fields. By default a survey gets `make_mesh(survey)`, and sites get the exact
            Matérn correlation.
        model: Unless it names a family, that is the one that uses just the parameters given.
    """
    given, rng = as_parameters(parameters, "parameters"), np.random.default_rng(whole_number(seed, "seed"))
    if survey is None and sites is not None and years is not None:
        plan = planned_tows(rng, given.species, sites, years, 1 if tows_per_site is None else tows_per_site)
    elif survey is not None and sites is None and years is None and tows_per_site is None:
        plan = as_survey(survey)
        given, mesh = given._reordered(plan.species), make_mesh(plan) if mesh is None else mesh
    else:
        raise InputError("simulate needs either a survey whose tows it repeats, or sites= and years=, but not both.")
    if mesh is not None:
        check_on_mesh(plan.samples[["x", "y"]].to_numpy(), mesh, "samples")
    model, families = choose_from_parameters(given, model_for(given, as_model(model)))
    rank_of(given, model)
    return draw_survey(rng, given, families, plan, mesh, model)
