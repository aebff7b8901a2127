"""The interaction matrix in its Schur form, B = Q T Qᵀ, with Q orthogonal and only the first `rank` rows of T filled.

The form has the right number of parameters for any rank, favours no species, and stays finite where two eigenvalues
meet. The eigenvalues of C = I + B are 1, and those of I + T₁₁, the leading rank × rank block.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, schur

_ROUNDING = 1e-10


class SchurForm(NamedTuple):
    Q: np.ndarray
    T: np.ndarray
    rank: int

    @property
    def B(self) -> np.ndarray:
        return self.Q @ self.T @ self.Q.T

    def moduli(self, start: int = 0) -> np.ndarray:
        """The moduli of C's free eigenvalues, from one row of T₁₁ on."""
        return np.abs(1 + np.linalg.eigvals(self.T[start : self.rank, start : self.rank]))

    def rotated(self, start: int, rotation: np.ndarray) -> "SchurForm":
        """The same B, with some columns of Q turned among themselves."""
        turn = np.eye(len(self.Q))
        turn[start : start + len(rotation), start : start + len(rotation)] = rotation
        return SchurForm(self.Q @ turn, turn.T @ self.T @ turn, self.rank)


def form_of(B: np.ndarray, rank: int) -> SchurForm:
    """The matrix of that rank which is nearest to B."""
    Q = np.linalg.svd(B)[0]
    T = Q.T @ B @ Q
    T[rank:] = 0
    return SchurForm(Q, T, rank)


def triangular(form: SchurForm, start: int = 0) -> SchurForm:
    """The same B, with T₁₁ in real Schur blocks from one row on."""
    if start >= form.rank:
        return form
    block, rotation = schur(form.T[start : form.rank, start : form.rank])
    return _with_block(form, start, block, rotation)


def _with_block(form: SchurForm, start: int, block: np.ndarray, rotation: np.ndarray) -> SchurForm:
    form = form.rotated(start, rotation)
    form.T[start : form.rank, start : form.rank] = block
    return form


def diagonal_blocks(form: SchurForm, start: int = 0) -> list[range]:
    """The rows of each real eigenvalue or complex pair of a triangular form."""
    blocks = []
    while start < form.rank:
        size = 2 if start + 1 < form.rank and form.T[start + 1, start] != 0 else 1
        blocks.append(range(start, start + size))
        start += size
    return blocks


def block_modulus(form: SchurForm, rows: range) -> float:
    return float(abs(np.linalg.det(np.eye(len(rows)) + form.T[np.ix_(rows, rows)])) ** (1 / len(rows)))


def brought_forward(form: SchurForm, rows: list[int], start: int = 0) -> SchurForm:
    """The same B, with the eigenvalues of some rows of a triangular form moved up to `start`."""
    chosen = np.isin(np.arange(start, form.rank), rows).astype(np.intc)
    block = form.T[start : form.rank, start : form.rank]
    block, rotation, *_ = lapack.dtrsen(chosen, block, np.eye(len(block)), job="N")
    return _with_block(form, start, block, rotation)


def made_real(form: SchurForm) -> SchurForm:
    """A nearby B with real eigenvalues and T₁₁ upper triangular."""
    form = triangular(form)
    for rows in diagonal_blocks(form):
        first, last = rows[0], rows[-1]
        if abs(form.T[last, first]) > abs(form.T[first, last]):
            form = form.rotated(first, np.array([[0.0, 1.0], [1.0, 0.0]]))
    return form._replace(T=np.triu(form.T))


def made_stable(form: SchurForm) -> SchurForm:
    """A nearby B whose free eigenvalues of C lie in the unit disc."""
    if not np.any(form.moduli() > 1):
        return form
    form = triangular(form)
    for rows in diagonal_blocks(form):
        block, identity = np.ix_(rows, rows), np.eye(len(rows))
        form.T[block] = (identity + form.T[block]) / max(block_modulus(form, rows), 1.0) - identity
    return form


def rejoined(roots: np.ndarray) -> np.ndarray:
    """The eigenvalues of C, with a repeated one at ±1 made exact.

    An error ε in C parts a k-fold eigenvalue by up to ε^(1/k), which would pass for growth or a cycle.
    The mean of the parts is accurate.
    """
    roots = roots.copy()
    for end in (1, -1):
        nearest = np.argsort(np.abs(roots - end))
        for count in range(2, min(len(roots), 3) + 1):
            misses = roots[nearest[:count]] - end
            if np.abs(misses).max() < _ROUNDING ** (1 / count) and abs(misses.mean()) < 10 * _ROUNDING:
                roots[nearest[:count]] = end
    return roots
