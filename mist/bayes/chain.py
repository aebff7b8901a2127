"""One chain of NumPyro's NUTS, in coordinates that the metric has whitened."""

import threading
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from mist.bayes.callback import differentiable
from mist.bayes.marginal import ROUGH, Loss
from mist.bayes.metric import Metric, Potential, shortened
from mist.bayes.space import Space
from mist.laplace.kernels import kernel
from mist.laplace.runtime import computing

_MOST_DEPTH = 8
_MOST_STRAYS = 500
_SAME_POINT = 1e-12
# The metric is revised after these shares of the warm-up. The rest settles the step size.
_REVISIONS = (0.25, 0.7)
_TRUST = 20
"""How many draws the metric in hand is worth."""


class Settings(NamedTuple):
    draws: int
    warmup: int
    target_accept: float


class Chain(NamedTuple):
    theta: np.ndarray
    statistics: dict[str, np.ndarray]
    """For each draw, under ArviZ's names. The counts include the transitions dropped since the draw before."""


class _Nuts:
    """A transition that is compiled once for every posterior of its size.

    A callback holds one of XLA's threads, which may be the only one, so it cannot run the engine. The transition reads
    the potential from a table, and is replayed, with the same key, until it asks for no point that the table lacks.
    """

    def __init__(self, size: int) -> None:
        self._size, self._transition, self._lock = size, kernel(self._from_table), threading.Lock()
        self._missed: list[np.ndarray] = []

    def _miss(self, w: np.ndarray) -> tuple[float, np.ndarray]:
        self._missed.append(w)
        return np.inf, np.zeros_like(w)  # This ends the trajectory.

    def _from_table(self, table: tuple[Any, ...], key: Any, here: ParamInfo, step_size: Any) -> Any:
        points, values, gradients = table

        def potential(w: Array) -> Array:
            at = lax.stop_gradient(w)
            gaps = jnp.abs(points - at).max(1)
            row = gaps.argmin()
            return lax.cond(
                gaps[row] > _SAME_POINT,
                differentiable(self._miss),
                lambda w: values[row] + gradients[row] @ (w - at),
                w,
            )

        start, step = hmc(potential, algo="NUTS")
        options = {"adapt_step_size": False, "adapt_mass_matrix": False, "max_tree_depth": _MOST_DEPTH}
        return step(start(here, 0, step_size, rng_key=jax.random.key(key), **options))

    def __call__(self, potential: Potential, *arguments: Any) -> Any:
        rows = 2**_MOST_DEPTH
        points, values, gradients = np.full((rows, self._size), np.inf), np.zeros(rows), np.zeros((rows, self._size))
        for row in range(rows):
            with self._lock:
                missed = self._missed = []
                state = jax.block_until_ready(self._transition((points, values, gradients), *arguments))
            if not missed:
                return state
            points[row], (values[row], gradients[row]) = missed[0], potential(missed[0])
        raise RuntimeError("A trajectory of NUTS did not repeat itself. This is a fault in mist: please report it.")


_nuts_of_size = cache(_Nuts)


class _Walker:
    def __init__(self, potential: Potential, rng: np.random.Generator) -> None:
        self.potential, self.rng = potential, rng
        size = len(potential.metric.centre)
        self.step_size = size**-0.25
        # Each chain starts from its own draw of the normal approximation, so that R-hat can tell if they stay apart.
        offset = rng.standard_normal(size)
        for share in (1.0, 0.5, 0.25, 0.0):
            self.move_to(share * offset)
            if np.isfinite(self.value):
                break

    def move_to(self, w: np.ndarray) -> None:
        self.w, (self.value, self.gradient) = w, self.potential(w)

    def step(self) -> Any:
        here, step_size = ParamInfo(self.w, np.float64(self.value), self.gradient), np.float64(self.step_size)
        state = _nuts_of_size(len(self.w))(self.potential, self.rng.integers(2**63), here, step_size)
        self.w, self.value, self.gradient = np.asarray(state.z), float(state.potential_energy), np.asarray(state.z_grad)
        self.position = self.potential.space.at(self.potential.y(self.w), self.potential.metric.tuning)[0]
        return state

    def revise(self, draws: np.ndarray, gradients: np.ndarray, excess: np.ndarray) -> None:
        """Take the metric S with S G S = X, for the covariances X of the draws and G of their gradients.

        For a normal posterior that is its covariance, after far fewer draws than X alone would need.
        """
        trust = _TRUST * np.eye(len(self.w))
        X, G = (trust + (rows - rows.mean(0)).T @ (rows - rows.mean(0)) for rows in (draws, gradients))
        change = _power(G, -0.5) @ _power(_power(G, 0.5) @ X @ _power(G, 0.5), 0.25)
        _, root, tuning = self.potential.metric
        tuning = tuning._replace(reach=shortened(tuning.reach, excess, 0.4))
        self.potential.metric = Metric(self.potential.y(self.w), root @ change, tuning)
        self.move_to(np.zeros_like(self.w))


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, axes = np.linalg.eigh(matrix)
    return (axes * np.maximum(values, 1e-12 * values[-1]) ** exponent) @ axes.T


def _warm_up(walker: _Walker, settings: Settings, advance: Callable[[], None]) -> None:
    ends = [round(share * settings.warmup) for share in (0, *_REVISIONS, 1)]
    for length, is_last in zip(np.diff(ends), [False] * len(_REVISIONS) + [True], strict=True):
        seen = []
        for count in range(length):
            # Robbins–Monro. From a step size that is nearly right, it settles sooner than dual averaging does.
            miss = float(walker.step().accept_prob) - settings.target_accept
            walker.step_size *= np.exp(miss * 3 / (count + 5) ** 0.85)
            seen.append((walker.w, walker.gradient, walker.position.excess))
            advance()
        if not is_last:
            walker.revise(*map(np.array, zip(*seen[length // 10 :], strict=True)))


def _draw(walker: _Walker) -> dict[str, Any]:
    """Step until the eigenvalues are ones that the model allows."""
    states = [walker.step()]
    while walker.position.excess.any():
        if len(states) > _MOST_STRAYS:
            raise RuntimeError(
                f"A chain took {_MOST_STRAYS} steps without finding eigenvalues of C that the model allows. Raise "
                "warmup=, or use a lower rank, eigenvalues='complex' or a prior on B that keeps C stable."
            )
        states.append(walker.step())
    failed, walker.potential.n_failed = walker.potential.n_failed, 0
    return {
        "lp": -walker.value,
        "energy": float(states[-1].energy),
        "acceptance_rate": float(states[-1].accept_prob),
        "step_size": walker.step_size,
        "diverging": any(bool(state.diverging) for state in states),
        "n_steps": sum(int(state.num_steps) for state in states),
        "n_dropped": len(states) - 1,
        "n_failed": failed,
    }


def run_chain(
    space: Space,
    loss: Loss,
    metric: Metric,
    settings: Settings,
    seed: np.random.SeedSequence,
    advance: Callable[[], None] = lambda: None,
) -> Chain:
    with computing("cpu"):
        walker = _Walker(Potential(space, loss, metric, ROUGH), np.random.default_rng(seed))
        _warm_up(walker, settings, advance)
        walker.potential.n_failed = 0
        thetas, rows = [], []
        for _ in range(settings.draws):
            rows.append(_draw(walker))
            thetas.append(walker.position.theta)
            advance()
    return Chain(np.array(thetas), {name: np.array([row[name] for row in rows]) for name in rows[0]})
