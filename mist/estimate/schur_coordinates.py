"""Local coordinates for B of a given rank, in which "C is not explosive" is a plain box.

B = Q(K) (T + dT) Q(K)ᵀ, with Q(K) = Q (I − K/2)⁻¹ (I + K/2) for a skew K. T is block upper triangular, and K turns one
block into another. An eigenvalue near the unit circle has a bounded block of its own, of size 1 or 2; all the others
share one free block, inside which nothing is singular when they meet.
"""

import numpy as np

from mist.estimate.coordinates import unbounded
from mist.model.interaction import SchurForm, block_modulus, brought_forward, diagonal_blocks, triangular

_NEAR_CIRCLE, _ON_CIRCLE = 0.98, 1 - 1e-6
# Turning between two blocks whose eigenvalues are closer than this hardly changes B, so they share a block.
_CLOSE = 0.05


class _Pair:
    """A 2 × 2 block of C, [[a + u₀q, u], [l, a − u₀q]], in coordinates (δ, ρ, q, s).

    δ is its determinant, a = ρ(1 + δ)/2, u = u₀ eˢ and l = (a² − δ − u₀²q²)/u. Both eigenvalues, real or complex, lie
    in the unit disc exactly when |δ| ≤ 1 and |ρ| ≤ 1.
    """

    def __init__(self, block: np.ndarray) -> None:
        self.u = u = block[0, 1]
        self.delta = delta = float(np.clip(np.linalg.det(block), -0.5, 1))
        self.rho = rho = float(np.clip(np.trace(block) / (1 + delta), -1, 1))
        self.lower, self.upper = [-0.9 - delta, -1 - rho, -np.inf, -np.inf], [1 - delta, 1 - rho, np.inf, np.inf]

        e_delta, e_rho, e_q, e_s = np.eye(4)
        a, da = rho * (1 + delta) / 2, (rho * e_delta + (1 + delta) * e_rho) / 2
        dda = (np.outer(e_delta, e_rho) + np.outer(e_rho, e_delta)) / 2
        top, dtop = a**2 - delta, 2 * a * da - e_delta
        ddtop = 2 * (np.outer(da, da) + a * dda - u**2 * np.outer(e_q, e_q))
        ddl = (ddtop - np.outer(dtop, e_s) - np.outer(e_s, dtop) + top * np.outer(e_s, e_s)) / u
        self.first = np.array([[da + u * e_q, u * e_s], [(dtop - top * e_s) / u, da - u * e_q]])
        self.second = np.array([[dda, u * np.outer(e_s, e_s)], [ddl, dda]])

    def block(self, step: np.ndarray) -> np.ndarray:
        delta, shear, u = self.delta + step[0], self.u * step[2], self.u * np.exp(step[3])
        a = (self.rho + step[1]) * (1 + delta) / 2
        return np.array([[a + shear, u], [(a**2 - delta - shear**2) / u, a - shear]])


def _balanced(form: SchurForm, row: int) -> SchurForm:
    """Turn a 2 × 2 block so that its diagonal is even and its upper corner is the larger one."""
    (a, b), (c, d) = form.T[row : row + 2, row : row + 2]
    sign = 1.0 if b >= c else -1.0
    angle = 0.5 * np.arctan2(-sign * (a - d), sign * (b + c))
    return form.rotated(row, np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]))


def _split_off_bounded(form: SchurForm) -> tuple[SchurForm, list[range]]:
    """Move the eigenvalues near the unit circle into leading blocks."""
    bounded: list[range] = []
    start = 0
    while start < form.rank:
        form = triangular(form, start)
        blocks = diagonal_blocks(form, start)
        outermost = max(blocks, key=lambda rows: block_modulus(form, rows))
        if block_modulus(form, outermost) < _NEAR_CIRCLE:
            break
        rows = list(outermost)
        gaps = {
            b[0]: abs(form.T[b[0], b[0]] - form.T[rows[0], rows[0]]) for b in blocks if len(b) == 1 and b[0] != rows[0]
        }
        if len(rows) == 1 and gaps and min(gaps.values()) < _CLOSE:
            rows.append(min(gaps, key=gaps.__getitem__))
        form = brought_forward(form, rows, start)
        size = len(diagonal_blocks(form, start)[0])
        if size == 2 or (len(rows) == 2 and len(diagonal_blocks(form, start + 1)[0]) == 1):
            balanced = _balanced(form, start)
            form, size = (balanced, 2) if abs(balanced.T[start, start + 1]) > 1e-8 else (form, size)
        bounded.append(range(start, start + size))
        start += size
    return form, bounded


