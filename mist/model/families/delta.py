"""Weights with zeros: equation 11a of Thorson, Munch & Swain (2017), for any family of the positive catches."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from mist.model.families.base import Family, PositiveWeights, Shapes
from mist.model.families.encounter import encounter_probability, log_encounter, start_encounter
from mist.model.families.gamma import Gamma
from mist.model.families.lognormal import Lognormal


class Delta(Family):
    """Zero with probability 1 − p = exp(−z₂λ), else a catch of the positive family at λ/p."""

    kind = "weight"
    positive: ClassVar[PositiveWeights]

    def log_kernel(self, catch: Array, eta: Array, shapes: Shapes) -> Array:
        caught = catch > 0
        log_rate = eta + jnp.log(shapes["encounter_rate"])
        log_p = log_encounter(log_rate)
        positive = log_p + self.positive.log_density(jnp.where(caught, catch, 1.0), eta - log_p, shapes)
        return jnp.where(caught, positive, -jnp.exp(jnp.where(caught, 0.0, log_rate)))

    def draw(self, rng: np.random.Generator, eta: np.ndarray, shapes: Shapes) -> np.ndarray:
        p = encounter_probability(eta, shapes["encounter_rate"])
        return np.where(rng.random(eta.shape) < p, self.positive.draw(rng, eta - np.log(p), shapes), 0.0)

    def cdf(self, catch: np.ndarray, eta: np.ndarray, shapes: Shapes) -> tuple[np.ndarray, np.ndarray]:
        caught = catch > 0
        p = encounter_probability(eta, shapes["encounter_rate"])
        at_most = 1 - p + p * caught * self.positive.cdf(np.where(caught, catch, 1.0), eta - np.log(p), shapes)[1]
        return at_most * caught, at_most

    def log_mean_ratio(self, shapes: Shapes) -> Any:
        return self.positive.log_mean_ratio(shapes)

    def start(self, catch: np.ndarray, effort: np.ndarray) -> tuple[float, dict[str, float]]:
        log_positive, shapes = self.positive.start(catch[catch > 0], effort[catch > 0])
        level, encounter_rate = start_encounter(catch, effort, log_positive)
        return level, {**shapes, "encounter_rate": encounter_rate}


class DeltaLognormal(Delta):
    """λ/p is the median positive catch."""

    name = "delta_lognormal"
    description = "delta-lognormal"
    parameters = ("catch_sd", "encounter_rate")
    positive = Lognormal()
    without_zeros = positive.name


class DeltaGamma(Delta):
    """λ/p is the mean positive catch, and so λ the mean catch."""

    name = "delta_gamma"
    description = "delta-gamma"
    parameters = ("dispersion", "encounter_rate")
    positive = Gamma()
    without_zeros = positive.name
