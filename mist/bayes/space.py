"""The space that the sampler moves in: a map from unbounded coordinates y to θ, with the prior's density there.

No simple coordinates cover just the B whose C is not explosive, and a wall at the unit circle would end trajectories
as divergences. But the likelihood goes on beyond the circle. So the density fades there over a short `reach`, and the
chain drops the draws that fall outside: those that are left follow the prior cut off at the circle, exactly. Complex
eigenvalues are treated alike where the model wants real ones.
"""

from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array, lax

from mist.bayes.box import Box, into_box
from mist.bayes.levels import Levels
from mist.bayes.pieces import Correlation, Entries, Piece, ReducedRank
from mist.bayes.priors import Given, as_objects, pc_prior
from mist.derive.fitted import Fitted
from mist.estimate.chart import INDEPENDENT, Rank, designs, n_factors
from mist.estimate.constraints import fixed_entries
from mist.estimate.coordinates import COVARIANCE_FLOOR, VARIANCE_FLOOR
from mist.estimate.problem import Problem
from mist.laplace.kernels import kernel
from mist.model.zero_pattern import feedback_groups

_FLOORS = {"process": COVARIANCE_FLOOR, "productivity": VARIANCE_FLOOR, "initial": COVARIANCE_FLOOR}
_SD_BELOW, _RANGE_ABOVE = 3.0, 0.02  # The second is a share of the knots' extent.
_SPREAD = 2.5
_ROUNDING = 1e-7


class Tuning(NamedTuple):
    """What changes the sampler's speed, and not the distribution of its draws."""

    blur: Any
    """Of each coordinate's bounds."""
    reach: Any
    """How far the chain may stray into explosive and into complex eigenvalues."""


class Position(NamedTuple):
    x: Any
    """The coordinates within their bounds."""
    slope: Any
    """dx/dy"""
    theta: Any
    potential: Any
    """−log of the prior density of y."""
    excess: Any
    """How explosive, and how complex, the eigenvalues are. Both are 0 where the model allows them."""


class Space:
    def __init__(self, fitted: Fitted, priors: Any) -> None:
        problem, rank, given = fitted.problem, fitted.estimate.rank, Given(priors)
        self._layout, self._theta = problem.data.layout, fitted.estimate.theta
        is_free = ~fixed_entries(problem, rank)[self._layout.positions["B"]]
        # The species among whom each free eigenvalue arises. The independent model's have plain bounds.
        groups = [np.ix_(group, group) for group in feedback_groups(~is_free)]
        self._groups = [] if rank == INDEPENDENT else [group for group in groups if is_free[group].any()]
        self._is_real = problem.model.eigenvalues == "real"
        values = self._layout.working(self._theta)
        self._pieces = {
            "B": _interactions(problem, rank, values["B"], is_free, given),
            **_variances(problem, rank, values, given),
            **_others(problem, values, given),
        }
        self._levels = Levels(fitted, given)
        given.refuse_others()
        parts: list[Any] = [*self._pieces.values(), self._levels]
        self.start, self.lower, self.upper, self.unit = (
            np.concatenate([np.broadcast_to(getattr(part, name), part.start.shape) for part in parts])
            for name in ("start", "lower", "upper", "unit")
        )
        self._splits = np.cumsum([len(part.start) for part in parts])[:-1]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_kernel"}

    def at(self, y: np.ndarray, tuning: Tuning, by_theta: np.ndarray | None = None) -> tuple[Position, np.ndarray]:
        """The position, and the gradient in y of its potential + by_theta · θ."""
        gradient, position = self._kernel(y, tuning, np.zeros_like(self._theta) if by_theta is None else by_theta)
        return Position(*map(np.asarray, position)), np.asarray(gradient)

    @cached_property
    def _kernel(self) -> Any:
        def total(y: Array, tuning: Tuning, by_theta: Array) -> tuple[Array, Position]:
            position = self._position(y, tuning)
            return position.potential + by_theta @ position.theta, position

        return kernel(jax.grad(total, has_aux=True))

    def _position(self, y: Array, tuning: Tuning) -> Position:
        x, slope = into_box(Box(self.lower, self.upper, tuning.blur), y)
        *shares, for_levels = jnp.split(x, self._splits)
        values, log_density = {}, jnp.log(slope).sum()
        for (name, piece), share in zip(self._pieces.items(), shares, strict=True):
            values[name], own = piece(share)
            log_density += own
        (values["productivity"], values["initial_offset"]), own = self._levels(for_levels, values)
        for field, floor in _FLOORS.items():
            if f"{field}_sd" in values:
                identity = jnp.eye(len(values["B"]))
                sd = jnp.broadcast_to(values[f"{field}_sd"], len(identity))
                covariance = jnp.outer(sd, sd) * values.get(f"{field}_correlation", identity) + floor * identity
                values |= {f"{field}_cov": covariance, f"{field}_sd": jnp.diag(covariance)}
        theta = jnp.zeros(self._layout.size)
        for name, places in self._layout.positions.items():
            # Each place is set once, or its gradient would be counted twice.
            places, first = np.unique(places, return_index=True)
            theta = theta.at[places].set(values[name].ravel()[first])
        squared = self._squared_excess(values["B"])
        return Position(x, slope, theta, 0.5 * (squared / tuning.reach**2).sum() - log_density - own, jnp.sqrt(squared))

    def _squared_excess(self, B: Array) -> Array:
        """Sums over all the eigenvalues, which unlike the largest have a bounded gradient where two meet."""
        if not self._groups:
            return jnp.zeros(2)
        roots = 1 + jnp.concatenate([_eigenvalues(B[group]) for group in self._groups])
        explosive = jnp.maximum(jnp.abs(roots) - 1 - _ROUNDING, 0)
        cycling = jnp.maximum(roots.imag**2 - _ROUNDING**2, 0) * self._is_real
        return jnp.stack([(explosive**2).sum(), (cycling**2).sum()])


