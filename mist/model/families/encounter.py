"""The chance of meeting a species, p = 1 − exp(−r), as a function of s = log r."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


def _rate(log_rate: Array) -> Array:
    # Outside this span p is r, or 1, to every digit.
    return jnp.exp(jnp.clip(log_rate, -50.0, 6.0))


@jax.custom_jvp
def log_encounter(log_rate: Array) -> Array:
    """log p. Its derivatives are given in closed form, since automatic ones overflow for a rare species."""
    return jnp.where(log_rate < -50.0, log_rate, jnp.log(-jnp.expm1(-_rate(log_rate))))


@jax.custom_jvp
def _slope(log_rate: Array) -> Array:
    # q = d log p / ds = r / (exp(r) − 1)
    return _rate(log_rate) / jnp.expm1(_rate(log_rate))


log_encounter.defjvps(lambda step, _, log_rate: step * _slope(log_rate))
# dq/ds = q (1 − r − q)
_slope.defjvps(lambda step, slope, log_rate: step * (slope * (1 - _rate(log_rate) - slope)))


def encounter_probability(eta: np.ndarray, encounter_rate: np.ndarray) -> np.ndarray:
    """p = 1 − exp(−z₂λ), kept above zero so that it can divide."""
    return np.maximum(-np.expm1(-encounter_rate * np.exp(eta)), np.finfo(float).tiny)


def start_encounter(catch: np.ndarray, effort: np.ndarray, log_positive: float) -> tuple[float, float]:
    """The log-density and z₂ that match the share of zeros and a typical log(positive catch ÷ effort)."""
    share = min(float(np.mean(catch > 0)), 0.99)
    level = log_positive + np.log(share)
    return float(level), float(-np.log1p(-share) / np.exp(level + np.log(effort).mean()))
