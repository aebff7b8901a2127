"""Counts."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from scipy.special import pdtr

from mist.model.families.base import Counts, Shapes


class Poisson(Counts):
    """catch ~ Poisson(λ), with λ = exp(η)."""

    name = "poisson"
    description = "Poisson"

    def log_kernel(self, catch: Array, eta: Array, shapes: Shapes) -> Array:
        return catch * eta - jnp.exp(eta) - gammaln(catch + 1)

    def draw(self, rng: np.random.Generator, eta: np.ndarray, shapes: Shapes) -> np.ndarray:
        return rng.poisson(np.exp(eta)).astype(float)

    def at_most(self, count: np.ndarray, eta: np.ndarray, shapes: Shapes) -> np.ndarray:
        return pdtr(count, np.exp(eta))
