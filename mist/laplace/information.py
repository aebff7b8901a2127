"""The average-information matrix: a cheap, positive semi-definite stand-in for the Hessian of −log L in θ.

Near the mode the data act as y ~ N(m, V), V = K + W⁻¹. With α = V⁻¹(y − m) and r_i = (∂K/∂θ_i) α,

    I_ij = (∂m/∂θ_i)ᵀ V⁻¹ (∂m/∂θ_j) + ½ r_iᵀ V⁻¹ r_j,

and V⁻¹ = W − W H⁻¹ W is taken with the separable curvature.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mist.laplace import separable
from mist.laplace.kernels import kernel
from mist.laplace.mode import Expansion
from mist.laplace.prior import Data, Prior
from mist.model import process
from mist.model.families import FAMILIES
from mist.model.layout import IN_CORRELATION, IN_COVARIANCE, IN_MEAN
from mist.model.matern import correlation
from mist.model.observations import Samples, linear_predictor, loss


def _observation_terms(theta: Array, data: Data, x: Array) -> tuple[Array, Array]:
    """Split each family parameter's score into a shift of its species' level, and what is left over.

    Returns the shifts (θ, species) and the information in the rest (θ, θ), both from outer products of scores.
    """

    def moved(samples: Samples, places: np.ndarray, step: Array) -> Array:
        return loss(
            samples, data.layout.natural(theta.at[places].add(step[1:])), linear_predictor(samples, x) + step[0]
        )

    n_species = data.shape[1]
    shift, rest = jnp.zeros((len(theta), n_species)), jnp.zeros((len(theta), len(theta)))
    for samples in data.groups:
        names = FAMILIES[samples.family].parameters
        if not names:
            continue
        places = np.stack([data.layout.positions[name] for name in names], axis=-1)
        scores = jax.jacfwd(partial(moved, samples, places))(jnp.zeros(1 + len(names)))
        products = jax.ops.segment_sum(scores[:, :, None] * scores[:, None], samples.species, n_species)
        slopes = products[:, 0, 1:] / (products[:, 0, :1] + 1e-12)
        shift = shift.at[places, np.arange(n_species)[:, None]].add(slopes)
        left_over = products[:, 1:, 1:] - slopes[:, :, None] * products[:, :1, 1:]
        rest = rest.at[places[:, :, None], places[:, None]].add(left_over)
    return shift, rest


@kernel
def average_information(theta: Array, data: Data, prior: Prior, mode: Expansion, factors: separable.Factors) -> Array:
    basis, natural = prior.basis, data.layout.natural
    weight = separable.year_weight(mode.w) * basis.spread
    shift, information = _observation_terms(theta, data, mode.x)

    def slopes(function: Callable[[Array], Array], places: np.ndarray) -> Array:
        return jax.vmap(lambda step: jax.jvp(function, (theta,), (step,))[1])(jnp.eye(len(theta))[places])

    in_mean = data.layout.places_of(IN_MEAN + sum((FAMILIES[group.family].parameters for group in data.groups), ()))
    by_mean = slopes(lambda at: process.mean(natural(at), data.n_years), in_mean) + shift[in_mean, None, :, None]
    by_mean = by_mean * basis.inverse.sum(1)

    alpha = -mode.slope @ basis.factor
    in_time, in_space = data.layout.places_of(IN_COVARIANCE), data.layout.places_of(IN_CORRELATION)
    by_time = slopes(lambda at: process.apply_covariance(natural(at), alpha), in_time)
    by_range = slopes(lambda at: correlation(data.spectrum, natural(at)["range"]), in_space)
    by_space = mode.u[:-1] @ (basis.inverse @ by_range @ basis.inverse.T)[:, None]

    variates = jnp.concatenate([by_mean, by_time, by_space])
    weighted = weight * variates
    explained = jax.vmap(lambda right: separable.solve(factors, jnp.concatenate([right, 0 * right[:1]]))[:-1])(weighted)
    products = weighted.reshape(len(variates), -1) @ (variates - explained).reshape(len(variates), -1).T

    split, in_covariance = len(in_mean), np.concatenate([in_time, in_space])
    information = information.at[np.ix_(in_mean, in_mean)].add(products[:split, :split])
    information = information.at[np.ix_(in_covariance, in_covariance)].add(0.5 * products[split:, split:])
    return 0.5 * (information + information.T)
