"""The optimiser's coordinates for all of θ, laid afresh around each point that it reaches."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from mist.estimate.coordinates import (
    COVARIANCE_FLOOR,
    VARIANCE_FLOOR,
    Coordinates,
    Covariance,
    Direct,
    Effects,
    SharedRoot,
    SignedRoots,
)
from mist.estimate.factor_coordinates import FactorCoordinates
from mist.estimate.problem import Problem
from mist.estimate.schur_coordinates import SchurCoordinates, bounds_for
from mist.estimate.zero_coordinates import ZeroCoordinates
from mist.model.factors import FactorForm, nearest_factors
from mist.model.interaction import SchurForm
from mist.model.layout import IN_CORRELATION, IN_COVARIANCE
from mist.model.parameters import EFFECTS
from mist.model.zero_pattern import fixed_effects

Rank = int | str
INDEPENDENT = "independent"
ON_BOUND = 1e-9
SD_AT_ZERO = 1e-3
"""Below this a standard deviation is at zero, where a standard error says nothing."""


class Point(NamedTuple):
    """θ, and the Schur form of its B. The independent model has no form."""

    theta: np.ndarray
    form: SchurForm | None
    factors: FactorForm | None = None
    """Those of its Σ, where the model has factors. Without them, a chart must first find them from Σ."""

    @property
    def rank(self) -> Rank:
        return INDEPENDENT if self.form is None else self.form.rank


def designs(problem: Problem) -> dict[str, np.ndarray]:
    """The values of each formula's terms: (row, term)"""
    covariates, catchability = problem.drivers.covariates, problem.drivers.catchability
    if covariates is not None:
        covariates = covariates[int(problem.model.initial == "free") :].reshape(-1, covariates.shape[-1])
    return {name: rows for name, rows in zip(EFFECTS, (covariates, catchability), strict=True) if rows is not None}


def n_factors(problem: Problem) -> int | None:
    """K, where it limits Σ. With one factor fewer than there are species, L Lᵀ + D can be any covariance."""
    asked = problem.model.factors
    return None if asked is None or asked >= max(len(problem.species) - 1, 1) else asked


def _interaction_part(problem: Problem, point: Point, bounded: bool) -> Coordinates:
    places, real = problem.data.layout.positions["B"], problem.model.eigenvalues == "real"
    if point.form is None:
        return Direct(np.diag(places), point.theta[np.diag(places)], -2.0, 0.0)
    if problem.model.zero_effects:
        return ZeroCoordinates(places, point.form, fixed_effects(problem.model, problem.species), real, bounded)
    return SchurCoordinates(places, point.form, bounds_for(point.form, real, bounded))


def _shock_part(problem: Problem, point: Point) -> Coordinates:
    places, K = problem.data.layout.positions["process_cov"], n_factors(problem)
    if problem.model.neutral or point.form is None or K == 0:
        kind = SharedRoot if problem.model.neutral else SignedRoots
        return kind(np.diag(places), point.theta[np.diag(places)], COVARIANCE_FLOOR)
    if K is None:
        return Covariance(places, point.theta[places])
    return FactorCoordinates(places, point.factors or nearest_factors(point.theta[places], K, COVARIANCE_FLOOR))


def _other_parts(problem: Problem, theta: np.ndarray) -> list[Coordinates]:
    """The coordinates of everything but B and Σ."""
    places, values = problem.data.layout.positions, problem.data.layout.working(theta)
    parts: list[Coordinates] = []
    if "productivity_cov" in places:
        parts.append(Covariance(places["productivity_cov"], values["productivity_cov"], VARIANCE_FLOOR))
    elif not problem.model.neutral:
        parts.append(SignedRoots(places["productivity_sd"], values["productivity_sd"], VARIANCE_FLOOR))
    if "initial_sd" in places:
        parts.append(SignedRoots(places["initial_sd"], values["initial_sd"], COVARIANCE_FLOOR))
    for name, bounds in problem.bounds.items():
        if name == "productivity" and problem.model.neutral:
            continue
        used = places[name][problem.used[places[name]]].ravel()
        # A field without variance has no range to estimate.
        is_idle = name == "productivity_range" and values["productivity_sd"] < SD_AT_ZERO**2
        parts.append(Direct(used, theta[used], *(np.where(is_idle, theta[used], end) for end in bounds)))
    return parts + [Effects(places[name], values[name], rows) for name, rows in designs(problem).items()]


