"""The density of a new catch, with the uncertainty of its log-density integrated out."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from mist.model.families import FAMILIES
from mist.model.families.base import Shapes

_CHUNK, _NODES, _ZOOMS = 1024, 96, 4
# Where the integrand is this far below its peak, on the log scale, it adds nothing.
_NEGLIGIBLE = 25.0
_FIRST_REACH = 30.0


@partial(jax.jit, static_argnums=0)
def _integrate(family: str, catch: Array, mean: Array, sd: Array, shapes: Shapes) -> Array:
    # A large count is far sharper than the prediction and may lie far out in its tail, where Gauss-Hermite nodes would
    # miss it. So the trapezoid rule's grid closes in on wherever the integrand is.
    shares = jnp.linspace(0.0, 1.0, _NODES)[:, None]

    def zoom(ends: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        eta, gap = ends[0] + shares * (ends[1] - ends[0]), (ends[1] - ends[0]) / (_NODES - 1)
        terms = FAMILIES[family].log_kernel(catch, eta, shapes) + jax.scipy.stats.norm.logpdf(eta, mean, sd)
        matters = terms > terms.max(0) - _NEGLIGIBLE
        closer = jnp.where(matters, eta, jnp.inf).min(0) - gap, jnp.where(matters, eta, -jnp.inf).max(0) + gap
        return closer, logsumexp(terms, 0) + jnp.log(gap)

    reach, constant = _FIRST_REACH + 8 * sd, FAMILIES[family].log_constant(catch, shapes)
    return jax.lax.scan(zoom, (mean - reach, mean + reach), length=_ZOOMS)[1][-1] + constant


def log_predictive(family: str, catch: np.ndarray, mean: np.ndarray, sd: np.ndarray, shapes: Shapes) -> np.ndarray:
    """log ∫ p(catch | η) N(η; mean, sd²) dη for each catch of one species. Call it inside `computing`."""
    chunks = np.resize(np.arange(len(catch)), (-(-len(catch) // _CHUNK), _CHUNK))
    found = [_integrate(family, catch[rows], mean[rows], sd[rows], shapes) for rows in chunks]
    return np.ravel(found)[: len(catch)]
