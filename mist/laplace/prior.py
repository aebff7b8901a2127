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
from mist.model.matern import correlation
from mist.model.observations import Samples


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Data:
    """A survey on a mesh. It is an argument of every kernel: a closed-over array would be compiled in."""

    layout: Layout = field(metadata={"static": True})
    n_years: int = field(metadata={"static": True})
    initial: str = field(metadata={"static": True})
    groups: tuple[Samples, ...]
    space: Any
    """What `matern.correlation` needs of the mesh."""
    forcing: process.Forcing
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
    change = 0.5 * (R - jax.lax.stop_gradient(R)) @ basis.inverse.T
    return basis._replace(factor=basis.factor + change, inverse=basis.inverse - basis.inverse @ change @ basis.inverse)


def prior_mean(values: process.Values, data: Data) -> Array:
    return process.mean(values, data.n_years, data.initial, data.forcing)


def own_correlations(values: process.Values, data: Data, basis: Basis) -> Array:
    """F⁻¹ R_p F⁻ᵀ: the covariance of each species' a, where its productivity has a range of its own."""
    each = jax.lax.map(lambda own_range: correlation(data.space, values, own_range), values["productivity_range"])
    return basis.inverse @ each @ basis.inverse.T


def prior_at(values: process.Values, data: Data, anchor: Basis | None = None) -> Prior:
    """The prior. Given the basis that belongs to these values as its anchor, it is a smooth function of them."""
    blocks, log_det = process.precision(values, data.n_years, data.initial)
    log_det, R = data.shape[-1] * log_det, correlation(data.space, values, values["range"])
    basis = spatial_basis(R, data.knot_weight) if anchor is None else moved_basis(anchor, R)
    if "productivity_range" in values:
        own = own_correlations(values, data, basis)
        # One species at a time: see `batched_kernel`.
        blocks = blocks._replace(own=jax.lax.map(jnp.linalg.inv, own) - jnp.eye(len(R)))
        log_det -= jax.lax.map(jnp.linalg.slogdet, own)[1].sum()
    return Prior(blocks, log_det, jnp.broadcast_to(prior_mean(values, data), data.shape), R, basis)


@kernel
def build_prior(theta: Array, data: Data) -> Prior:
    return prior_at(data.layout.natural(theta), data)


def to_knots(basis: Basis, u: Array) -> Array:
    """z Fᵀ: what u adds to the log-densities."""
    return u[:-1] @ basis.factor.T


def from_knots(basis: Basis, slope: Array) -> Array:
    """A gradient in the log-densities as a gradient in u."""
    return jnp.concatenate([slope @ basis.factor, jnp.zeros_like(slope[:1])])
