"""The block Cholesky factor H = L Lᵀ, in NumPy, for draws of the fields and their covariance among knots.

H itself is factorised, so cells of negative curvature need no special care. In the notation of `exact.py`:

    L_t L_tᵀ = D_t − K_{t−1}ᵀ K_{t−1}      K_t = L_t⁻¹ Eᵀ      W_t = L_t⁻¹ (b_t − K_{t−1}ᵀ W_{t−1})
    L_a L_aᵀ = c − Σ W_tᵀ W_t
"""

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from mist.model.process import Precision


def _inverse_root(matrix: np.ndarray) -> np.ndarray:
    return solve_triangular(np.linalg.cholesky(matrix), np.eye(len(matrix)), lower=True, check_finite=False)


class BlockCholesky:
    def __init__(self, blocks: Precision, F: np.ndarray, w: np.ndarray) -> None:
        self._below, self._F, self._shape = blocks.below, F, w.shape
        n_years, P, S = w.shape
        n, identity = P * S, np.eye(S)
        self._roots, self._borders = np.empty((2, n_years, n, n))  # L_t⁻¹ and W_t
        corner, K, W = np.kron(blocks.corner, identity), np.zeros((n, n)), np.zeros((n, n))
        for t in range(n_years):
            observed = block_diag(*(F.T @ (w[t][..., None] * F)))
            self._roots[t] = _inverse_root(np.kron(blocks.diagonal[t], identity) + observed - K.T @ K)
            W = self._borders[t] = self._roots[t] @ (np.kron(blocks.border[t], identity) - K.T @ W)
            corner -= W.T @ W
            K = self._coupling(t)
        self._corner_root = _inverse_root(corner if blocks.own is None else corner + block_diag(*blocks.own))

    def _coupling(self, t: int) -> np.ndarray:
        """K_t"""
        root = self._roots[t]
        return (self._below @ root.T.reshape(len(self._below), -1)).reshape(root.shape).T

    def correlate(self, noise: np.ndarray) -> np.ndarray:
        """L⁻ᵀ ξ, in place, for noise over (year and then a, species × column, draw)."""
        # a = L_a⁻ᵀ ξ_a and z_t = L_t⁻ᵀ (ξ_t − K_t z_{t+1} − W_t a)
        noise[-1] = self._corner_root.T @ noise[-1]
        following = np.zeros_like(noise[-1])
        for t in reversed(range(len(self._roots))):
            own = noise[t] - self._coupling(t) @ following - self._borders[t] @ noise[-1]
            following = noise[t] = self._roots[t].T @ own
        return noise

    def species_covariances(self) -> np.ndarray:
        """F V Fᵀ for each species' own block of V = H⁻¹, in every year."""
        n_years, P, S = self._shape

        def own_products(block: np.ndarray) -> np.ndarray:
            rows = block.reshape(P, S, -1)
            return rows @ rows.swapaxes(1, 2)

        result = np.empty((n_years, P, S, S))
        given_a, Z = np.zeros((2, P * S, P * S))
        for t in reversed(range(n_years)):
            root = self._roots[t]
            gain = root.T @ self._coupling(t)
            given_a = root.T @ root + gain @ given_a @ gain.T
            Z = root.T @ (self._borders[t] @ self._corner_root.T) - gain @ Z
            result[t] = np.einsum("pipj->pij", given_a.reshape(P, S, P, S)) + own_products(Z)
        return self._F @ result @ self._F.T

    def loaded_variance(self, loading: np.ndarray) -> np.ndarray:
        """The variance of Λ a at the knots: (species, knot)."""
        rows = np.tensordot(loading, self._corner_root.T.reshape(*self._shape[1:], -1), 1)
        return ((self._F @ rows) ** 2).sum(-1)
