"""The Gompertz process over years and species, at one spatially whitened place.

    X_{t+1} = A + Γ z_{t+1} + C X_t − F_t + E_{t+1}        A ~ N(μ, Λ Λᵀ)        E_t ~ N(0, Σ)

Λ is diag σ unless productivity is correlated. The first year is X_1 = M (A + Γ z_1) + β + E_1, where M is I for the
"offset" start and −B⁻¹ for "equilibrium"; the "free" start is X_1 ~ N(μ + β, diag initial_sd²).

Arrays run over (year, species, knot).
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

Values = Mapping[str, Array]
_TINY = 1e-30
_FEW_SPECIES = 6


class Precision(NamedTuple):
    """The prior precision of u = (z_1 … z_T, a), where X = mean + z and A = μ + Λ a: tridiagonal, with a border."""

    diagonal: Any
    """(year, species, species)"""
    below: Any
    """The block at (t + 1, t), the same in every year."""
    border: Any
    """The blocks at (t, a): (year, species, species)"""
    corner: Any
    own: Any = None
    """What each species' own range adds to the corner: (species, column, column). None where the range is shared."""


class Forcing(NamedTuple):
    """What drives the process from outside. A last axis of knots may have length 1."""

    covariates: Any = None
    """z: (year, term, knot)"""
    harvest: Any = None
    """F: (year, species, knot)"""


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


@jax.custom_jvp
def _root(covariance: Array) -> Array:
    variances, axes = jnp.linalg.eigh(covariance)
    return (axes * jnp.sqrt(jnp.maximum(variances, _TINY))) @ axes.T


@_root.defjvp
def _root_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # Λ dΛ + dΛ Λ = dD, which has a solution even where two eigenvalues meet.
    variances, axes = jnp.linalg.eigh(primals[0])
    roots = jnp.sqrt(jnp.maximum(variances, _TINY))
    return (axes * roots) @ axes.T, axes @ ((axes.T @ tangents[0] @ axes) / (roots[:, None] + roots)) @ axes.T


def productivity_loading(values: Values) -> Array:
    """Λ"""
    return _root(values["productivity_cov"]) if "productivity_cov" in values else jnp.diag(values["productivity_sd"])


def _first_response(values: Values, initial: str) -> Array:
    """M"""
    if initial == "equilibrium":
        return -jnp.linalg.inv(values["B"])
    return jnp.eye(len(values["B"])) * (initial == "offset")


def precision(values: Values, n_years: int, initial: str) -> tuple[Precision, Array]:
    """The blocks of Σ_t e_tᵀ Ω_t e_t + |a|², and log of their determinant.

    The innovations are e_1 = z_1 − M Λ a and e_t = z_t − C z_{t−1} − Λ a.
    """
    C, omega, loading = community_matrix(values), _inverse(values["process_cov"]), productivity_loading(values)
    log_det = first_log_det = -jnp.log(jnp.linalg.eigvalsh(values["process_cov"])).sum()
    first_omega, first_loading = omega, _first_response(values, initial) @ loading
    if initial == "free":
        first_omega, first_log_det = jnp.diag(values["initial_sd"] ** -2), -2 * jnp.log(values["initial_sd"]).sum()
    year = jnp.arange(n_years)[:, None, None]
    is_first, has_next = year == 0, year < n_years - 1
    first_pull, pull = first_omega @ first_loading, omega @ loading
    blocks = Precision(
        diagonal=jnp.where(is_first, first_omega, omega) + has_next * (C.T @ omega @ C),
        below=-omega @ C,
        border=-jnp.where(is_first, first_pull, pull) + has_next * (C.T @ pull),
        corner=jnp.eye(len(C)) + first_loading.T @ first_pull + (n_years - 1) * loading.T @ pull,
    )
    return blocks, first_log_det + (n_years - 1) * log_det


def mix(matrix: Array, field: Array) -> Array:
    """A species × species matrix times a field."""
    if matrix.shape[-1] > _FEW_SPECIES:
        return matrix @ field
    # For so few rows, XLA fuses this and beats its own matrix product.
    return (matrix[..., None] * field[..., None, :, :]).sum(-2)


def apply_precision(blocks: Precision, u: Array) -> Array:
    """The prior precision times u, whose last slice is a."""
    z, a = u[:-1], u[-1]
    nothing = jnp.zeros_like(u[:1])
    previous, following = jnp.concatenate([nothing, z[:-1]]), jnp.concatenate([z[1:], nothing])
    years = mix(blocks.diagonal, z) + mix(blocks.below, previous) + mix(blocks.below.T, following)
    last = blocks.border.reshape(-1, len(a)).T @ z.reshape(-1, z.shape[-1]) + mix(blocks.corner, a)
    if blocks.own is not None:
        last += jnp.einsum("pij,pj->pi", blocks.own, a)
    return jnp.concatenate([years + mix(blocks.border, a), last[None]])


def accumulate(C: Array, inputs: Array, *, reverse: bool = False) -> Array:
    """x_t = C x_{t−1} + input_t, from nothing."""

    def step(state: Array, added: Array) -> tuple[Array, Array]:
        state = mix(C, state) + added
        return state, state

    return jax.lax.scan(step, jnp.zeros_like(inputs[0]), inputs, reverse=reverse)[1]


def mean(values: Values, n_years: int, initial: str, forcing: Forcing) -> Array:
    """The expectation of X. One knot stands for all, unless the forcing varies in space."""
    mu, offset = values["productivity"][:, None], values["initial_offset"][:, None]
    inputs = jnp.broadcast_to(mu, (n_years, *mu.shape))
    if forcing.covariates is not None:
        inputs += values["covariate_effects"] @ forcing.covariates
    first = offset + (mu if initial == "free" else _first_response(values, initial) @ inputs[0])
    if forcing.harvest is not None:
        inputs -= jnp.roll(forcing.harvest, 1, axis=0)
    return accumulate(community_matrix(values), inputs.at[0].set(first))


def apply_covariance(
    values: Values, initial: str, field: Array, of_shocks: Array | None = None, of_productivity: Array | None = None
) -> Array:
    """The prior covariance of z times a field. The spatial correlations of E and of each a are I unless given."""
    C, M, loading = community_matrix(values), _first_response(values, initial), productivity_loading(values)
    pulled = accumulate(C.T, field, reverse=True)
    shocks = mix(values["process_cov"], pulled)
    if initial == "free":
        shocks = shocks.at[0].set(values["initial_sd"][:, None] ** 2 * pulled[0])
    a = loading.T @ (M.T @ pulled[0] + pulled[1:].sum(0))
    if of_shocks is not None:
        shocks = shocks @ of_shocks
    if of_productivity is not None:
        a = jnp.einsum("pij,pj->pi", of_productivity, a)
    return accumulate(C, shocks.at[0].add(M @ loading @ a).at[1:].add(loading @ a))
