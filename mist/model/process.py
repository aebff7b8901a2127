"""The Gompertz process over years and species, at one spatially whitened place.

    X_1 = A + β + E_1        X_{t+1} = A + C X_t + E_{t+1}        A ~ N(μ, diag σ²)        E_t ~ N(0, Σ)

Arrays run over (year, species, knot).
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

Values = Mapping[str, Array]


class Precision(NamedTuple):
    """The prior precision of u = (z_1 … z_T, a), where X = mean + z and A = μ + σ a: tridiagonal, with a border."""

    diagonal: Any
    """(year, species, species)"""
    below: Any
    """The block at (t + 1, t), the same in every year."""
    border: Any
    """The blocks at (t, a): (year, species, species)"""
    corner: Any


def community_matrix(values: Values) -> Array:
    return jnp.eye(len(values["B"])) + values["B"]


@jax.custom_jvp
def _inverse(covariance: Array) -> Array:
    variances, axes = jnp.linalg.eigh(covariance)
    return (axes / variances) @ axes.T


@_inverse.defjvp
def _inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # −Ω dΣ Ω, taken in the eigenbasis: near a singular Σ the plain product loses the gradient to rounding.
    variances, axes = jnp.linalg.eigh(primals[0])
    rotated = (axes.T @ tangents[0] @ axes) / jnp.outer(variances, variances)
    return (axes / variances) @ axes.T, -axes @ rotated @ axes.T


def precision(values: Values, n_years: int) -> tuple[Precision, Array]:
    """The blocks of Σ_t e_tᵀ Ω e_t + |a|², with e_t = z_t − C z_{t−1} − σ a, and log of their determinant."""
    C, omega = community_matrix(values), _inverse(values["process_cov"])
    loading = jnp.diag(values["productivity_sd"])
    has_next = (jnp.arange(n_years) < n_years - 1)[:, None, None]
    blocks = Precision(
        diagonal=omega + has_next * (C.T @ omega @ C),
        below=-omega @ C,
        border=(-omega + has_next * (C.T @ omega)) @ loading,
        corner=jnp.eye(len(C)) + n_years * loading.T @ omega @ loading,
    )
    return blocks, -n_years * jnp.log(jnp.linalg.eigvalsh(values["process_cov"])).sum()


def mix(matrix: Array, field: Array) -> Array:
    """A species × species matrix times a field. For so few rows, XLA fuses this and beats its own matrix product."""
    return (matrix[..., None] * field[..., None, :, :]).sum(-2)


def apply_precision(blocks: Precision, u: Array) -> Array:
    """The prior precision times u, whose last slice is a."""
    z, a = u[:-1], u[-1]
    nothing = jnp.zeros_like(u[:1])
    previous, following = jnp.concatenate([nothing, z[:-1]]), jnp.concatenate([z[1:], nothing])
    years = mix(blocks.diagonal, z) + mix(blocks.below, previous) + mix(blocks.below.T, following)
    last = blocks.border.reshape(-1, len(a)).T @ z.reshape(-1, z.shape[-1]) + mix(blocks.corner, a)
    return jnp.concatenate([years + mix(blocks.border, a), last[None]])


def accumulate(C: Array, inputs: Array, *, reverse: bool = False) -> Array:
    """x_t = C x_{t−1} + input_t, from nothing."""

    def step(state: Array, added: Array) -> tuple[Array, Array]:
        state = mix(C, state) + added
        return state, state

    return jax.lax.scan(step, jnp.zeros_like(inputs[0]), inputs, reverse=reverse)[1]


def mean(values: Values, n_years: int) -> Array:
    """m_1 = μ + β and m_{t+1} = μ + C m_t, with one knot standing for all."""
    is_first = (jnp.arange(n_years) == 0)[:, None]
    inputs = values["productivity"] + is_first * values["initial_offset"]
    return accumulate(community_matrix(values), inputs[..., None])


def apply_covariance(values: Values, field: Array) -> Array:
    """The prior covariance of z times a field."""
    C = community_matrix(values)
    pulled = accumulate(C.T, field, reverse=True)
    shocks = mix(values["process_cov"], pulled) + values["productivity_sd"][:, None] ** 2 * pulled.sum(0)
    return accumulate(C, shocks)
