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
from mist.laplace.prior import Basis, Data, Prior, own_correlations, prior_mean
from mist.model import process
from mist.model.families import FAMILIES
from mist.model.layout import IN_CORRELATION, IN_COVARIANCE, IN_MEAN
from mist.model.matern import correlation
from mist.model.observations import Samples, linear_predictor, loss, loss_derivatives

_NUDGE = 1e-6


def observation_terms(theta: Array, data: Data, x: Array, *, observed: bool = False) -> tuple[Array, Array]:
    """Split each family parameter's score into a shift of its species' level, and what is left over.

    Returns the shifts (θ, species) and the information in the rest (θ, θ), both from outer products of scores, or
    else from the `observed` curvature, which costs more and holds where the family fits the catches poorly.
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
        score, nothing = jax.jacfwd(partial(moved, samples, places)), jnp.zeros(1 + len(names))
        if observed:
            # By differences, since not every family has second derivatives in its parameters.
            scores = jax.lax.map(score, _NUDGE * jnp.eye(2 + len(names), 1 + len(names)))
            each = ((scores[:-1] - scores[-1]) / _NUDGE).swapaxes(0, 1)
        else:
            each = jax.vmap(jnp.outer)(*[score(nothing)] * 2)
        products = jax.ops.segment_sum(each, samples.species, n_species)
        slopes = products[:, 0, 1:] / (products[:, 0, :1] + 1e-12)
        shift = shift.at[places, np.arange(n_species)[:, None]].add(slopes)
        left_over = products[:, 1:, 1:] - slopes[:, :, None] * products[:, :1, 1:]
        rest = rest.at[places[:, :, None], places[:, None]].add(left_over)
    return shift, rest


def catchability_terms(values: process.Values, data: Data, x: Array) -> tuple[Array, Array]:
    """Split each catchability term into its mean in each cell, which acts as a shift of x, and what is left over.

    Returns the shifts (species × term, year, species, knot) and the information in the rest (species, term, term).
    """
    weight = jnp.concatenate(
        [jnp.maximum(loss_derivatives(group, values, linear_predictor(group, x), 2)[2], 0) for group in data.groups]
    )
    q, cell, species = (
        jnp.concatenate([getattr(group, name) for group in data.groups]) for name in ("catchability", "cell", "species")
    )
    sums = jax.ops.segment_sum(weight[:, None] * q, cell, x.size).reshape(*x.shape, -1)
    totals = jax.ops.segment_sum(weight, cell, x.size).reshape(*x.shape, 1)
    # A cell without samples takes its year's mean.
    means = (sums + 1e-6 * sums.sum(2, keepdims=True) / (totals.sum(2, keepdims=True) + 1e-12)) / (totals + 1e-6)
    rest = q - means.reshape(x.size, -1)[cell]
    within = jax.ops.segment_sum(weight[:, None, None] * rest[:, :, None] * rest[:, None], species, x.shape[1])
    return jnp.einsum("tpsk,pq->qktps", means, jnp.eye(x.shape[1])).reshape(-1, *x.shape), within


def whitened(basis: Basis, fields: Array) -> Array:
    return fields * basis.inverse.sum(1) if fields.shape[-1] == 1 else fields @ basis.inverse.T


@kernel
def average_information(theta: Array, data: Data, prior: Prior, mode: Expansion, factors: separable.Factors) -> Array:
    basis, natural = prior.basis, data.layout.natural
    weight = separable.year_weight(mode.w) * basis.spread
    shift, information = observation_terms(theta, data, mode.x)

    def slopes(function: Callable[[Array], Array], places: np.ndarray) -> Array:
        return jax.vmap(lambda step: jax.jvp(function, (theta,), (step,))[1])(jnp.eye(len(theta))[places])

    in_mean = data.layout.places_of(IN_MEAN + sum((FAMILIES[group.family].parameters for group in data.groups), ()))
    by_mean = slopes(lambda at: prior_mean(natural(at), data), in_mean) + shift[in_mean, None, :, None]
    by_mean = whitened(basis, by_mean)
    if (places := data.layout.positions.get("catchability_effects")) is not None:
        by_cell, within = catchability_terms(natural(theta), data, mode.x)
        information = information.at[places[:, :, None], places[:, None]].add(within)
        in_mean, by_mean = np.append(in_mean, places), jnp.concatenate([by_mean, whitened(basis, by_cell)])

    def spatial_terms(at: Array) -> Array:
        values = natural(at)
        R = basis.inverse @ correlation(data.space, values, values["range"]) @ basis.inverse.T
        if own is None:
            return mode.u[:-1] @ R
        return process.apply_covariance(values, data.initial, alpha, R, own_correlations(values, data, basis))

    alpha = -mode.slope @ basis.factor
    in_time, in_space = data.layout.places_of(IN_COVARIANCE), data.layout.places_of(IN_CORRELATION)
    own = None if prior.precision.own is None else own_correlations(natural(theta), data, basis)
    by_time = slopes(lambda at: process.apply_covariance(natural(at), data.initial, alpha, None, own), in_time)
    by_space = slopes(spatial_terms, in_space)

    variates = jnp.concatenate([by_mean, by_time, by_space])
    weighted = weight * variates
    explained = jax.vmap(lambda right: separable.solve(factors, jnp.concatenate([right, 0 * right[:1]]))[:-1])(weighted)
    products = weighted.reshape(len(variates), -1) @ (variates - explained).reshape(len(variates), -1).T

    split, in_covariance = len(in_mean), np.concatenate([in_time, in_space])
    information = information.at[np.ix_(in_mean, in_mean)].add(products[:split, :split])
    information = information.at[np.ix_(in_covariance, in_covariance)].add(0.5 * products[split:, split:])
    return 0.5 * (information + information.T)
