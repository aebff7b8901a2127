"""What the engine is given, and the prior that it builds from θ.

With R = F Fᵀ the log-densities are X_t = m_t + z_t Fᵀ, and the unknowns u = (z_1 … z_T, a) are independent over the
columns of F. Arrays of u run over (year, species, column), with a as one more year at the end.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from mist.laplace.kernels import kernel
from mist.model import process
from mist.model.layout import Layout
from mist.model.matern import Spectrum, correlation
from mist.model.observations import Samples


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Data:
    """A survey on a mesh. It is an argument of every kernel: a closed-over array would be compiled in."""

    layout: Layout = field(metadata={"static": True})
    n_years: int = field(metadata={"static": True})
    groups: tuple[Samples, ...]
    spectrum: Spectrum
    knot_weight: Any
    """s: roughly how much each knot's samples say, with mean 1. It shapes approximations only."""
    level: Any
    """A rough log-density for each species, where the search for the mode starts."""

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.n_years, len(self.level), len(self.knot_weight)


class Basis(NamedTuple):
    """The square root F of R for which Fᵀ diag(s) F is diagonal."""

    factor: Array
    inverse: Array
    spread: Array
    """The diagonal of Fᵀ diag(s) F."""


class Prior(NamedTuple):
    precision: process.Precision
    log_det: Array
    """log of the determinant of the whole prior precision."""
    mean: Array
    correlation: Array
    basis: Basis


def spatial_basis(R: Array, knot_weight: Array) -> Basis:
    # s^½ R s^½ = U D Uᵀ gives F = s^-½ U D^½.
    root = jnp.sqrt(knot_weight)
    spread, axes = jnp.linalg.eigh(root[:, None] * R * root)
    spread = jnp.maximum(spread, 1e-15 * spread[-1])
    return Basis(axes * jnp.sqrt(spread) / root[:, None], (axes / jnp.sqrt(spread) * root[:, None]).T, spread)


def moved_basis(basis: Basis, R: Array) -> Basis:
    """The same basis, with a derivative in R."""
    # Any dF with dF Fᵀ + F dFᵀ = dR will do; this one stays finite where two eigenvalues meet.
    return basis._replace(factor=basis.factor + 0.5 * (R - jax.lax.stop_gradient(R)) @ basis.inverse.T)


def moments(values: process.Values, data: Data) -> tuple[process.Precision, Array, Array, Array]:
    """All of the prior that is a smooth function of the parameters: everything but the basis."""
    blocks, log_det = process.precision(values, data.n_years)
    mean = jnp.broadcast_to(process.mean(values, data.n_years), data.shape)
    return blocks, data.shape[-1] * log_det, mean, correlation(data.spectrum, values["range"])


@kernel
def build_prior(theta: Array, data: Data) -> Prior:
    blocks, log_det, mean, R = moments(data.layout.natural(theta), data)
    return Prior(blocks, log_det, mean, R, spatial_basis(R, data.knot_weight))


def to_knots(basis: Basis, u: Array) -> Array:
    """z Fᵀ: what u adds to the log-densities."""
    return u[:-1] @ basis.factor.T


def from_knots(basis: Basis, slope: Array) -> Array:
    """A gradient in the log-densities as a gradient in u."""
    return jnp.concatenate([slope @ basis.factor, jnp.zeros_like(slope[:1])])
