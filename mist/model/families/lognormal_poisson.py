"""Counts whose mean varies from tow to tow as a lognormal, which is integrated out for each count."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr, pdtr

from mist.model.families.base import Counts, Shapes
from mist.model.families.negative_binomial import rough_overdispersion
from mist.model.families.special import exp_excess, log_poisson

_NODES = 64
# The nodes reach to where the integrand has fallen this far, on the log scale.
_FALL = 28.0
# Past this variance they are too far apart. The mean count is then 270,000 times the median.
_MOST_VARIANCE = 25.0
_LEAST_VARIANCE = 1e-14


class LognormalPoisson(Counts):
    """catch ~ Poisson(exp z) and z ~ N(η, v), with v = `overdispersion`. So exp(η) is the median of the tows' means."""

    name = "lognormal_poisson"
    description = "lognormal-Poisson"
    parameters = ("overdispersion",)
    largest: ClassVar = {"overdispersion": _MOST_VARIANCE}

    def log_kernel(self, catch: Array, eta: Array, shapes: Shapes) -> Array:
        """The Taylor polynomial about the given η and v: right to fourth order in η, and to first in v.

        One pass over the nodes gives all its coefficients. Differentiating that pass would cost many times more, and
        lose every digit near the Poisson limit.
        """
        v = shapes["overdispersion"]
        at_eta, at_v = jax.lax.stop_gradient((eta, jnp.maximum(v, _LEAST_VARIANCE)))
        l0, l1, l2, l3, l4 = _derivatives(*jnp.broadcast_arrays(catch, at_eta, at_v))
        d = eta - at_eta
        slope, bend = l1 + d * (l2 + d * l3 / 2), l2 + d * (l3 + d * l4 / 2)
        # The heat equation, ∂p/∂v = ½ ∂²p/∂η², gives the term in v.
        total = l0 + d * (l1 + d * (l2 / 2 + d * (l3 / 6 + d * l4 / 24))) + (v - at_v) * (bend + slope**2) / 2
        return jnp.where(v > _MOST_VARIANCE * (1 + 1e-9), jnp.nan, total)

    def draw(self, rng: np.random.Generator, eta: np.ndarray, shapes: Shapes) -> np.ndarray:
        return rng.poisson(rng.lognormal(eta, np.sqrt(shapes["overdispersion"]))).astype(float)

    def at_most(self, count: np.ndarray, eta: np.ndarray, shapes: Shapes) -> np.ndarray:
        # C ≤ c when z < log G, with G ~ gamma(c + 1). Sum over whichever of z and log G is the narrower.
        sd, shape = np.sqrt(shapes["overdispersion"]), count + 1.0
        over_z, total, mass = sd**2 * shape < 1, *np.zeros((2, len(count)))
        for t in np.arange(-9, 9, 0.3):
            total[over_z] += np.exp(-(t**2) / 2) * pdtr(count[over_z], np.exp(eta[over_z] + sd * t))
            mass[over_z] += np.exp(-(t**2) / 2)
        shape, eta = shape[~over_z], eta[~over_z]
        for t in np.arange(-36, 9, 0.3):
            d = t / np.sqrt(shape)
            weight = np.exp(-shape * (np.expm1(d) - d))
            total[~over_z] += weight * ndtr((np.log(shape) + d - eta) / sd)
            mass[~over_z] += weight
        return total / mass

    def log_mean_ratio(self, shapes: Shapes) -> Any:
        return shapes["overdispersion"] / 2

    def start(self, catch: np.ndarray, effort: np.ndarray) -> tuple[float, dict[str, float]]:
        v = rough_overdispersion(catch, effort)
        return super().start(catch, effort)[0] - v, {"overdispersion": v}


def _peak(catch: Array, eta: Array, v: Array) -> Array:
    """The z at which the integrand is largest: s = z + log v solves exp(s) + s = log v + η + v c."""
    goal = jnp.log(v) + eta + v * catch
    s = jnp.where(goal > 1, jnp.log(jnp.maximum(goal, 1)), goal)
    for _ in range(6):
        s -= (jnp.exp(s) + s - goal) / (jnp.exp(s) + 1)
    return s - jnp.log(v)


def _span(rate: Array, v: Array) -> tuple[Array, Array]:
    """The steps d from the peak at which the fall, rate · (exp d − 1 − d) + d²/2v, is just over `_FALL`."""
    share = _FALL / jnp.maximum(rate, 1e-300)
    reach = share + jnp.sqrt(2 * share)
    low = -jnp.minimum(jnp.sqrt(2 * _FALL * v), reach)
    high = jnp.minimum(jnp.sqrt(2 * _FALL / (rate + 1 / v)), jnp.log1p(reach))

    def closer(d: Array) -> Array:
        # The fall is convex, so a Newton step from outside stays outside.
        return d - (rate * exp_excess(d) + d**2 / (2 * v) - _FALL) / (rate * jnp.expm1(d) + d / v)

    return closer(low), closer(high)


def _derivatives(catch: Array, eta: Array, v: Array) -> tuple[Array, ...]:
    """log p(catch | η) by the trapezoid rule, and four derivatives in η from cumulants given the catch."""
    z = _peak(catch, eta, v)
    rate = jnp.exp(z)
    low, high = _span(rate, v)
    gap = (high - low) / (_NODES - 1)
    # The cumulants of z/v or of exp z will do. Those of the wider of the two factors keep their digits.
    by_normal = v * (rate + 3) > 1

    def add_node(node: Array, sums: tuple[Array, ...]) -> tuple[Array, ...]:
        d = low + node * gap
        rise = jnp.expm1(d)
        weight, q = jnp.exp(-rate * (rise - d) - d**2 / (2 * v)), jnp.where(by_normal, d / v, rate * rise)
        return tuple(total + weight * q**power for power, total in enumerate(sums))

    mass, *sums = jax.lax.fori_loop(0, _NODES, add_node, (jnp.zeros_like(z),) * 5)
    k1, m2, m3, m4 = (total / mass for total in sums)
    k2 = m2 - k1**2
    k3, k4 = m3 - 3 * k1 * k2 - k1**3, m4 - 4 * k1 * m3 + 6 * k1**2 * m2 - 3 * k1**4 - 3 * k2**2
    mean = rate + k1
    of_normal = ((z - eta) / v + k1, k2 - 1 / v, k3, k4)
    of_poisson = (catch - mean, k2 - mean, 3 * k2 - k3 - mean, k4 - 6 * k3 + 7 * k2 - mean)
    value = log_poisson(catch, z) - (z - eta) ** 2 / (2 * v) + jnp.log(mass * gap / jnp.sqrt(2 * np.pi * v))
    return value, *(jnp.where(by_normal, *pair) for pair in zip(of_normal, of_poisson, strict=True))
