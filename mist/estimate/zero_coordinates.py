"""Local coordinates for a B with some entries fixed at zero, in which "C is not explosive" is still a plain box.

Each feedback group takes the Schur coordinates of its own block of B. For each zero in the block, one direction without
a bound is given up, and is solved for so that the zero holds. Effects between groups are their own coordinates.
"""

import numpy as np
from scipy.linalg import block_diag

from mist.estimate.coordinates import unbounded
from mist.estimate.schur_coordinates import SchurCoordinates, bounds_for
from mist.model.interaction import SchurForm
from mist.model.zero_pattern import feedback_groups, group_forms, joined_form

_SOLVED = 1e-13
_MOST_STEPS, _MOST_HALVINGS = 40, 12


class _Group:
    """The Schur steps s = basis · step + W y, where y makes B(s) zero at the fixed entries."""

    def __init__(self, schur: SchurCoordinates, fixed: np.ndarray) -> None:
        self.schur, self._fixed, n_zeros = schur, fixed, int(fixed.sum())
        slopes, axes = schur.tangents[:, fixed].T, np.eye(len(schur.lower))
        is_bounded = np.isfinite(schur.lower) | np.isfinite(schur.upper)
        turned = axes[:, ~is_bounded] @ np.linalg.svd(slopes[:, ~is_bounded])[2].T
        # Scaled so that, to first order, y is the change in the fixed entries.
        self._W = turned[:, :n_zeros] @ np.linalg.pinv(slopes @ turned[:, :n_zeros], rcond=1e-10)
        kept = np.hstack([axes[:, is_bounded], turned[:, n_zeros:]])
        self._basis = kept - self._W @ slopes @ kept
        self.tangents = np.tensordot(self._basis.T, schur.tangents, 1) * ~fixed
        self.lower, self.upper = unbounded(kept.shape[1])
        self.lower[: is_bounded.sum()], self.upper[: is_bounded.sum()] = (
            schur.lower[is_bounded],
            schur.upper[is_bounded],
        )

    def _solved(self, steps: np.ndarray) -> np.ndarray | None:
        """Broyden's method for y."""
        miss = self.schur.move(steps)[self._fixed]
        inverse = np.eye(len(miss))
        for _ in range(_MOST_STEPS):
            if np.abs(miss).max(initial=0) < _SOLVED:
                return steps
            change = -inverse @ miss
            if not np.abs(self._W @ change).max() < 5:
                break
            steps, before = steps + self._W @ change, miss
            miss = self.schur.move(steps)[self._fixed]
            answer = inverse @ (miss - before)
            if change @ answer == 0:
                break
            inverse += np.outer(change - answer, change @ inverse) / (change @ answer)
        return None

    def schur_steps(self, step: np.ndarray) -> np.ndarray:
        """A step beyond the reach of these coordinates is cut short, and the optimiser sees it gain less."""
        for halvings in range(_MOST_HALVINGS):
            if (steps := self._solved(self._basis @ step / 2**halvings)) is not None:
                return steps
        return np.zeros(len(self._basis))

    def curvature(self, slope: np.ndarray) -> np.ndarray:
        # The Hessian of the Lagrangian, whose multipliers leave no slope along W.
        pulled = slope.copy()
        pulled[self._fixed] -= self._W.T @ np.tensordot(self.schur.tangents, slope, 2)
        return self._basis.T @ self.schur.curvature(pulled) @ self._basis


class ZeroCoordinates:
    """`form` is a joined form. `real` and `bounded` are as for `bounds_for`."""

    def __init__(self, places: np.ndarray, form: SchurForm, fixed: np.ndarray, real: bool, bounded: bool) -> None:
        self.places, self._fixed, self._B = places, fixed, form.B
        self._members = feedback_groups(fixed)
        self._forms = group_forms(form, self._members)
        self._between, self._groups, tangents = ~fixed, {}, []
        for order, (members, own) in enumerate(zip(self._members, self._forms, strict=True)):
            block = np.ix_(members, members)
            self._between[block] = False
            if not fixed[block].all():
                schur = SchurCoordinates(places[block], own, bounds_for(own, real or len(members) == 1, bounded))
                self._groups[order] = group = _Group(schur, fixed[block])
                tangents.append(np.zeros((len(group.lower), *fixed.shape)))
                tangents[-1][:, members[:, None], members] = group.tangents
        direct = np.eye(fixed.size)[self._between.ravel()].reshape(-1, *fixed.shape)
        self.tangents = np.concatenate([*tangents, direct])
        ends = [(group.lower, group.upper) for group in self._groups.values()] + [unbounded(len(direct))]
        self.lower, self.upper = map(np.concatenate, zip(*ends, strict=True))
        self._splits = np.cumsum([len(group.lower) for group in self._groups.values()], dtype=int)

    def form(self, step: np.ndarray) -> SchurForm:
        *steps, direct = np.split(step, self._splits)
        B, forms = self._B.copy(), list(self._forms)
        B[self._between] += direct
        for (order, group), own in zip(self._groups.items(), steps, strict=True):
            forms[order] = group.schur.form(group.schur_steps(own))
        return joined_form(B, self._members, forms)

    def move(self, step: np.ndarray) -> np.ndarray:
        return np.where(self._fixed, 0.0, self.form(step).B)

    def is_explosive(self, step: np.ndarray) -> bool:
        pairs = zip(self._groups.values(), np.split(step, self._splits)[:-1], strict=True)
        return any(group.schur.is_explosive(group.schur_steps(own)) for group, own in pairs)

    def curvature(self, slope: np.ndarray) -> np.ndarray:
        blocks = [
            group.curvature(slope[np.ix_(self._members[order], self._members[order])])
            for order, group in self._groups.items()
        ]
        return block_diag(*blocks, np.zeros((self._between.sum(),) * 2))
