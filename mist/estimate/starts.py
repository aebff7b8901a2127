"""Starting points: from the data, and from the fits of other ranks."""

from itertools import combinations, islice
from typing import Any

import numpy as np

from mist.estimate.chart import Point, Rank, n_factors
from mist.estimate.coordinates import COVARIANCE_FLOOR, VARIANCE_FLOOR
from mist.estimate.factor_coordinates import floored
from mist.estimate.problem import Problem
from mist.model.factors import FactorForm, nearest_factors
from mist.model.interaction import SchurForm, brought_forward, form_of, made_real, made_stable
from mist.model.parameters import EFFECTS, Parameters, anisotropy_stretch
from mist.model.zero_pattern import feedback_groups, fixed_effects, form_with_zeros, stable_example

_MOST_SUBSETS = 6
_FIRST_VARIANCE = 0.2
_SCATTERED_STARTS = 8


def with_interactions(
    problem: Problem, theta: np.ndarray, form: SchurForm | None, factors: FactorForm | None = None
) -> Point:
    """θ with another B, keeping μ + B x̄ and μ + β. Without a form, B and Σ keep their diagonals only."""
    places, theta = problem.data.layout.positions, theta.copy()
    if form is None:
        B = np.diag(np.clip(np.diag(theta[places["B"]]), -2, 0))
        theta[places["process_cov"]] *= np.eye(len(B))
    else:
        B = np.where(fixed_effects(problem.model, problem.species), 0.0, form.B)
    shift = (theta[places["B"]] - B) @ problem.data.level
    theta[places["B"]] = B
    theta[places["productivity"]] += shift
    theta[places["initial_offset"]] -= shift * (problem.model.initial != "equilibrium")
    return Point(theta, form, factors)


def _admissible(problem: Problem, form: SchurForm) -> SchurForm:
    form = made_stable(form)
    return made_real(form) if problem.model.eigenvalues == "real" else form


def _nearest_form(problem: Problem, B: np.ndarray, rank: int) -> SchurForm:
    if problem.model.zero_effects:
        return form_with_zeros(B, fixed_effects(problem.model, problem.species), problem.model.eigenvalues == "real")
    return _admissible(problem, form_of(B, rank))


def _made_neutral(problem: Problem, point: Point) -> Point:
    """With no productivity and one variance, and the first year where it was."""
    places, theta = problem.data.layout.positions, point.theta.copy()
    theta[places["initial_offset"]] += theta[places["productivity"]]
    theta[places["productivity"]], theta[places["productivity_sd"]] = 0.0, VARIANCE_FLOOR
    theta[places["process_cov"]] = np.diag(theta[places["process_cov"]]).mean() * np.eye(len(problem.species))
    return point._replace(theta=theta)


def from_theta(problem: Problem, theta: np.ndarray, rank: Rank, factors: FactorForm | None = None) -> Point:
    """The nearest point of that rank to any θ. `factors` near those of its Σ save a search."""
    places, theta = problem.data.layout.positions, theta.copy()
    for name, floor in (("process_cov", COVARIANCE_FLOOR), ("productivity_cov", VARIANCE_FLOOR)):
        if name in places:
            variances, axes = np.linalg.eigh(theta[places[name]])
            theta[places[name]] = (axes * np.maximum(variances, floor)) @ axes.T
    theta[places["productivity_sd"]] = np.maximum(theta[places["productivity_sd"]], VARIANCE_FLOOR)
    if isinstance(rank, str):
        return with_interactions(problem, theta, None)
    if K := n_factors(problem):
        factors = nearest_factors(theta[places["process_cov"]], K, COVARIANCE_FLOOR, factors)
        theta[places["process_cov"]] = floored(factors)
    elif K == 0:
        theta[places["process_cov"]] *= np.eye(len(problem.species))
    point = with_interactions(problem, theta, _nearest_form(problem, theta[places["B"]], rank), factors)
    return _made_neutral(problem, point) if problem.model.neutral else point


def _rough_factors(problem: Problem, n_factors: int, variance: float) -> FactorForm:
    """Half of the variance goes by the principal components of the catches, averaged in each year at each knot."""
    shape, (catch, effort) = problem.data.shape, problem.survey.samples[["catch", "effort"]].to_numpy(float).T
    cell, species = np.ravel_multi_index(problem.indices, shape), problem.indices[1]
    # arcsinh is a logarithm that takes zeros, and the negative values of a Gaussian family.
    rate = catch / effort
    typical = np.bincount(species, np.abs(rate)) / np.bincount(species)
    sums, counts = (
        np.bincount(cell, weights, np.prod(shape)).reshape(shape)
        for weights in (np.arcsinh(5 * rate / np.maximum(typical, 1e-300)[species]), None)
    )
    anomalies = (sums - counts * sums.sum(0) / np.maximum(counts.sum(0), 1)) / np.maximum(counts, 1)
    anomalies = anomalies.swapaxes(0, 1).reshape(shape[1], -1)
    anomalies /= np.maximum(np.linalg.norm(anomalies, axis=1, keepdims=True), 1e-300)
    strengths, axes = np.linalg.eigh(anomalies @ anomalies.T)
    loadings = (axes * np.sqrt(0.5 * variance * np.maximum(strengths, 0)))[:, -n_factors:]
    return FactorForm(loadings, variance - (loadings**2).sum(1))


