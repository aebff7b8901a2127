"""Local coordinates for Σ = L Lᵀ + diag(d²) + floor · I.

L moves in the basis of its own principal axes, where it stays lower triangular: that leaves out its rotations and
favours no species. Every sign is free, so a d of zero (a Heywood case) and a factor that vanishes are interior points.
"""

import numpy as np
from scipy.linalg import block_diag

from mist.estimate.coordinates import COVARIANCE_FLOOR, unbounded
from mist.model.factors import FactorForm, n_redundant


def floored(form: FactorForm) -> np.ndarray:
    """Σ"""
    return form.covariance + COVARIANCE_FLOOR * np.eye(len(form.own))


class FactorCoordinates:
    def __init__(self, places: np.ndarray, form: FactorForm) -> None:
        self.places, (P, K) = places, form.loadings.shape
        self._axes, strengths, _ = np.linalg.svd(form.loadings)
        self._L, self._d = np.eye(P, K) * strengths, np.sqrt(form.own)
        self._rows, self._columns = np.tril_indices(P, 0, K)
        half = np.einsum("pi,qi->ipq", self._axes[:, self._rows], (self._axes @ self._L)[:, self._columns])
        tangents = np.concatenate(
            [half + half.swapaxes(1, 2), 2 * self._d[:, None, None] * np.eye(P)[:, None] * np.eye(P)[..., None]]
        )
        self._basis = np.eye(len(tangents))
        if n_redundant(P, K):
            # Past Ledermann's bound some directions never change Σ, and are left out.
            self._basis = np.linalg.svd(tangents.reshape(len(tangents), -1))[0][:, : -n_redundant(P, K)]
        self.tangents = np.tensordot(self._basis.T, tangents, 1)
        self.lower, self.upper = unbounded(len(self.tangents))

    def form(self, step: np.ndarray) -> FactorForm:
        L, (of_L, of_d) = self._L.copy(), np.split(self._basis @ step, [len(self._rows)])
        L[self._rows, self._columns] += of_L
        return FactorForm(self._axes @ L, (self._d + of_d) ** 2)

    def move(self, step: np.ndarray) -> np.ndarray:
        return floored(self.form(step))

    def curvature(self, slope: np.ndarray) -> np.ndarray:
        turned = self._axes.T @ slope @ self._axes
        of_L = turned[np.ix_(self._rows, self._rows)] * (self._columns[:, None] == self._columns)
        return 2 * self._basis.T @ block_diag(of_L, np.diag(np.diag(slope))) @ self._basis
