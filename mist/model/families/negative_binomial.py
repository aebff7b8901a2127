"""Counts whose mean varies from tow to tow as a gamma."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import betainc, betaincc

from mist.model.families.base import Counts, Shapes
from mist.model.families.special import log1p_over, stirling_error


class NegativeBinomial(Counts):
    """Mean λ = exp(η) and variance λ + φλ², with φ = `overdispersion`. Written to become the Poisson at φ = 0."""

    name = "negative_binomial"
    description = "negative binomial"
    parameters = ("overdispersion",)

    def log_kernel(self, catch: Array, eta: Array, shapes: Shapes) -> Array:
        # c log(λ/c) − (c + 1/φ) log((1 + φλ) / (1 + φc)). Taken about λ = c, it keeps its digits for huge counts.
        phi, is_caught = shapes["overdispersion"], catch > 0
        miss = eta - jnp.log(jnp.where(is_caught, catch, 1.0))
        excess, psi = jnp.where(is_caught, catch * jnp.expm1(miss), jnp.exp(eta)), phi / (1 + phi * catch)
        is_far_below = psi * excess < -0.5
        near = log1p_over(jnp.where(is_far_below, 0.0, excess), psi)
        far = (jnp.log1p(phi * jnp.exp(eta)) - jnp.log1p(phi * catch)) / jnp.where(is_far_below, psi, 1.0)
        return catch * miss - jnp.where(is_far_below, far, near)

    def log_constant(self, catch: Array, shapes: Shapes) -> Array:
        # The log-density at λ = c, by Stirling's formula and its error.
        phi, c = shapes["overdispersion"], jnp.where(catch > 0, catch, 1.0)
        errors = stirling_error(phi / (1 + phi * c)) - stirling_error(phi) - stirling_error(1 / c)
        return jnp.where(catch > 0, errors - 0.5 * (jnp.log(2 * np.pi * c) + jnp.log1p(phi * c)), 0.0)

    def draw(self, rng: np.random.Generator, eta: np.ndarray, shapes: Shapes) -> np.ndarray:
        phi = shapes["overdispersion"]
        return rng.poisson(rng.gamma(1 / phi, phi * np.exp(eta))).astype(float)

    def at_most(self, count: np.ndarray, eta: np.ndarray, shapes: Shapes) -> np.ndarray:
        size, odds = 1 / shapes["overdispersion"], shapes["overdispersion"] * np.exp(eta)
        # The two are equal. Each is used where its argument does not round to 1.
        return np.where(
            odds < 1, betaincc(count + 1, size, odds / (1 + odds)), betainc(size, count + 1, 1 / (1 + odds))
        )

    def start(self, catch: np.ndarray, effort: np.ndarray) -> tuple[float, dict[str, float]]:
        return super().start(catch, effort)[0], {"overdispersion": rough_overdispersion(catch, effort)}


def rough_overdispersion(catch: np.ndarray, effort: np.ndarray) -> float:
    """Half the log-scale variance that the counts show beyond a Poisson's: the rest belongs to the fields."""
    mean = effort * catch.sum() / effort.sum()
    excess = np.sum((catch - mean) ** 2 - mean) / np.sum(mean**2)
    return 0.5 * float(np.log1p(max(excess, 0.1)))
