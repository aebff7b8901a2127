"""The engine for large problems. It forms no block of species × knots: log|H| and its derivatives come from probes."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from mist.laplace import columns, information_products, krylov, stochastic
from mist.laplace.batches import in_batches, side_by_side
from mist.laplace.columns import Columns
from mist.laplace.determinant import Determinant
from mist.laplace.gradient import adjoint_source
from mist.laplace.krylov import require_solved
from mist.laplace.likelihood import TIGHT, Evaluation, Likelihood
from mist.laplace.mode import Expansion, Solution, Solver, find_mode
from mist.laplace.prior import Data, Prior
from mist.laplace.stochastic import BATCH

FEW_PROBES = 2 * BATCH
"""What guides the search, at first."""
_TIGHTEST = 1e-4
_FORCING, _ROUGH_FORCING, _WARM_FORCING = 3e-3, 0.01, 0.1


def _solve(prior: Prior, factors: Columns, w: Array, right: Array, *guess_and_goals: Any) -> Solution:
    step, history = krylov.solve_hessian(prior, factors, w, right, *guess_and_goals)
    if not history.convex:
        # Far from the mode H may curve downward. Without its negative curvature it still points downhill.
        step = krylov.solve_hessian(prior, factors, jnp.maximum(w, 0), right, *guess_and_goals)[0]
    return Solution(step, jnp.vdot(step, right), history.solved)


class IterativeLikelihood(Likelihood):
    """Its surrogate is itself with few probes, each solved from its last solution. Only its gradient is of use."""

    def __init__(self, data: Data, log_density: np.ndarray | None, probes: int) -> None:
        super().__init__(data, log_density)
        self.probes, self.few_probes = probes, min(probes, FEW_PROBES)
        self._solved: dict[int, Array] = {}

    def __copy__(self) -> "IterativeLikelihood":
        twin = object.__new__(IterativeLikelihood)
        vars(twin).update(vars(self), _solved=dict(self._solved))
        return twin

    def _factorise(self, prior: Prior, w: Array) -> Columns:
        return columns.factorise(prior, w, self.data.knot_weight)[0]

    def __call__(
        self, theta: np.ndarray, *, surrogate: bool = False, single: bool = False, tolerance: float = TIGHT
    ) -> Evaluation:
        at, tolerance = jnp.asarray(theta), max(tolerance, _TIGHTEST)
        prior, u, v = self._start(at)
        mode, _ = find_mode(at, self.data, prior, u, 10 * tolerance, Solver(self._factorise, _solve))
        probes = self.few_probes if surrogate else self.probes
        factors, determinant, by_batch = self._probe(prior, mode, probes, surrogate)
        source = adjoint_source(prior, mode, determinant.by_curvature)
        found = self._conclude(
            theta, prior, mode, determinant, _solve(prior, factors, mode.w, source, v, tolerance, 0.0)
        )
        return found._replace(by_batch=tuple((found.value + 0.5 * (by_batch - by_batch.mean())).tolist()))

    def _probe(self, prior: Prior, mode: Expansion, probes: int, warm: bool) -> tuple[Columns, Determinant, np.ndarray]:
        factors, log_det = columns.factorise(prior, mode.w, self.data.knot_weight)
        whole, first_term = stochastic.separable_part(factors, mode.w)

        def one(batch: int) -> tuple[stochastic.Contractions, float]:
            signs: Any = stochastic.signs(self.data.shape, batch)
            start: Any = (np.zeros(signs.shape, np.float32), _ROUGH_FORCING if warm else _FORCING)
            if warm and batch in self._solved:
                start = self._solved[batch], _WARM_FORCING
            missed, alpha, history = stochastic.probed_part(factors, mode.w, signs, *start)
            require_solved(history.solved)
            if batch < self.few_probes // BATCH:
                self._solved[batch] = alpha
            return missed, stochastic.log_remainder(history).mean()

        batches = side_by_side(one, range(probes // BATCH))
        total, *remainders = next(batches)
        for missed, remainder in batches:
            total = stochastic.added(total, missed)
            remainders.append(remainder)
        values = float(log_det) + float(first_term) + np.array(remainders)
        return factors, stochastic.determinant(prior, values.mean(), whole, total, float(len(values))), values

    def with_few_probes(self, count: int) -> "IterativeLikelihood":
        """A copy whose surrogate has about that many."""
        twin = self.__copy__()
        twin.few_probes = max(count - count % BATCH, BATCH)
        return twin

    def steer_with_more_probes(self) -> None:
        self.few_probes = min(4 * self.few_probes, self.probes)

    def forget_probes(self) -> None:
        """Make the surrogate's next value a true estimate."""
        self._solved.clear()

    def information_times(self, at: Evaluation, steps: np.ndarray, forcing: float | None = None) -> np.ndarray:
        """The average information times each row of `steps`. Without `forcing`, a rough one that needs no solves."""
        point = (jnp.asarray(at.theta), self.data, at.prior, at.mode)
        factors, known = self._factorise(at.prior, at.mode.w), information_products.variates(*point)

        def times(rows: np.ndarray) -> np.ndarray:
            batch = jnp.asarray(rows)
            product, solved = information_products.information_times(*point, factors, known, batch, forcing)
            require_solved(solved)
            return np.asarray(product)

        return in_batches(times, steps) + steps @ np.asarray(known.rest)

    def information(self, at: Evaluation) -> np.ndarray:
        rough = self.information_times(at, np.eye(len(at.theta)))
        return (rough + rough.T) / 2
