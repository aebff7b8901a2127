"""The sampler's coordinates for single pieces of θ, each with its prior.

A piece maps a box of coordinates to the values of a parameter. Its log density is that of the coordinates, so it holds
the Jacobian. The coordinates are laid around the estimate, but the prior that they carry does not depend on it.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from scipy.linalg import qr

from mist.base.errors import InputError
from mist.bayes.priors import log_prior, support_of
from mist.model.factors import nearest_factors
from mist.model.scales import PLAIN, scale_of


class Piece:
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    unit: Any = 1.0
    """A long step."""

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """The values, and the log prior density of the coordinates."""
        raise NotImplementedError


def bounds_of(name: str, priors: np.ndarray, least: float, most: float) -> tuple[np.ndarray, np.ndarray]:
    """Where both the priors and the model allow each entry to be."""
    lower, upper = np.reshape([support_of(prior) for prior in priors], (-1, 2)).T
    lower, upper = np.maximum(lower, least), np.minimum(upper, most)
    if not (lower < upper).all():
        raise InputError(f"The prior of {name} allows no value between {least:.4g} and {most:.4g}, where it must lie.")
    return lower, upper


class Entries(Piece):
    """Entries that are their own coordinates, within `bounds`. Those that are not `free` keep their values.

    With `working`, values and bounds are on the parameter's working scale, and only the priors on its natural one.
    """

    def __init__(
        self,
        name: str,
        values: np.ndarray,
        priors: np.ndarray,
        bounds: tuple[float, float] = (-np.inf, np.inf),
        free: Any = True,
        *,
        working: bool = False,
    ) -> None:
        self._name, self._working, self._values = name, working, np.asarray(values)
        self._free = np.flatnonzero(np.broadcast_to(free, self._values.shape))
        self._priors, self.start = priors.ravel()[self._free], self._values.ravel()[self._free]
        scale = scale_of(name) if working else PLAIN
        ends = bounds_of(name, self._priors, *scale.to_natural(np.array(bounds)))
        self.lower, self.upper = (scale.to_working(end) for end in ends)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        to_natural = (scale_of(self._name) if self._working else PLAIN).to_natural
        natural, slope = jax.jvp(to_natural, (x,), (jnp.ones_like(x),))
        values = jnp.asarray(self._values).ravel().at[self._free].set(x).reshape(self._values.shape)
        return values, log_prior(self._priors, natural) + jnp.log(slope).sum()


class ReducedRank(Piece):
    """B = Q M, where M has R rows and the columns of Q are those of U [I; K], made orthonormal.

    The prior is the entries' density, restricted to the surface of matrices of rank R. That surface's area is
    |I + KᵀK|^(−P/2) |M Mᵀ|^((P − R)/2) dK dM, whatever the basis U.
    """

    def __init__(self, B: np.ndarray, rank: int, priors: np.ndarray) -> None:
        if np.isfinite([support_of(prior) for prior in priors.flat]).any():
            raise InputError(
                f"At rank {rank} the entries of B depend on one another, so their priors cannot have bounds. Give "
                "priors such as Normal or StudentT, or use a fit of full rank."
            )
        self._basis, self._rank, self._priors = np.linalg.svd(B)[0], rank, priors
        self.start = np.concatenate([(self._basis[:, :rank].T @ B).ravel(), np.zeros((len(B) - rank) * rank)])
        self.lower, self.upper = np.full(len(self.start), -np.inf), np.full(len(self.start), np.inf)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        P, R = len(self._basis), self._rank
        M, K = x[: R * P].reshape(R, P), x[R * P :].reshape(P - R, R)
        W = self._basis[:, :R] + self._basis[:, R:] @ K
        root = jnp.linalg.cholesky(W.T @ W)
        B = solve_triangular(root, W.T, lower=True).T @ M
        log_area = (P - R) * jnp.log(jnp.diag(jnp.linalg.cholesky(M @ M.T))).sum() - P * jnp.log(jnp.diag(root)).sum()
        return B, log_prior(self._priors, B) + log_area


class Correlation(Piece):
    """Λ Λᵀ off the diagonal, for a lower triangular Λ. The coordinates z are partial correlations.

    Λ_jk = z_jk √(1 − Σ_{i<k} Λ_ji²). The species come in an order that leaves whatever is singular to the last.
    Without `factors` the prior is LKJ(η). With K of them, each species' row of Λ is uniform in the unit ball.
    """

    def __init__(self, correlation: np.ndarray, factors: int | None, concentration: float = 1.0) -> None:
        root = np.linalg.cholesky(correlation) if factors is None else nearest_factors(correlation, factors).loadings
        _, triangle, order = qr(root.T, pivoting=True)
        loadings = triangle.T * np.where(np.diag(triangle) < 0, -1, 1)
        P, K = self._shape = loadings.shape
        self._back, self._free = np.argsort(order), np.tril_indices(P, -1 if factors is None else 0, K)
        left = 1 - np.cumsum(loadings**2, axis=1) + loadings**2
        self.start = (loadings / np.sqrt(np.maximum(left, 1e-12)))[self._free]
        rows, columns = self._free
        self.lower, self.upper = np.where(rows == columns, 0.0, -1.0), np.ones(len(rows))
        # The density is Π (1 − z²)^a z^b. The second factor is what turning the factors into a triangle leaves.
        power = concentration - 1 + (P - 2 - columns) / 2 if factors is None else (K - 1 - columns) / 2
        self._a, self._b = power * (rows != columns), 2 * power * (rows == columns)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        log_left = jnp.log1p(-(x**2))
        logs = jnp.zeros(self._shape).at[self._free].set(log_left)
        loadings = jnp.eye(*self._shape).at[self._free].set(x) * jnp.exp(0.5 * (jnp.cumsum(logs, axis=1) - logs))
        loadings = loadings[self._back]
        log_density = (self._a * log_left + self._b * jnp.log(jnp.where(self._b > 0, x, 1.0))).sum()
        return jnp.where(np.eye(len(loadings), dtype=bool), 1.0, loadings @ loadings.T), log_density
