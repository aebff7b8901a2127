"""The samples as arrays, and their negative log-likelihood given the log-densities."""

from dataclasses import dataclass, field
from functools import partial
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


def _shapes(samples: Samples, values: Values) -> dict[str, Array]:
    return {name: values[name][samples.species] for name in FAMILIES[samples.family].parameters}


def loss(samples: Samples, values: Values, eta: Array, *, whole: bool = True) -> Array:
    """−log p(catch | η + γ·q) for each sample. Unless `whole`, it lacks `constant_loss`."""
    family = FAMILIES[samples.family]
    if samples.catchability is not None:
        eta += (values["catchability_effects"][samples.species] * samples.catchability).sum(-1)
    log_density = family.log_density if whole else family.log_kernel
    return -samples.weight * log_density(samples.catch, eta, _shapes(samples, values))


def constant_loss(samples: Samples, values: Values) -> Array:
    """The part of the summed loss that is free of η, and too costly to repeat in the search for the mode."""
    return -(samples.weight * FAMILIES[samples.family].log_constant(samples.catch, _shapes(samples, values))).sum()


def loss_derivatives(
    samples: Samples, values: Values, eta: Array, order: int, *, whole: bool = True
) -> tuple[Array, ...]:
    """The loss of each sample, then its derivatives in η up to the given order."""
    if order == 0:
        return (loss(samples, values, eta, whole=whole),)
    of_lower_order = partial(loss_derivatives, samples, values, order=order - 1, whole=whole)
    lower, slopes = jax.jvp(of_lower_order, (eta,), (jnp.ones_like(eta),))
    return (*lower, slopes[-1])
