"""A smooth map from all numbers onto a box, which is the identity far from the box's sides.

It is clip(y, lower, upper) blurred by a normal of standard deviation `blur`. A logarithm would give a posterior that is
piled against a bound one long tail and one cliff; this map leaves it nearly normal.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtr
from jax.scipy.stats import norm

from mist.laplace.kernels import kernel

_FAR = 1e9


class Box(NamedTuple):
    lower: Any
    upper: Any
    blur: Any


def _ramp(u: Array) -> Array:
    """E max(u + N(0, 1), 0), whose derivative is Φ(u)."""
    return norm.pdf(u) + u * ndtr(u)


def into_box(box: Box, y: Array) -> tuple[Array, Array]:
    """x, and dx/dy. It is measured from the nearer side, so that rounding cannot put it outside."""
    is_open = jnp.isinf(box.lower) & jnp.isinf(box.upper)
    from_below = y - box.lower <= box.upper - y
    side, sign = jnp.where(is_open, 0.0, jnp.where(from_below, box.lower, box.upper)), jnp.where(from_below, 1.0, -1.0)
    near = jnp.where(is_open, 0.0, sign * (y - side) / box.blur)
    far = near - jnp.minimum((box.upper - box.lower) / box.blur, _FAR)
    x = side + sign * box.blur * (_ramp(near) - _ramp(far))
    return jnp.where(is_open, y, x), jnp.where(is_open, 1.0, ndtr(near) - ndtr(far))


@kernel
def out_of_box(box: Box, x: Array) -> Array:
    """The y of an x, which is first moved a little way in if it is on or beyond a side."""
    margin = 0.1 * jnp.minimum(box.blur, box.upper - box.lower)
    x = jnp.clip(x, box.lower + margin, box.upper - margin)

    def halve(step: Array, y: Array) -> Array:
        return y - jnp.sign(into_box(box, y)[0] - x) * 2 * box.blur * 0.5**step

    return lax.fori_loop(0, 30, halve, x)