def _eigenvalues(B: Array) -> Array:
    """With the derivative dλ = uᴴ dB v / uᴴv, from each one's own left and right eigenvectors.

    JAX's rule inverts all the eigenvectors, so the repeated zero of a low rank would make every derivative NaN.
    """
    fixed = lax.stop_gradient(B)
    roots, u, v = lax.linalg.eig(fixed)
    overlap, change = (u.conj() * v).sum(0), (u.conj() * ((B - fixed) @ v)).sum(0)
    is_simple = jnp.abs(overlap) > _ROUNDING**2
    return roots + is_simple * change / jnp.where(is_simple, overlap, 1.0)


def _interactions(problem: Problem, rank: Rank, B: np.ndarray, free: np.ndarray, given: Given) -> Piece:
    priors = given.entries("B", problem.axes("B"), dist.Normal(0.0, 1.0), free)
    if isinstance(rank, int) and 0 < rank < len(B):
        return ReducedRank(B, rank, priors)
    return Entries("B", B * free, priors, (-2.0, 0.0) if rank == INDEPENDENT else (-np.inf, np.inf), free)


def _variances(problem: Problem, rank: Rank, values: dict[str, np.ndarray], given: Given) -> dict[str, Piece]:
    model, pieces = problem.model, dict[str, Piece]()
    for field in _FLOORS:
        name, covariance = f"{field}_sd", values.get(f"{field}_cov")
        if covariance is None and name not in values:
            continue
        sd, axes = np.sqrt(values[name] if covariance is None else np.diag(covariance)), (problem.species,)
        is_one, free = model.neutral and field == "process", not (model.neutral and field == "productivity")
        priors = given.entries(name, () if is_one else axes, pc_prior(sd_below=_SD_BELOW), free)
        pieces[name] = Entries(name, sd[0] if is_one else sd * free, priors, (0.0, np.inf), free)
        factors = n_factors(problem) if field == "process" else None
        is_diagonal = len(sd) == 1 or factors == 0 or (field == "process" and (model.neutral or rank == INDEPENDENT))
        if covariance is not None and not is_diagonal:
            name = f"{field}_correlation"
            concentration = given.concentration(name, len(sd)) if factors is None else 1.0
            pieces[name] = Correlation(covariance / np.outer(sd, sd), factors, concentration)
    return pieces


def _others(problem: Problem, values: dict[str, np.ndarray], given: Given) -> dict[str, Piece]:
    pieces: dict[str, Piece] = {}
    for name, bounds in problem.bounds.items():
        if name not in ("productivity", "initial_offset"):
            free = problem.used[problem.data.layout.positions[name]]
            priors = given.entries(name, problem.axes(name), _default(problem, name), free)
            pieces[name] = Entries(name, values[name], priors, bounds, free, working=True)
    for name, design in designs(problem).items():
        spread = design.std(0)
        default = as_objects([dist.Normal(0.0, _SPREAD / float(own)) for own in spread])
        pieces[name] = Entries(name, values[name], given.entries(name, problem.axes(name), default))
        pieces[name].unit = np.tile(1 / spread, len(problem.species))
    return pieces


def _default(problem: Problem, name: str) -> Any:
    if name in ("range", "productivity_range"):
        return pc_prior(range_above=_RANGE_ABOVE * problem.extent)
    if name == "anisotropy":
        return dist.Normal(0.0, _SPREAD)
    if name == "tweedie_power":
        return dist.Uniform(1.0, 2.0)
    if name == "overdispersion":
        return dist.Weibull(1.0, 0.5)  # Its square root is exponential, which leans toward the Poisson.
    # The rest may have the units of catch, so they are centred on rough values from the catches.
    rough = [np.log(shapes.get(name, 1.0)) for _, shapes in problem.rough_values]
    return as_objects([dist.LogNormal(float(centre), _SPREAD) for centre in rough])
