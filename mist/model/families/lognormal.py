"""Weights that are never zero."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr

from mist.model.families.base import PositiveWeights, Shapes


class Lognormal(PositiveWeights):
    """log catch ~ N(η, z₁²), with z₁ = `catch_sd`. So exp(η) is the median catch."""

    name = "lognormal"
    description = "lognormal"
    parameters = ("catch_sd",)

    def log_kernel(self, catch: Array, eta: Array, shapes: Shapes) -> Array:
        sd = shapes["catch_sd"]
        return -0.5 * ((jnp.log(catch) - eta) / sd) ** 2 - jnp.log(catch * sd * np.sqrt(2 * np.pi))

    def draw(self, rng: np.random.Generator, eta: np.ndarray, shapes: Shapes) -> np.ndarray:
        return rng.lognormal(eta, shapes["catch_sd"])

    def cdf(self, catch: np.ndarray, eta: np.ndarray, shapes: Shapes) -> tuple[np.ndarray, np.ndarray]:
        below = ndtr((np.log(catch) - eta) / shapes["catch_sd"])
        return below, below

    def log_mean_ratio(self, shapes: Shapes) -> Any:
        return shapes["catch_sd"] ** 2 / 2

    def start(self, catch: np.ndarray, effort: np.ndarray) -> tuple[float, dict[str, float]]:
        log_rate = np.log(catch / effort)
        # Some of the spread belongs to the fields, not to the single catch.
        return float(log_rate.mean()), {"catch_sd": max(0.75 * float(log_rate.std()), 0.1)}
