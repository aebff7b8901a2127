"""Counts."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from scipy.special import pdtr

from mist.model.families.base import Family, Shapes


class Poisson(Family):
    """catch ~ Poisson(λ), with λ = exp(η)."""

    name = "poisson"
    needs = "whole numbers"

    def admits(self, catch: np.ndarray) -> np.ndarray:
        return (catch >= 0) & (catch == np.round(catch))

    def log_density(self, catch: Array, eta: Array, shapes: Shapes) -> Array:
        return catch * eta - jnp.exp(eta) - gammaln(catch + 1)

    def draw(self, rng: np.random.Generator, eta: np.ndarray, shapes: Shapes) -> np.ndarray:
        return rng.poisson(np.exp(eta)).astype(float)

    def cdf(self, catch: np.ndarray, eta: np.ndarray, shapes: Shapes) -> tuple[np.ndarray, np.ndarray]:
        return np.where(catch > 0, pdtr(np.maximum(catch - 1, 0), np.exp(eta)), 0.0), pdtr(catch, np.exp(eta))
