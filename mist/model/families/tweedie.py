"""Weights with zeros, as a Poisson number of gamma-sized lumps."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import gammainc, gammaln

from mist.model.families.base import Family, Shapes
from mist.model.families.special import exp_excess, stirling_error

_TERMS = 48
# The terms that are taken span 7 of the bell's standard deviations on each side, and are at most 0.6 of one apart.
_MOST_SD_IN_STRIDES = 3.3


class Tweedie(Family):
    """Mean λ = exp(η) and variance φλᵖ, with φ = `dispersion` and p = `tweedie_power`.

    The lumps number λ²⁻ᵖ / (φ (2 − p)) on average, and have the shape α = (2 − p) / (p − 1).
    """

    name = "tweedie"
    description = "Tweedie (compound Poisson-gamma)"
    kind = "weight"
    parameters = ("dispersion", "tweedie_power")

    def log_kernel(self, catch: Array, eta: Array, shapes: Shapes) -> Array:
        # −deviance / 2φ
        phi, p, caught = shapes["dispersion"], shapes["tweedie_power"], catch > 0
        log_catch = jnp.log(jnp.where(caught, catch, 1.0))
        miss = jnp.where(caught, eta - log_catch, 0.0)
        positive = exp_excess((2 - p) * miss) / (2 - p) + exp_excess((1 - p) * miss) / (p - 1)
        return -jnp.exp((2 - p) * jnp.where(caught, log_catch, eta)) * jnp.where(caught, positive, 1 / (2 - p)) / phi

    def log_constant(self, catch: Array, shapes: Shapes) -> Array:
        """The log-density at λ = catch: a sum over the number of lumps j, whose mean is then m.

        In saddle-point form, with S the error of Stirling's formula, term j is

            √α / (2π catch) · exp(−(1 + α)(j log(j/m) + m − j) − S(j) − S(jα)),

        a bell about m with variance m (p − 1). Every h-th term of a wide bell, times h, has the same sum, so a fixed
        number of terms covers it whatever the catch and the parameters: the series is never cut short.
        """
        phi, p, caught = shapes["dispersion"], shapes["tweedie_power"], catch > 0
        log_catch, alpha = jnp.log(jnp.where(caught, catch, 1.0)), (2 - p) / (p - 1)
        log_m = (2 - p) * log_catch - jnp.log(phi * (2 - p))
        m, variance = jax.lax.stop_gradient((jnp.exp(log_m), jnp.exp(log_m) * (p - 1)))
        stride = jnp.maximum(jnp.ceil(jnp.sqrt(variance) / _MOST_SD_IN_STRIDES), 1)
        j = jnp.maximum(jnp.round(m) - (_TERMS // 2 - 2) * stride, 1) + stride * jnp.arange(_TERMS)[:, None]
        terms = (
            -(1 + alpha) * j * exp_excess(log_m - jnp.log(j)) - stirling_error(1 / j) - stirling_error(1 / j / alpha)
        )
        series = jax.nn.logsumexp(terms, 0) + jnp.log(stride * jnp.sqrt(alpha) / (2 * np.pi)) - log_catch
        return jnp.where(caught, series, 0.0)

    def draw(self, rng: np.random.Generator, eta: np.ndarray, shapes: Shapes) -> np.ndarray:
        number, alpha, scale = _lumps(eta, shapes)
        lumps = rng.poisson(number)
        return np.where(lumps > 0, np.maximum(rng.gamma(lumps * alpha, scale), np.finfo(float).tiny), 0.0)

    def cdf(self, catch: np.ndarray, eta: np.ndarray, shapes: Shapes) -> tuple[np.ndarray, np.ndarray]:
        number, alpha, scale = _lumps(eta, shapes)
        # As in the density, a stride well under the width of the terms changes no digit.
        stride = np.maximum(np.floor(np.sqrt(number / (1 + alpha)) / 4), 1)
        j, last = np.maximum(np.floor(number - 9 * np.sqrt(number)), 1), number + 9 * np.sqrt(number) + 15
        peak = np.maximum(np.round(number), 1)
        total, mass, rows = np.zeros(len(catch)), np.zeros(len(catch)), np.flatnonzero(catch > 0)
        while len(rows := rows[j[rows] <= last[rows]]):
            weight = np.exp((j - peak)[rows] * np.log(number[rows]) - gammaln(j[rows] + 1) + gammaln(peak[rows] + 1))
            total[rows] += weight * gammainc(j[rows] * alpha, catch[rows] / scale[rows])
            mass[rows] += weight
            j += stride
        at_most = np.exp(-number) - np.expm1(-number) * total / np.where(catch > 0, mass, 1.0)
        return at_most * (catch > 0), at_most

    def start(self, catch: np.ndarray, effort: np.ndarray) -> tuple[float, dict[str, float]]:
        level = super().start(catch, effort)[0]
        root = np.sqrt(effort * np.exp(level))
        # Half the mean deviance at p = 1.5: the rest belongs to the fields.
        dispersion = np.mean(np.maximum(2 * (np.sqrt(catch) - root) ** 2 / root, 0.01 * root))
        return level, {"dispersion": float(dispersion), "tweedie_power": 1.5}


def _lumps(eta: np.ndarray, shapes: Shapes) -> tuple[np.ndarray, float, np.ndarray]:
    """Their mean number, and the shape and scale of each one's gamma."""
    phi, p = shapes["dispersion"], shapes["tweedie_power"]
    return np.exp((2 - p) * eta) / (phi * (2 - p)), (2 - p) / (p - 1), phi * (p - 1) * np.exp((p - 1) * eta)
