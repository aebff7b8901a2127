"""How the mode moves with θ: dû = −H⁻¹ (∂∇f/∂θ) dθ."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mist.laplace.kernels import kernel
from mist.laplace.likelihood import Evaluation
from mist.laplace.mode import InnerFailure, conjugate_gradients, factorise
from mist.laplace.prior import Data, Prior, from_knots, prior_at, to_knots
from mist.model.observations import linear_predictor, loss_derivatives
from mist.model.process import apply_precision


@kernel
def at_fixed_u(theta: Array, data: Data, prior: Prior, u: Array, step: Array) -> tuple[Array, Array]:
    """The changes in −∇f and in u Fᵀ + mean along a step in θ."""

    def terms(theta: Array) -> tuple[Array, Array]:
        values = data.layout.natural(theta)
        blocks, _, mean, _, basis = prior_at(values, data, prior.basis)
        x = mean + to_knots(basis, u)
        slope = jnp.zeros(x.size)
        for samples in data.groups:
            slope = slope.at[samples.cell].add(loss_derivatives(samples, values, linear_predictor(samples, x), 1)[1])
        return -apply_precision(blocks, u) - from_knots(basis, slope.reshape(x.shape)), x

    return jax.jvp(terms, (theta,), (step,))[1]


def mode_shifts(data: Data, at: Evaluation, steps: np.ndarray) -> np.ndarray:
    """The first-order change in the log-densities' mode for each row of `steps`: (step, year, species, knot)."""
    factors, nothing = factorise(at.prior, at.mode.w), jnp.zeros_like(at.mode.u)
    shifts = np.empty((len(steps), *data.shape))
    for shift, step in zip(shifts, steps, strict=True):
        source, direct = at_fixed_u(jnp.asarray(at.theta), data, at.prior, at.mode.u, jnp.asarray(step))
        solution = conjugate_gradients(at.prior, factors, at.mode.w, source, nothing, 1e-5, 0.0)
        if not solution.solved:
            raise InnerFailure("the densities' Hessian is not positive definite at their mode")
        shift[...] = np.asarray(direct) + np.asarray(solution.step)[:-1] @ np.asarray(at.prior.basis.factor).T
    return shifts
