"""The sampler's coordinates for μ and β, and their priors.

Both μ and β change with the units of catch, and μ follows B closely. So the coordinates, and the default priors, are
those of the mean growth μ + Γ z̄ + B x̄ and of the first year's mean. The change of variables has Jacobian 1.
"""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array

from mist.bayes.pieces import bounds_of
from mist.bayes.priors import Given, as_objects, log_prior
from mist.derive.fitted import Fitted

_SPREAD = 5.0
Values = Mapping[str, Any]


class Levels:
    """Like a `Piece`, but it needs the other parameters. Arrays run over (μ or β, species)."""

    unit = 1.0

    def __init__(self, fitted: Fitted, given: Given) -> None:
        problem, model = fitted.problem, fitted.problem.model
        values = problem.data.layout.working(fitted.estimate.theta)
        covariates, catchability = problem.drivers.covariates, problem.drivers.catchability
        self._initial, self._level = model.initial, np.asarray(problem.data.level)
        self._covariates = None if covariates is None else (covariates[1:].mean((0, 1)), covariates[0].mean(0))
        self._catchability = None if catchability is None else catchability.mean(0)
        self._fitted_level = fitted.estimate.log_density[:-1].mean((0, 2)) + self._caught(values)

        names, axes = ("productivity", "initial_offset"), (problem.species,)
        free = np.repeat([[not model.neutral], [True]], len(problem.species), axis=1)
        own = np.stack([given.entries(name, axes, free=row) for name, row in zip(names, free, strict=True)])
        self._free, self._is_default = np.nonzero(free), np.vectorize(lambda prior: prior is None)(own)
        self._priors = np.where(self._is_default, as_objects([dist.Normal(0.0, _SPREAD)]), own)
        lower, upper = (end.reshape(own.shape) for end in bounds_of(" or ".join(names), own.ravel(), -np.inf, np.inf))
        # An entry whose prior has a bound must be its own coordinate.
        self._is_moved = np.isinf(lower) & np.isinf(upper) & free
        self.lower, self.upper = lower[self._free], upper[self._free]
        moved = self._added(values, values["productivity"], self._fitted_level)
        self.start = (np.stack([values[name] for name in names]) + self._is_moved * np.stack(moved))[self._free]

    def _caught(self, values: Values) -> Any:
        """γ q̄"""
        return 0.0 if self._catchability is None else values["catchability_effects"] @ self._catchability

    def _added(self, values: Values, productivity: Any, level: np.ndarray) -> tuple[Any, Any]:
        """What makes the mean growth of μ, at a level of log catch rate, and the first year's excess over it of β."""
        typical = level - self._caught(values)
        usual = first = 0.0
        if self._covariates is not None:
            usual, first = (values["covariate_effects"] @ mean for mean in self._covariates)
        start = productivity + first * (self._initial == "offset") - typical
        return values["B"] @ typical + usual, start * (self._initial != "equilibrium")

    def __call__(self, x: Array, values: Values) -> tuple[Array, Array]:
        moved = jnp.zeros(self._is_moved.shape).at[self._free].set(x)
        productivity = moved[0] - self._is_moved[0] * self._added(values, 0.0, self._fitted_level)[0]
        offset = moved[1] - self._is_moved[1] * self._added(values, productivity, self._fitted_level)[1]
        both = jnp.stack([productivity, offset])
        judged = both + self._is_default * jnp.stack(self._added(values, productivity, self._level))
        return both, log_prior(self._priors[self._free], judged[self._free])
