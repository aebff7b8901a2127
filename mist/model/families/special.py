"""Pieces of log-densities that keep their digits where the textbook forms subtract one huge number from another."""

import jax.numpy as jnp
import numpy as np
from jax import Array

_STIRLING_FROM = 8
_STIRLING_SERIES = np.array([1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12])
_LOG1P_SERIES = (-1.0) ** np.arange(8, -1, -1) / np.arange(9, 0, -1)


def stirling_error(inverse: Array) -> Array:
    """log x! − log(√(2πx) (x/e)ˣ), given 1/x. It is smooth through 1/x = 0."""
    is_small = inverse > 1 / _STIRLING_FROM
    x = 1 / jnp.where(is_small, inverse, 1.0)
    # A small x is first raised by whole steps to where the series holds.
    raised, steps = x + _STIRLING_FROM, x + 1
    for step in range(2, _STIRLING_FROM + 1):
        steps *= x + step
    back = (raised + 0.5) * jnp.log(raised) - (x + 0.5) * jnp.log(x) - jnp.log(steps) - _STIRLING_FROM
    inverse = jnp.where(is_small, 1 / raised, inverse)
    return inverse * _polynomial(_STIRLING_SERIES, inverse**2) + jnp.where(is_small, back, 0.0)


def exp_excess(r: Array) -> Array:
    """exp(r) − 1 − r"""
    return jnp.expm1(r) - r


def log_poisson(count: Array, log_mean: Array) -> Array:
    """log(meanᶜ exp(−mean) / c!) for any real c ≥ 0, in the saddle-point form."""
    c = jnp.where(count > 0, count, 1.0)
    positive = -c * exp_excess(log_mean - jnp.log(c)) - stirling_error(1 / c) - 0.5 * jnp.log(2 * np.pi * c)
    return jnp.where(count > 0, positive, -jnp.exp(log_mean))


def log1p_over(a: Array, phi: Array) -> Array:
    """log(1 + φa) / φ, which is smooth through φ = 0."""
    is_near = jnp.abs(phi * a) < 0.01
    near = a * _polynomial(_LOG1P_SERIES, jnp.where(is_near, phi * a, 0.0))
    phi = jnp.where(is_near, 1.0, phi)
    return jnp.where(is_near, near, jnp.log1p(phi * a) / phi)


def _polynomial(highest_first: np.ndarray, x: Array) -> Array:
    total = jnp.zeros_like(x)
    for coefficient in highest_first:
        total = total * x + coefficient
    return total