def _shear(problem: Problem, theta: np.ndarray) -> np.ndarray:
    """Steps hold still what the data fix whatever B and the effects are: the mean growth and the first year's level.

    Those are μ + Γ z̄ + B x̄ and the mean of X_1 − x̄, where x̄ = level − γ q̄.
    """
    places, centres = problem.data.layout.positions, {name: rows.mean(0) for name, rows in designs(problem).items()}
    rows, level = np.arange(len(problem.species))[:, None], problem.data.level
    by_level, by_covariates = np.zeros((2, len(rows), len(theta)))
    if "catchability_effects" in centres:
        level = level - theta[places["catchability_effects"]] @ centres["catchability_effects"]
        by_level[rows, places["catchability_effects"]] = -centres["catchability_effects"]
    if "covariate_effects" in centres:
        by_covariates[rows, places["covariate_effects"]] = centres["covariate_effects"]
    shear = np.eye(len(theta))
    shear[places["productivity"][:, None], places["B"]] = -level
    shear[places["productivity"]] -= by_covariates + theta[places["B"]] @ by_level
    if problem.model.initial != "equilibrium":
        in_first_year = by_covariates * (problem.model.initial == "offset")
        shear[places["initial_offset"]] += by_level - shear[places["productivity"]] - in_first_year
    return shear


class Chart:
    """A map from a box of steps to points. `bounded` gives bounds to eigenvalues that are only near the unit circle."""

    def __init__(self, problem: Problem, point: Point, *, bounded: bool = False) -> None:
        self.point = point
        theta, of_B, of_shocks = point.theta, _interaction_part(problem, point, bounded), _shock_part(problem, point)
        self._schur = of_B if isinstance(of_B, SchurCoordinates | ZeroCoordinates) else None
        self._factors = of_shocks if isinstance(of_shocks, FactorCoordinates) else None
        self._parts = [of_B, of_shocks, *_other_parts(problem, theta)]
        self._shear = _shear(problem, theta)

        self.lower, self.upper = (
            np.concatenate([getattr(part, end) for part in self._parts]) for end in ("lower", "upper")
        )
        self._splits = np.cumsum([len(part.lower) for part in self._parts])[:-1]
        self._unsheared = np.zeros((len(self.lower), len(theta)))
        for part, rows in zip(self._parts, np.split(self._unsheared, self._splits), strict=True):
            rows[:, part.places] = part.tangents
        self.jacobian = self._shear @ self._unsheared.T
        has_units = np.concatenate([np.full(len(part.lower), isinstance(part, Effects)) for part in self._parts])
        self.scale = np.where(has_units, 1.0, np.maximum(1.0, np.linalg.norm(self._unsheared, axis=1)))
        """A step of 1 ÷ scale is a long one."""
        shaping = problem.data.layout.places_of(IN_COVARIANCE + IN_CORRELATION)
        self.shapes_covariance = np.concatenate(
            [np.full(len(part.lower), np.isin(part.places, shaping).any()) for part in self._parts]
        )

    @property
    def size(self) -> int:
        """The number of free parameters."""
        return len(self.lower)

    @property
    def n_interactions(self) -> int:
        """How many coordinates belong to B. They come first."""
        return int(self._splits[0])

    def move(self, step: np.ndarray) -> Point:
        moved, steps = self.point.theta.copy(), np.split(step, self._splits)
        for part, own in zip(self._parts, steps, strict=True):
            moved[part.places] = part.move(own)
        theta = moved + (self._shear - np.eye(len(moved))) @ (moved - self.point.theta)
        form = self._schur.form(steps[0]) if self._schur else None
        return Point(theta, form, self._factors.form(steps[1]) if self._factors else None)

    def is_explosive(self, step: np.ndarray) -> bool:
        return self._schur is not None and self._schur.is_explosive(step[: self.n_interactions])

    def curvature(self, gradient: np.ndarray) -> np.ndarray:
        """What the bending of the coordinates adds to Jᵀ (∇²_θ) J in the Hessian."""
        slope = self._shear.T @ gradient
        blocks = []
        for part in self._parts:
            # An entry of a symmetric matrix stands in two places, which share its slope.
            copies = np.bincount(part.places.ravel(), minlength=len(slope))[part.places]
            blocks.append(part.curvature(slope[part.places] / copies))
        return block_diag(*blocks)

    def held(self, gradient: np.ndarray) -> np.ndarray:
        """Which coordinates are on a bound and pressed against it."""
        slope = self.jacobian.T @ gradient
        return ((self.lower > -ON_BOUND) & (slope > 0)) | ((self.upper < ON_BOUND) & (slope < 0))

    def largest_gradient(self, gradient: np.ndarray) -> float:
        """The largest component of the gradient off the bounds."""
        return float(np.abs(self.jacobian.T @ gradient)[~self.held(gradient)].max())

    def entries_along(self, direction: np.ndarray) -> list[int]:
        """The places in θ that change most along a direction."""
        moved = self.move(1e-3 * direction / np.linalg.norm(direction)).theta
        change = np.abs(np.linalg.solve(self._shear, moved - self.point.theta))
        return [int(place) for place in np.argsort(-change)[:4] if change[place] > 0.25 * change.max()]
