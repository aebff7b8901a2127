"""The gradient of −log L = f(û) + h(û), h = ½ log|H|, by differentiating the solution and not the iterations.

With v = H⁻¹ ∂(f + h)/∂u, it is ∂/∂θ of f + h − vᵀ∇f at fixed û. A new family or covariate needs no new algebra.
"""

import jax
import jax.numpy as jnp
from jax import Array

from mist.laplace.determinant import Determinant
from mist.laplace.kernels import kernel
from mist.laplace.mode import Expansion
from mist.laplace.prior import Data, Prior, from_knots, prior_at, to_knots
from mist.model.observations import linear_predictor, loss_derivatives
from mist.model.process import apply_precision


@kernel
def adjoint_source(prior: Prior, mode: Expansion, variance: Array) -> Array:
    """∂(f + h)/∂u. The first term is zero at the exact mode; keeping it cancels the error of an inexact one."""
    return mode.gradient + from_knots(prior.basis, 0.5 * variance * mode.skew)


@kernel
def gradient(theta: Array, data: Data, prior: Prior, u: Array, v: Array, determinant: Determinant) -> Array:
    def scalar(theta: Array) -> Array:
        values = data.layout.natural(theta)
        blocks, log_det, mean, R, basis = prior_at(values, data, prior.basis)
        x, v_x = mean + to_knots(basis, u), to_knots(basis, v)

        total = jnp.vdot(0.5 * u - v, apply_precision(blocks, u)) - 0.5 * log_det
        traces = jax.tree.leaves(jax.tree.map(jnp.vdot, blocks, determinant.by_precision))
        total += 0.5 * (sum(traces) + jnp.vdot(R, determinant.by_correlation))
        for samples in data.groups:
            loss, slope, w = loss_derivatives(samples, values, linear_predictor(samples, x), 2)
            variance = determinant.by_curvature.ravel()[samples.cell]
            total += (loss + 0.5 * variance * w - v_x.ravel()[samples.cell] * slope).sum()
        return total

    return jax.grad(scalar)(theta)
