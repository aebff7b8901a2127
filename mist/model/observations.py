"""The samples as arrays, and their negative log-likelihood given the log-densities."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mist.model.families import FAMILIES
from mist.model.process import Values


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Samples:
    """The samples that share one family."""

    family: str = field(metadata={"static": True})
    cell: Any
    """The place of each sample in the flattened (year, species, knot) array."""
    species: Any
    catch: Any
    log_effort: Any
    weight: Any
    """1 for a sample, 0 for padding."""
    catchability: Any = None
    """q: (sample, term)"""


def padded_samples(family: str, **columns: np.ndarray) -> Samples:
    """Samples padded by at most an eighth, so that surveys of about one size share a compilation."""
    count = len(columns["cell"])
    step = 1 << max(count.bit_length() - 4, 6)
    rows = np.arange(-(-count // step) * step)
    padded = {name: values[np.minimum(rows, count - 1)] for name, values in columns.items()}
    return Samples(family, weight=(rows < count).astype(float), **padded)


def linear_predictor(samples: Samples, x: Array) -> Array:
    """log(effort) + x, which is η apart from catchability."""
    return samples.log_effort + x.ravel()[samples.cell]


def loss(samples: Samples, values: Values, eta: Array) -> Array:
    """−log p(catch | η + γ·q) for each sample."""
    family = FAMILIES[samples.family]
    shapes = {name: values[name][samples.species] for name in family.parameters}
    if samples.catchability is not None:
        eta += (values["catchability_effects"][samples.species] * samples.catchability).sum(-1)
    return -samples.weight * family.log_density(samples.catch, eta, shapes)


def loss_derivatives(samples: Samples, values: Values, eta: Array, order: int) -> tuple[Array, ...]:
    """The loss of each sample, then its derivatives in η up to the given order."""
    if order == 0:
        return (loss(samples, values, eta),)
    lower, slopes = jax.jvp(lambda at: loss_derivatives(samples, values, at, order - 1), (eta,), (jnp.ones_like(eta),))
    return (*lower, slopes[-1])
