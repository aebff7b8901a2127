"""Logarithms of catches."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr

from mist.model.families.base import Family, Shapes
from mist.model.families.lognormal import Lognormal

_LOGNORMAL = Lognormal()
# No catch is e⁵⁰ in any units, so such a value is a catch whose logarithm was not taken.
_LARGEST = 50


class Gaussian(Family):
    """value ~ N(η, z₁²), with z₁ = `catch_sd`. As η is a log-density, the value is the logarithm of a catch."""

    name = "gaussian"
    description = "normal on the log scale"
    kind = "log"
    parameters = ("catch_sd",)
    needs = f"natural logarithms, between −{_LARGEST} and {_LARGEST}"

    def admits(self, catch: np.ndarray) -> np.ndarray:
        return np.abs(catch) <= _LARGEST

    def log_kernel(self, catch: Array, eta: Array, shapes: Shapes) -> Array:
        sd = shapes["catch_sd"]
        return -0.5 * ((catch - eta) / sd) ** 2 - jnp.log(sd * np.sqrt(2 * np.pi))

    def draw(self, rng: np.random.Generator, eta: np.ndarray, shapes: Shapes) -> np.ndarray:
        return rng.normal(eta, shapes["catch_sd"])

    def cdf(self, catch: np.ndarray, eta: np.ndarray, shapes: Shapes) -> tuple[np.ndarray, np.ndarray]:
        below = ndtr((catch - eta) / shapes["catch_sd"])
        return below, below

    def log_mean_ratio(self, shapes: Shapes) -> Any:
        return _LOGNORMAL.log_mean_ratio(shapes)

    def mean(self, eta: np.ndarray, shapes: Shapes, variance: Any = 0.0) -> np.ndarray:
        return eta

    def amount(self, catch: np.ndarray) -> np.ndarray:
        return np.exp(catch)

    def start(self, catch: np.ndarray, effort: np.ndarray) -> tuple[float, dict[str, float]]:
        return _LOGNORMAL.start(self.amount(catch), effort)
