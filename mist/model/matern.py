"""Matérn (ν = 1) correlation: from the finite-element mesh, and exactly."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import k1


class Spectrum(NamedTuple):
    """M^-½ G M^-½ = U Λ Uᵀ, for the lumped mass M and the stiffness G of a mesh."""

    eigenvalues: Any
    """Λ, one for each node."""
    at_knots: Any
    """Φ, the knots' rows of M^-½ U."""


def padded_spectrum(eigenvalues: np.ndarray, at_knots: np.ndarray) -> Spectrum:
    """With modes that no knot sees added, so that meshes of about one size share a compilation."""
    extra = -len(eigenvalues) % (1024 if len(eigenvalues) > 256 else 256)
    return Spectrum(np.pad(eigenvalues, (0, extra)), np.pad(at_knots, ((0, 0), (0, extra))))


def correlation(spectrum: Spectrum, values: Mapping[str, Any], spatial_range: Any) -> Any:
    """R = 4πκ² Q⁻¹ at the knots = Φ diag(4πκ² / (κ² + Λ)²) Φᵀ, with κ = √8 / range."""
    kappa_squared = 8 / spatial_range**2
    power = 4 * np.pi * kappa_squared / (kappa_squared + spectrum.eigenvalues) ** 2
    return (spectrum.at_knots * power) @ spectrum.at_knots.T


def exact_correlation(distance: np.ndarray, spatial_range: float) -> np.ndarray:
    """R = κh K₁(κh)."""
    scaled = np.maximum(np.sqrt(8) * distance / spatial_range, 1e-100)
    return scaled * k1(scaled)
