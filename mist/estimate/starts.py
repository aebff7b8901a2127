"""Starting points: from the data, and from the fits of other ranks."""

from itertools import combinations, islice
from typing import Any

import numpy as np

from mist.estimate.chart import Point, Rank
from mist.estimate.coordinates import COVARIANCE_FLOOR, VARIANCE_FLOOR
from mist.estimate.problem import Problem
from mist.model.interaction import SchurForm, brought_forward, form_of, made_real, made_stable
from mist.model.parameters import EFFECTS, Parameters, anisotropy_stretch

_MOST_SUBSETS = 6


def with_interactions(problem: Problem, theta: np.ndarray, form: SchurForm | None) -> Point:
    """θ with another B, keeping μ + B x̄ and μ + β. Without a form, B and Σ keep their diagonals only."""
    places, theta = problem.data.layout.positions, theta.copy()
    if form is None:
        B = np.diag(np.clip(np.diag(theta[places["B"]]), -2, 0))
        theta[places["process_cov"]] *= np.eye(len(B))
    else:
        B = form.B
    shift = (theta[places["B"]] - B) @ problem.data.level
    theta[places["B"]] = B
    theta[places["productivity"]] += shift
    theta[places["initial_offset"]] -= shift * (problem.model.initial != "equilibrium")
    return Point(theta, form)


def _admissible(problem: Problem, form: SchurForm) -> SchurForm:
    form = made_stable(form)
    return made_real(form) if problem.model.eigenvalues == "real" else form


def from_theta(problem: Problem, theta: np.ndarray, rank: Rank) -> Point:
    """The nearest point of that rank to any θ."""
    places, theta = problem.data.layout.positions, theta.copy()
    for name, floor in (("process_cov", COVARIANCE_FLOOR), ("productivity_cov", VARIANCE_FLOOR)):
        if name in places:
            variances, axes = np.linalg.eigh(theta[places[name]])
            theta[places[name]] = (axes * np.maximum(variances, floor)) @ axes.T
    theta[places["productivity_sd"]] = np.maximum(theta[places["productivity_sd"]], VARIANCE_FLOOR)
    form = None if isinstance(rank, str) else _admissible(problem, form_of(theta[places["B"]], rank))
    return with_interactions(problem, theta, form)


def from_data(problem: Problem, rank: Rank) -> Point:
    """Uncoupled species at their typical densities, for rank 0, full rank or the independent model."""
    level, P = problem.data.level, len(problem.species)
    # Distinct rates, since the coordinates for real eigenvalues are singular where two are equal.
    rates = np.zeros(P) if rank == 0 else 0.25 + 0.1 * np.argsort(np.argsort(level)) / P
    values: dict[str, Any] = {
        name: [shapes.get(name, np.nan) for _, shapes in problem.rough_values] for name, _ in problem.data.layout.shapes
    }
    spread = np.full(P, 0.05 if rank == 0 else 0.3)
    values |= {
        "B": -np.diag(rates),
        "process_cov": 0.2 * np.eye(P),
        "range": 0.3 * problem.extent,
        "productivity": rates * level,
        "productivity_sd": spread,
        "productivity_cov": np.diag(spread**2),
        "productivity_range": 0.3 * problem.extent,
        "initial_offset": (1 - rates) * level * (problem.model.initial != "equilibrium"),
        "initial_sd": 1.0,
        **dict.fromkeys(("anisotropy", *EFFECTS), 0.0),
    }
    return from_theta(problem, problem.data.layout.pack(values), rank)


def from_parameters(problem: Problem, parameters: Parameters) -> np.ndarray:
    """θ from the user's start. What the model needs and the start lacks comes from the data."""
    layout = problem.data.layout
    values = layout.natural(from_data(problem, 0).theta)
    implied = {"productivity_cov": np.diag(parameters.productivity_sd**2), "productivity_range": parameters.range}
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
        points.append(with_interactions(problem, higher.theta, _admissible(problem, SchurForm(Q, T, rank))))
    return points


def by_adding(problem: Problem, lower: Point, gradient: np.ndarray, rank: int) -> Point:
    """The very θ of a fit of lower rank, free to move where its gradient in B is steepest and C stays stable."""
    places = problem.data.layout.positions
    form = lower.form or from_theta(problem, lower.theta, rank).form
    assert form is not None
    if form.rank == len(form.Q):
        return Point(lower.theta, form)
    by_level = gradient[places["productivity"]] - gradient[places["initial_offset"]]
    slope = form.Q.T @ (gradient[places["B"]] - np.outer(by_level, problem.data.level)) @ form.Q
    idle = slope[form.rank :, form.rank :]
    form = form.rotated(form.rank, np.linalg.eigh(-idle - idle.T)[1])
    return Point(lower.theta, form._replace(rank=rank))
