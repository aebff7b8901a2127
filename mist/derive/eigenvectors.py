"""The eigenvalues and eigenvectors of C = I + B, for an estimate and its draws, matched to one another."""

import numpy as np
from scipy.linalg import qr
from scipy.optimize import linear_sum_assignment

from mist.model.interaction import rejoined

_DECIMALS = 9


def decompose(B: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues over (draw, combination) and unit right eigenvectors over (draw, combination, species).

    The first B is the estimate. Its combinations run from the largest modulus down, each with its largest entry real
    and positive, and the draws follow it. The eigenvalues that the rank fixes are exactly 1.
    """
    left, _, right = np.linalg.svd(B)
    # B maps into the span of Q, so the free eigenvectors lie there.
    Q = left[..., :rank]
    changes, within = np.linalg.eig(Q.mT @ B @ Q)
    values, vectors = 1 + changes.astype(complex), (Q @ within).mT.astype(complex)
    values[0] = rejoined(values[0])
    # A draw's eigenvalues come in no order, and two may cross: pair them with the estimate's by value and direction.
    cost = np.abs(values[0][:, None] - values[:, None]) - np.abs(vectors[0].conj() @ vectors.mT) ** 2
    for draw in range(1, len(B)):
        order = linear_sum_assignment(cost[draw])[1]
        values[draw], vectors[draw] = values[draw, order], vectors[draw, order]

    drifting = _null_vectors(right[:, rank:])
    values = np.concatenate([np.ones(drifting.shape[:2]), values], axis=1)
    vectors = np.concatenate([drifting, vectors], axis=1)
    order = np.lexsort(-np.round([values[0].imag, values[0].real, np.abs(values[0])], _DECIMALS))
    values, vectors = values[:, order], vectors[:, order]

    largest = np.abs(vectors[0]).round(_DECIMALS).argmax(-1)[:, None]
    vectors[0] /= np.sign(np.take_along_axis(vectors[0], largest, -1))
    overlap = (vectors[0].conj() * vectors).sum(-1, keepdims=True)
    return values, vectors * np.exp(-1j * np.angle(overlap))


def with_conjugates(values: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add each draw's mirror image, so that a complex pair shares one interval even where a draw parts it in two."""
    nearest = np.abs(values[0].conj()[:, None] - values[0]).argmin(1)
    partner = np.where(values[0].imag == 0, np.arange(len(nearest)), nearest)
    return np.concatenate([values, values[1:, partner].conj()]), np.concatenate([vectors, vectors[1:, partner].conj()])


def _null_vectors(rows: np.ndarray) -> np.ndarray:
    """Any basis of a null space would do. Take the one nearest to single species, and project it into each draw's."""
    projectors = rows.mT @ rows
    pivots = qr(projectors[0].round(_DECIMALS), pivoting=True)[2][: rows.shape[1]]
    vectors = np.linalg.qr(projectors[0][:, pivots])[0].T @ projectors
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