def bounds_for(form: SchurForm, real: bool, bounded: bool) -> str:
    """Which eigenvalues get bounds. `bounded` gives them to those that are only near the unit circle."""
    return "all" if real else "near" if bounded or np.any(form.moduli() > _ON_CIRCLE) else "none"


class SchurCoordinates:
    """`bounds` is "all" for real eigenvalues, "near" for those near the unit circle, or "none"."""

    def __init__(self, places: np.ndarray, form: SchurForm, bounds: str) -> None:
        bounded = [range(row, row + 1) for row in range(form.rank)] if bounds == "all" else []
        if bounds == "near":
            form, bounded = _split_off_bounded(form)
        self.places, self._form, self._first_free = places, form, bounded[-1].stop if bounded else 0
        P = len(form.Q)
        group = np.where(np.arange(P) < form.rank, P, P + 1)
        for rows in bounded:
            group[rows] = rows.start
        own = (group[:, None] <= group) & (np.arange(P) < form.rank)[:, None]

        self._pairs = []
        for span in (slice(rows.start, rows.stop) for rows in bounded if len(rows) == 2):
            own[span, span] = False
            self._pairs.append((span, _Pair(np.eye(2) + form.T[span, span])))
        self._entries, turns = np.nonzero(own), np.nonzero(group[:, None] > group)
        n_entries, n_turns = len(self._entries[0]), len(turns[0])
        self._pair_steps = [n_entries + n_turns + 4 * order + np.arange(4) for order in range(len(self._pairs))]
        size = n_entries + n_turns + 4 * len(self._pairs)

        self.lower, self.upper = unbounded(size)
        self._dT, self._K = np.zeros((2, size, P, P))
        self._dT[np.arange(n_entries), *self._entries] = 1
        self._K[n_entries + np.arange(n_turns), *turns] = 1
        self._K -= self._K.swapaxes(1, 2)
        for coordinate, (row, column) in enumerate(zip(*self._entries, strict=True)):
            if row == column < self._first_free:
                self.lower[coordinate], self.upper[coordinate] = (
                    min(-2 - form.T[row, row], 0),
                    max(-form.T[row, row], 0),
                )
        for steps, (span, pair) in zip(self._pair_steps, self._pairs, strict=True):
            self._dT[steps, span, span] = np.moveaxis(pair.first, -1, 0)
            self.lower[steps], self.upper[steps] = pair.lower, pair.upper
        # dB = Q (dT + [K, T]) Qᵀ
        self._turned = self._K @ form.T - form.T @ self._K
        self.tangents = form.Q @ (self._dT + self._turned) @ form.Q.T

    def form(self, step: np.ndarray) -> SchurForm:
        T = self._form.T.copy()
        T[self._entries] += step[: len(self._entries[0])]
        for steps, (rows, pair) in zip(self._pair_steps, self._pairs, strict=True):
            T[rows, rows] = pair.block(step[steps]) - np.eye(2)
        half, identity = np.tensordot(step, self._K, 1) / 2, np.eye(len(T))
        return SchurForm(self._form.Q @ np.linalg.solve(identity - half, identity + half), T, self._form.rank)

    def move(self, step: np.ndarray) -> np.ndarray:
        return self.form(step).B

    def is_explosive(self, step: np.ndarray) -> bool:
        """Whether an eigenvalue that has no bound here would leave the unit disc."""
        return bool(np.any(self.form(step).moduli(self._first_free) > 1))

    def curvature(self, slope: np.ndarray) -> np.ndarray:
        # To second order B also gains [K, dT] + ½[K, [K, T]], and ⟨G, [K, X]⟩ = ⟨[G, K], X⟩.
        G = self._form.Q.T @ slope @ self._form.Q
        half = np.einsum("ipq,jpq->ij", G @ self._K - self._K @ G, self._dT + self._turned / 2, optimize=True)
        result = half + half.T
        for steps, (rows, pair) in zip(self._pair_steps, self._pairs, strict=True):
            result[np.ix_(steps, steps)] += np.tensordot(G[rows, rows], pair.second, 2)
        return result
