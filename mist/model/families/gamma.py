"""Weights that are never zero, with a lighter upper tail than the lognormal's."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import gammainc

from mist.model.families.base import PositiveWeights, Shapes
from mist.model.families.special import log_poisson


class Gamma(PositiveWeights):
    """Mean λ = exp(η) and variance φλ², with φ = `dispersion`."""

    name = "gamma"
    description = "gamma"
    parameters = ("dispersion",)

    def log_kernel(self, catch: Array, eta: Array, shapes: Shapes) -> Array:
        # With shape k = 1/φ, the density is (k/c) Poisson(k; kc/λ).
        k = 1 / shapes["dispersion"]
        return jnp.log(k / catch) + log_poisson(k, jnp.log(k * catch) - eta)

    def draw(self, rng: np.random.Generator, eta: np.ndarray, shapes: Shapes) -> np.ndarray:
        phi = shapes["dispersion"]
        return np.maximum(rng.gamma(1 / phi, phi * np.exp(eta)), np.finfo(float).tiny)

    def cdf(self, catch: np.ndarray, eta: np.ndarray, shapes: Shapes) -> tuple[np.ndarray, np.ndarray]:
        phi = shapes["dispersion"]
        below = gammainc(1 / phi, catch * np.exp(-eta) / phi)
        return below, below

    def start(self, catch: np.ndarray, effort: np.ndarray) -> tuple[float, dict[str, float]]:
        level = float(np.log(np.mean(catch / effort)))
        # Half the mean deviance: the rest belongs to the fields.
        return level, {"dispersion": max(level - float(np.log(catch / effort).mean()), 0.01)}
