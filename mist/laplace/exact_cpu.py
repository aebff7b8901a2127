"""The algebra of `exact.py` for a CPU: triangular kernels, and two threads that work from both ends of time.

Each thread eliminates its half of the years toward the middle one, then passes the covariances back out. The result
does not depend on whether the two run together or in turn.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from mist.base.cores import usable_cores
from mist.laplace import blas
from mist.laplace.determinant import Determinant
from mist.laplace.mode import InnerFailure
from mist.laplace.prior import Prior
from mist.model.process import Precision

# In smaller blocks the threads would spend their time waiting for Python's lock.
_LEAST_BLOCK_FOR_THREADS = 128
# While ΩC is smaller than this, J_t can be had from the formed inverse, which saves a product and loses nothing.
_STIFF = 300.0
_STRIP = 104
# In smaller blocks 32 bits save little, and under a stiffer prior they lose too much.
LEAST_BLOCK_FOR_SINGLE, _STIFF_FOR_SINGLE = 200, 100.0


class _Elimination:
    def __init__(self, blocks: Precision, F: np.ndarray, w: np.ndarray, workspace: np.ndarray) -> None:
        self.dtype = workspace.dtype
        blocks, F, w = jax.tree.map(lambda part: np.asarray(part, self.dtype), (blocks, F, w))
        self.blocks, self.F, self.w = blocks, F, w
        T, self.P, self.S = w.shape
        self.n = n = self.P * self.S
        self.middle = T // 2
        # Each half: its years from the outside in, and the block that couples a year to the next one inward.
        self.halves = [(range(self.middle), blocks.below), (range(T - 1, self.middle, -1), blocks.below.T.copy())]
        self.root, self.gain, self.response = workspace  # L⁻¹ then S⁻¹ then U; J; G then Y then Z
        self.corner_root = np.empty((n, n), self.dtype)
        self.lower, self.above = np.tri(n, dtype=self.dtype), ~np.tri(n, dtype=bool)
        # A symmetric product is formed in strips of rows, each only as far as the diagonal.
        self.strips = [slice(start, min(start + _STRIP, n)) for start in range(0, n, _STRIP)]
        self.log_dets, self.variance = np.empty(T), np.empty(w.shape)
        self.by_diagonal, self.by_border = np.empty((2, T, self.P, self.P))

    def _knot_diagonals(self, block: np.ndarray) -> np.ndarray:
        return np.einsum("pkqk->pqk", block.reshape(self.P, self.S, self.P, self.S))

    def _species_blocks(self, block: np.ndarray) -> np.ndarray:
        return np.einsum("pipj->pij", block.reshape(self.P, self.S, self.P, self.S))

    def trace_of_product(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.vecdot(left.reshape(self.P, 1, -1), right.reshape(self.P, -1))

    def _eliminate(self, t: int, neighbours: list[tuple[int, np.ndarray]]) -> None:
        """L_t⁻¹ and G_t, from the years next to t that are already eliminated."""
        root, response = self.root[t], self.response[t]
        for target, source in ((root, self.gain), (response, self.response)):
            rows = target.reshape(self.P, -1)
            if not neighbours:
                rows.fill(0.0)
            for order, (year, coupling) in enumerate(neighbours):
                if order == 0:
                    np.matmul(-coupling, source[year].reshape(self.P, -1), out=rows)
                else:
                    rows -= coupling @ source[year].reshape(self.P, -1)
        self._knot_diagonals(root)[...] += self.blocks.diagonal[t][..., None]
        self._knot_diagonals(response)[...] += self.blocks.border[t][..., None]
        self._species_blocks(root)[...] += self.F.T @ (self.w[t][..., None] * self.F)
        self.log_dets[t] = blas.inverse_root(root)
        root *= self.lower
        blas.times_lower(root, response)
        blas.times_lower(root, response, transposed=True)

    def inward(self, years: range, coupling: np.ndarray) -> None:
        shape = (self.n, self.P, self.S)
        for t in years:
            self._eliminate(t, [(t - years.step, coupling)] if t != years.start else [])
            root, gain = self.root[t], self.gain[t]
            if np.abs(coupling).max() < _STIFF:
                blas.gram(root)
                self._mirror(root)
                np.matmul(coupling, root.reshape(shape), out=gain.reshape(shape))
            else:
                np.matmul(coupling, root.reshape(shape), out=gain.reshape(shape))
                blas.times_lower(root, gain, transposed=True)
                blas.gram(root)

    def meet(self) -> None:
        self._eliminate(self.middle, [(years[-1], coupling) for years, coupling in self.halves if years])
        blas.gram(self.root[self.middle])
        self._mirror(self.root[self.middle])

    def _mirror(self, block: np.ndarray) -> None:
        """Fill the upper triangle from the lower."""
        for rows in self.strips:
            square = block[rows, rows]
            np.copyto(square, square.T.copy(), where=self.above[rows, rows])
            block[rows, rows.stop :] = block[rows.stop :, rows].T

    def outward(self, years: range, _: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Y_t and U_t. Returns the sums of b_tᵀ Y_t, and of the partial traces of U_{t,next}."""
        traces, across = np.zeros((self.P, self.P)), np.empty((self.n, self.n), self.dtype)
        for t in reversed(years):
            inner, gain, given_a = t + years.step, self.gain[t], self.root[t]
            blas.subtract_product(self.response[t], gain, self.response[inner])
            across.fill(0.0)
            blas.subtract_product(across, gain, self.root[inner])
            traces += self._knot_diagonals(across).sum(-1)
            for rows in self.strips:
                blas.subtract_product(given_a[rows, : rows.stop], across[rows], gain[: rows.stop], transposed=True)
            self._mirror(given_a)
        return self._absorbed(years), traces

    def _absorbed(self, years: range) -> np.ndarray:
        span = slice(min(years, default=0), max(years, default=-1) + 1)
        rows = self.response[span].reshape(-1, self.S * self.n)
        return (self.blocks.border[span].reshape(-1, self.P).T @ rows).reshape(self.n, self.n)

    def close_border(self, absorbed: np.ndarray) -> float:
        self.corner_root[...] = -absorbed - self._absorbed(range(self.middle, self.middle + 1))
        self._knot_diagonals(self.corner_root)[...] += self.blocks.corner[..., None]
        if self.blocks.own is not None:
            self._species_blocks(self.corner_root)[...] += self.blocks.own
        log_det = blas.inverse_root(self.corner_root)
        self.corner_root *= self.lower
        self.corner_transposed = self.corner_root.T.copy()
        return log_det

    def contract(self, t: int) -> np.ndarray:
        """Year t's partial traces and variances. Returns its share of ½ ∂log|H|/∂F."""
        Z = self.response[t]
        blas.times_lower(self.corner_root, Z, transposed=True, on_right=True)
        rows = Z.reshape(self.P, self.S, self.n)
        at_knots = self.F @ (self._species_blocks(self.root[t]) + rows @ rows.swapaxes(1, 2))
        self.variance[t] = np.einsum("pkj,kj->pk", at_knots, self.F)
        self.by_diagonal[t] = self._knot_diagonals(self.root[t]).sum(-1) + self.trace_of_product(Z, Z)
        self.by_border[t] = -2 * self.trace_of_product(Z, self.corner_transposed)
        return np.einsum("pk,pkj->kj", self.w[t], at_knots)

    def contract_half(self, years: range, _: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        by_factor, traces = np.zeros(self.F.shape), np.zeros((self.P, self.P))
        for t in reversed(years):
            by_factor += self.contract(t)
            traces += self.trace_of_product(self.response[t], self.response[t + years.step])
        return by_factor, traces

    def on_both_halves(self, work: Callable[[range, np.ndarray], Any]) -> list[Any]:
        if self.n < _LEAST_BLOCK_FOR_THREADS or usable_cores() < 2:
            return [work(*half) for half in self.halves]
        with ThreadPoolExecutor(1) as pool:
            late = pool.submit(work, *self.halves[1])
            return [work(*self.halves[0]), late.result()]


def make_workspace(n_years: int, n_species: int, n_knots: int) -> np.ndarray:
    """Room for the blocks. Reusing it spares each evaluation the cost of fresh pages; untouched, it costs nothing."""
    return np.empty((3, n_years, n_species * n_knots, n_species * n_knots))


def suits_single(prior: Prior) -> bool:
    """Whether 32-bit floats are worth it. They halve the time, and move the maximum by about 10⁻³ standard errors."""
    _, P, S = prior.mean.shape
    return P * S >= LEAST_BLOCK_FOR_SINGLE and np.abs(prior.precision.diagonal).max() < _STIFF_FOR_SINGLE


def exact_determinant(prior: Prior, w: jax.Array, workspace: np.ndarray, *, single: bool = False) -> Determinant:
    prior = jax.device_get(prior)
    if single:
        workspace = workspace.ravel().view(np.float32)[: workspace.size].reshape(workspace.shape)
    work = _Elimination(prior.precision, np.asarray(prior.basis.factor), np.asarray(w), workspace)
    try:
        work.on_both_halves(work.inward)
        work.meet()
        early, late = work.on_both_halves(work.outward)
        value = work.log_dets.sum() + work.close_border(early[0] + late[0])
    except np.linalg.LinAlgError:
        raise InnerFailure("the densities' Hessian is not positive definite at their mode") from None
    by_factor = work.contract(work.middle)
    early_rest, late_rest = work.on_both_halves(work.contract_half)
    by_factor += early_rest[0] + late_rest[0]
    by_below = 2 * ((early[1] + early_rest[1]).T + late[1] + late_rest[1])
    by_corner = work.trace_of_product(work.corner_transposed, work.corner_transposed)
    traces = Precision(work.by_diagonal, by_below, work.by_border, by_corner)
    if prior.precision.own is not None:
        rows = work.corner_transposed.reshape(work.P, work.S, work.n)
        traces = traces._replace(own=rows @ rows.swapaxes(1, 2))
    found = Determinant(value, traces, by_factor @ np.asarray(prior.basis.inverse), work.variance)
    return jax.tree.map(lambda part: np.asarray(part, float), found)
