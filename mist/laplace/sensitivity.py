"""How the mode moves with θ: dû = −H⁻¹ (∂∇f/∂θ) dθ."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mist.laplace import columns, krylov
from mist.laplace.batches import in_batches
from mist.laplace.columns import Columns
from mist.laplace.kernels import kernel
from mist.laplace.likelihood import Evaluation
from mist.laplace.mode import Expansion, conjugate_gradients, factorise
from mist.laplace.prior import Data, Prior, from_knots, prior_at, to_knots
from mist.model.observations import linear_predictor, loss_derivatives
from mist.model.process import apply_precision

# In standard errors of the fields, for a step of one standard error in θ.
_BATCH_TOLERANCE = 0.01


def _changes(theta: Array, data: Data, prior: Prior, u: Array, step: Array) -> tuple[Array, Array]:
    def terms(theta: Array) -> tuple[Array, Array]:
        values = data.layout.natural(theta)
        blocks, _, mean, _, basis = prior_at(values, data, prior.basis)
        x = mean + to_knots(basis, u)
        slope = jnp.zeros(x.size)
        for samples in data.groups:
            slope = slope.at[samples.cell].add(loss_derivatives(samples, values, linear_predictor(samples, x), 1)[1])
        return -apply_precision(blocks, u) - from_knots(basis, slope.reshape(x.shape)), x

    return jax.jvp(terms, (theta,), (step,))[1]


@kernel
def at_fixed_u(theta: Array, data: Data, prior: Prior, u: Array, step: Array) -> tuple[Array, Array]:
    """The changes in −∇f and in u Fᵀ + mean along a step in θ."""
    return _changes(theta, data, prior, u, step)


@kernel
def _batch_of_shifts(
    theta: Array, data: Data, prior: Prior, mode: Expansion, factors: Columns, steps: Array
) -> tuple[Array, Array]:
    source, direct = jax.lax.map(lambda step: _changes(theta, data, prior, mode.u, step), steps)
    moved, history = krylov.solve_batch(factors, mode.w, source.transpose(1, 3, 2, 0), _BATCH_TOLERANCE, 0.0)
    return direct + columns.to_knots(factors, moved[:-1]).transpose(3, 1, 2, 0), history.solved


def batched_mode_shifts(data: Data, at: Evaluation, steps: np.ndarray) -> np.ndarray:
    """`mode_shifts` for hundreds of steps, with the iterative engine's solver."""
    factors = columns.factorise(at.prior, at.mode.w, data.knot_weight)[0]

    def shifts(rows: np.ndarray) -> np.ndarray:
        found, solved = _batch_of_shifts(jnp.asarray(at.theta), data, at.prior, at.mode, factors, jnp.asarray(rows))
        krylov.require_solved(solved)
        return np.asarray(found)

    return in_batches(shifts, steps) if len(steps) else np.empty((0, *data.shape))


def mode_shifts(data: Data, at: Evaluation, steps: np.ndarray) -> np.ndarray:
    """The first-order change in the log-densities' mode for each row of `steps`: (step, year, species, knot)."""
    factors, nothing = factorise(at.prior, at.mode.w), jnp.zeros_like(at.mode.u)
    shifts = np.empty((len(steps), *data.shape))
    for shift, step in zip(shifts, steps, strict=True):
        source, direct = at_fixed_u(jnp.asarray(at.theta), data, at.prior, at.mode.u, jnp.asarray(step))
        solution = conjugate_gradients(at.prior, factors, at.mode.w, source, nothing, 1e-5, 0.0)
        krylov.require_solved(solution.solved)
        shift[...] = np.asarray(direct) + np.asarray(solution.step)[:-1] @ np.asarray(at.prior.basis.factor).T
    return shifts
