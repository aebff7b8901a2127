"""log|H| and its derivatives: exactly for H₀, and from random probes for what H₀ misses.

With D = diag(w − w₀), K₀ = F H₀⁻¹ Fᵀ and K = F H⁻¹ Fᵀ,

    log|H| − log|H₀| = tr log(I + D K₀)            H⁻¹ − H₀⁻¹ = −H⁻¹ Fᵀ D F H₀⁻¹

A probe ξ has a random sign in every cell. With b = N ξ and c = D N⁻¹ ξ, for any diagonal N, E[b cᵀ] = D. So

    tr log(I + D K₀) = E[cᵀ K₀ g(D K₀) b], g(λ) = log(1 + λ) / λ        H⁻¹ − H₀⁻¹ = −E[(H⁻¹ Fᵀ b)(H₀⁻¹ Fᵀ c)ᵀ]

and one solve gives both. The probes stand at the knots, so they do not turn with the basis F as θ moves. Both factors
of the product have passed through a covariance, so the noise stays small where Σ is nearly singular.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mist.laplace import columns as separable
from mist.laplace import krylov
from mist.laplace.columns import Columns, as_batch
from mist.laplace.determinant import Determinant
from mist.laplace.kernels import kernel
from mist.laplace.prior import Prior
from mist.model.process import Precision

BATCH = 8
"""Probes are solved this many at a time."""
_EVEN_SHARE = 0.3


class Contractions(NamedTuple):
    """What the gradient needs of a covariance V of u."""

    traces: Precision
    by_factor: Array
    """Σ diag(w) F V_tp over years and species: (knot, column)."""
    variance: Array
    """The diagonal of F V Fᵀ: (year, species, knot)."""


def signs(shape: tuple[int, int, int], batch: int) -> np.ndarray:
    """A batch of probes. Each is the same in every fit of that shape, whatever the rank."""
    n_years, n_species, n_knots = shape
    return 2 * np.random.default_rng([2017, batch]).integers(0, 2, (n_knots, n_years, n_species, BATCH), np.int8) - 1


@kernel
def separable_part(columns: Columns, w: Array) -> tuple[Contractions, Array]:
    """The contractions of H₀⁻¹, and tr(D K₀), which is the first term of the logarithm's series."""
    traces, variance = separable.moments(columns)
    at_knots = variance[:-1] @ (columns.factor**2).T
    by_factor = columns.factor * jnp.einsum("tpk,tps->ks", w, variance[:-1])
    return Contractions(traces, by_factor, at_knots), jnp.vdot(as_batch(w) - columns.weight, as_batch(at_knots))


def _traces(one: tuple[Array, Array], other: tuple[Array, Array]) -> Precision:
    """The partial traces of the sum over a batch of (one otherᵀ + other oneᵀ) ÷ 2."""
    (y, y_a), (q, q_a) = (
        (z.swapaxes(1, 2).reshape(*z.shape[::2], -1), a.swapaxes(0, 1).reshape(z.shape[2], -1)) for z, a in (one, other)
    )
    diagonal, corner = y @ q.mT, y_a @ q_a.T
    below = (y[1:] @ q[:-1].mT + q[1:] @ y[:-1].mT).sum(0)
    return Precision((diagonal + diagonal.mT) / 2, below, y @ q_a.T + q @ y_a.T, (corner + corner.T) / 2)


@kernel
def probed_part(
    columns: Columns, w: Array, probes: Array, guess: Array, forcing: float
) -> tuple[Contractions, Array, krylov.History]:
    """One batch's estimate of the contractions of H₀⁻¹ − H⁻¹, then α and the history of its solve from a guess at α."""
    w = as_batch(w)
    excess = w - columns.weight
    # N = |D|^½ would give the least noise, but has no derivative where D changes sign.
    size = (excess**2 + (_EVEN_SHARE * columns.weight) ** 2) ** 0.25
    other = excess / size * probes
    right = size * probes - guess - excess * separable.smooth(krylov.in_single(columns), guess)
    alpha, history = krylov.conjugate_gradients(columns, w, right, 0.0, forcing, other=other)
    alpha += guess
    y, q = (separable.solve(columns, separable.from_knots(columns, part)) for part in (alpha, other / BATCH))
    y_x, q_x = separable.to_knots(columns, y[0]), separable.to_knots(columns, q[0])
    by_factor = jnp.einsum("ktpm,tspm->ks", w * y_x, q[0]) + jnp.einsum("ktpm,tspm->ks", w * q_x, y[0])
    return (
        Contractions(_traces(y, q), by_factor / 2, (y_x * q_x).sum(-1).transpose(1, 2, 0)),
        alpha.astype(guess.dtype),
        history,
    )


def log_remainder(history: krylov.History) -> np.ndarray:
    """Each probe's estimate of tr(log(I + D K₀) − D K₀), by Lanczos quadrature."""

    def beyond_first_term(excess: np.ndarray) -> np.ndarray:
        safe = np.where(np.abs(excess) < 1e-8, 1e-8, excess)
        return np.log1p(safe) / safe - 1

    return (krylov.expansion(history, beyond_first_term) * np.asarray(history.overlaps, float)).sum(0)


@kernel
def determinant(prior: Prior, value: float, whole: Contractions, missed: Contractions, n_batches: float) -> Determinant:
    """From the contractions of H₀⁻¹, and the sum over some batches of those of H₀⁻¹ − H⁻¹."""
    found = jax.tree.map(lambda part, total: part - total / n_batches, whole, missed)
    return Determinant(value, found.traces, found.by_factor @ prior.basis.inverse, found.variance)


@kernel
def added(one: Contractions, other: Contractions) -> Contractions:
    return jax.tree.map(jnp.add, one, other)
