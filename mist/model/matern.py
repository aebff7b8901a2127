"""Matérn (ν = 1) correlation: from the finite-element mesh, and exactly."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy.special import k1

from mist.model.anisotropy import Banded, stretched_covariance
from mist.model.parameters import anisotropy_matrix


class Spectrum(NamedTuple):
    """M^-½ G M^-½ = U Λ Uᵀ, for the lumped mass M and the stiffness G of a mesh."""

    eigenvalues: Any
    """Λ, one for each mode."""
    at_knots: Any
    """Φ, the knots' rows of M^-½ U."""


class Enclosed(NamedTuple):
    """A field on the water alone. Shores reflect it and so raise its variance, which is scaled back to 1."""

    water: Spectrum | Banded


Space = Spectrum | Banded | Enclosed


def padded_spectrum(eigenvalues: np.ndarray, at_knots: np.ndarray) -> Spectrum:
    """With modes that no knot sees added, so that meshes of about one size share a compilation."""
    extra = -len(eigenvalues) % (1024 if len(eigenvalues) > 256 else 256)
    return Spectrum(np.pad(eigenvalues, (0, extra)), np.pad(at_knots, ((0, 0), (0, extra))))


def correlation(space: Space, values: Mapping[str, Any], spatial_range: Any) -> Any:
    """R = 4πκ² Q⁻¹ at the knots = Φ diag(4πκ² / (κ² + Λ)²) Φᵀ, with κ = √8 / range. Call it with 64-bit JAX."""
    if isinstance(space, Enclosed):
        return _with_unit_variance(correlation(space.water, values, spatial_range))
    kappa_squared = 8 / spatial_range**2
    if isinstance(space, Banded):
        H = anisotropy_matrix(values["anisotropy"])
        weights = jnp.stack([kappa_squared, H[0, 0], H[0, 1], H[1, 1]])
        return 4 * np.pi * kappa_squared * stretched_covariance(space, weights)
    power = 4 * np.pi * kappa_squared / (kappa_squared + space.eigenvalues) ** 2
    return (space.at_knots * power) @ space.at_knots.T


def _with_unit_variance(covariance: Any) -> Any:
    # A stranded knot sees no water, and so has a row of zeros: it comes out independent of the rest.
    variance = jnp.diagonal(covariance)
    scale = jnp.where(variance > 0, variance, 1) ** -0.5
    return jnp.where(jnp.eye(len(scale), dtype=bool), 1, scale[:, None] * covariance * scale)


def exact_correlation(distance: np.ndarray, spatial_range: float) -> np.ndarray:
    """R = κh K₁(κh)."""
    scaled = np.maximum(np.sqrt(8) * distance / spatial_range, 1e-100)
    return scaled * k1(scaled)
