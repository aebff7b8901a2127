"""A Python function that gives a value and its gradient, as a function that JAX can compile and differentiate."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

ValueAndGradient = Callable[[np.ndarray], tuple[float, np.ndarray]]


def differentiable(function: ValueAndGradient) -> Callable[[Array], Array]:
    """Of one vector of 64-bit floats."""

    # XLA may call back on a thread of its own, where 64-bit floats are off and would be rounded. So they cross as bits.
    def on_host(bits: Array) -> np.ndarray:
        value, gradient = function(np.array(bits).view(np.float64).ravel())
        return np.append(value, gradient).astype(np.float64).view(np.uint32).reshape(-1, 2)

    def both(x: Array) -> Array:
        shape = jax.ShapeDtypeStruct((len(x) + 1, 2), jnp.uint32)
        bits = jax.pure_callback(on_host, shape, lax.bitcast_convert_type(x, jnp.uint32), vmap_method="sequential")
        return lax.bitcast_convert_type(bits, jnp.float64)

    @jax.custom_jvp
    def value(x: Array) -> Array:
        return both(x)[0]

    @value.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        found = both(primals[0])
        return found[0], found[1:] @ tangents[0]

    return value
