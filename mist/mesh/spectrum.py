"""The modes of a mesh, which give the correlation at the knots for every range.

With G φ = λ M φ and φᵀ M φ = 1, R = Φ diag(4πκ² / (κ² + Λ)²) Φᵀ, where Φ holds the modes' values at the knots.
"""

import numpy as np
import scipy.linalg
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

_COARSE_NODES = 500
_RESPONSES = 1_200  # About how many columns the responses may add,
_MOST_RANGES = 5  # at up to this many ranges.


def modes(
    mass: np.ndarray, stiffness: csr_array, at_knots: csr_array, most_in_full: int
) -> tuple[np.ndarray, np.ndarray]:
    """(Λ, Φ). A mesh of more nodes is first reduced to the fields that its knots can tell apart, if that saves any."""
    if len(mass) <= max(most_in_full, 4 * at_knots.shape[0] + _COARSE_NODES):
        return all_modes(mass, stiffness, at_knots)
    return reduced_modes(mass, stiffness, at_knots)


def all_modes(mass: np.ndarray, stiffness: csr_array, at_knots: csr_array) -> tuple[np.ndarray, np.ndarray]:
    scale = mass[:, None] ** -0.5
    scaled = (stiffness * scale * scale.T).toarray(order="F")
    eigenvalues, vectors = scipy.linalg.eigh(scaled, driver="evd", overwrite_a=True, check_finite=False)
    seen = np.unique(at_knots.indices)
    # G is positive semi-definite: anything below zero is rounding.
    return np.maximum(eigenvalues, 0), at_knots[:, seen] @ (scale[seen] * vectors[seen])


def reduced_modes(mass: np.ndarray, stiffness: csr_array, at_knots: csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The modes within a smaller set of fields: a Rayleigh-Ritz reduction.

    The knots and the coarsest nodes are kept. The others follow them harmonically, which is exact for long ranges,
    and add each knot's response at a few short ranges.
    """
    seen = np.unique(at_knots.indices)
    kept = np.concatenate([seen, np.setdiff1d(np.argsort(-mass, kind="stable")[:_COARSE_NODES], seen)])
    rest = np.setdiff1d(np.arange(len(mass)), kept)
    inner, coupling, weight = stiffness[rest][:, rest], stiffness[rest][:, kept], mass[rest, None]

    def solve(kappa_squared: float, right: np.ndarray) -> np.ndarray:
        matrix = (inner + diags_array(kappa_squared * mass[rest])).tocsc()
        factor = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        return np.hstack([factor.solve(right[:, first : first + 32]) for first in range(0, right.shape[1], 32)])

    harmonic = -solve(0, coupling.toarray())
    load = weight * harmonic[:, : len(seen)]
    # The Rayleigh quotient of the static responses says at what κ² the field begins to lag between the knots.
    sample = load[:, :: len(seen) // 32 + 1]
    static = solve(0, sample)
    lagging = np.median((static * sample).sum(0) / np.maximum((weight * static**2).sum(0), 1e-300))
    count = int(np.clip(round(_RESPONSES / len(seen)), 2, _MOST_RANGES))
    responses = np.hstack([solve(lagging * factor, load) for factor in 8.0 ** (np.arange(count) - (count - 1) / 2.5)])
    responses = _orthonormal(responses, weight)

    # The harmonic fields are orthogonal to the responses under G, since those vanish at the kept nodes.
    reduced_stiffness = scipy.linalg.block_diag(
        stiffness[kept][:, kept] + coupling.T @ harmonic, responses.T @ (inner @ responses)
    )
    rooted = np.sqrt(weight) * harmonic
    overlap = rooted.T @ (np.sqrt(weight) * responses)
    reduced_mass = np.block([[np.diag(mass[kept]) + rooted.T @ rooted, overlap], [overlap.T, np.eye(overlap.shape[1])]])
    eigenvalues, vectors = scipy.linalg.eigh(reduced_stiffness, reduced_mass, driver="gvd", check_finite=False)
    return np.maximum(eigenvalues, 0), at_knots[:, seen] @ vectors[: len(seen)]


def _orthonormal(columns: np.ndarray, weight: np.ndarray) -> np.ndarray:
    root = np.sqrt(weight)
    return scipy.linalg.qr(root * columns, mode="economic", overwrite_a=True, check_finite=False)[0] / root