def _with_regulation(problem: Problem, B: np.ndarray) -> np.ndarray:
    """A species that may not limit itself starts out limited by the others of its feedback group."""
    fixed, B = fixed_effects(problem.model, problem.species), B.copy()
    for block in (np.ix_(group, group) for group in feedback_groups(fixed)):
        if len(fixed[block]) > 1 and np.diag(fixed[block]).any():
            B[block] = stable_example(fixed[block], problem.model.eigenvalues == "real")
    return B


def from_data(problem: Problem, rank: Rank) -> Point:
    """Uncoupled species at their typical densities, for rank 0, full rank or the independent model."""
    level, P = problem.data.level, len(problem.species)
    # Distinct rates, since the coordinates for real eigenvalues are singular where two are equal.
    rates = np.zeros(P) if rank == 0 else 0.25 + 0.1 * np.argsort(np.argsort(level)) / P
    values: dict[str, Any] = {
        name: [shapes.get(name, np.nan) for _, shapes in problem.rough_values] for name, _ in problem.data.layout.shapes
    }
    spread = np.full(P, 0.05 if rank == 0 else 0.3)
    B, K = _with_regulation(problem, -np.diag(rates)), n_factors(problem)
    factors = _rough_factors(problem, K, _FIRST_VARIANCE) if K else None
    values |= {
        "B": B,
        "process_cov": floored(factors) if factors else _FIRST_VARIANCE * np.eye(P),
        "range": 0.3 * problem.extent,
        "productivity": -B @ level,
        "productivity_sd": spread,
        "productivity_cov": np.diag(spread**2),
        "productivity_range": 0.3 * problem.extent,
        "initial_offset": (level + B @ level) * (problem.model.initial != "equilibrium"),
        "initial_sd": 1.0,
        **dict.fromkeys(("anisotropy", *EFFECTS), 0.0),
    }
    return from_theta(problem, problem.data.layout.pack(values), rank, factors)


def all_from_data(problem: Problem, rank: Rank) -> list[Point]:
    """`from_data`, and the same with the opposite effects on and of each species that only others may limit.

    Such a species may be held down as prey or as predator, and the way from one to the other can be barred.
    """
    first, fixed = from_data(problem, rank), fixed_effects(problem.model, problem.species)
    limited = [one for group in feedback_groups(fixed) for one in group if len(group) > 1 and fixed[one, one]]
    B, signs = first.theta[problem.data.layout.positions["B"]], 1 - 2 * np.eye(len(fixed))[limited[:_MOST_SUBSETS]]
    forms = (_nearest_form(problem, B * np.outer(sign, sign), len(B)) for sign in signs)
    return [first, *(with_interactions(problem, first.theta, form, first.factors) for form in forms)]


def scattered(problem: Problem) -> list[Point]:
    """`from_data` at full rank, with other effects between species. They do not depend on the species' order."""
    P, places = len(problem.species), problem.data.layout.positions["B"]
    first, order = from_data(problem, P), np.argsort(np.argsort(problem.data.level))
    steps = np.random.default_rng(0).normal(0, 0.25, (_SCATTERED_STARTS // 2, P, P))[:, order][:, :, order]
    steps *= ~fixed_effects(problem.model, problem.species) * (1 - np.eye(P))
    forms = (_nearest_form(problem, first.theta[places] + step, P) for step in (*steps, *-steps))
    return [with_interactions(problem, first.theta, form, first.factors) for form in forms]


def from_parameters(problem: Problem, parameters: Parameters) -> np.ndarray:
    """θ from the user's start. What the model needs and the start lacks comes from the data."""
    layout = problem.data.layout
    values = layout.natural(from_data(problem, 0).theta)
    implied: dict[str, Any] = {
        "productivity_cov": np.diag(parameters.productivity_sd**2),
        "productivity_range": parameters.range,
    }
    for name, given in (implied | parameters._values()).items():
        if name in values:
            if name in EFFECTS:
                given = given.reindex(columns=problem.terms[name]).to_numpy()
            given = anisotropy_stretch(given) if name == "anisotropy" else given
            values[name] = np.where(np.isfinite(given), given, values[name])
    return layout.pack(values)


def by_dropping(problem: Problem, higher: Point, rank: int) -> list[Point]:
    """Points that keep each set of `rank` eigenvalues of a fit of higher rank, the strongest sets first."""
    assert higher.form is not None
    form = made_real(higher.form)
    strongest = np.argsort(np.diag(form.T)[: form.rank])
    points = []
    for kept in islice(combinations(strongest, rank), _MOST_SUBSETS):
        Q, T, _ = brought_forward(form, list(kept))
        T = np.where(np.arange(len(T))[:, None] < rank, T, 0.0)
        lower = _admissible(problem, SchurForm(Q, T, rank))
        points.append(with_interactions(problem, higher.theta, lower, higher.factors))
    return points


def by_adding(problem: Problem, lower: Point, gradient: np.ndarray, rank: int) -> Point:
    """The very θ of a fit of lower rank, free to move where its gradient in B is steepest and C stays stable."""
    places = problem.data.layout.positions
    form = lower.form or from_theta(problem, lower.theta, rank).form
    assert form is not None
    if form.rank == len(form.Q):
        return lower._replace(form=form)
    by_level = gradient[places["productivity"]] - gradient[places["initial_offset"]]
    slope = form.Q.T @ (gradient[places["B"]] - np.outer(by_level, problem.data.level)) @ form.Q
    idle = slope[form.rank :, form.rank :]
    form = form.rotated(form.rank, np.linalg.eigh(-idle - idle.T)[1])
    return lower._replace(form=form._replace(rank=rank))
