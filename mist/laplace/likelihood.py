"""−log L and its gradient, with the mode kept from one evaluation to start the next."""

from collections import deque
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mist.laplace import blas, exact, exact_cpu, separable
from mist.laplace.determinant import Determinant
from mist.laplace.gradient import adjoint_source, gradient
from mist.laplace.information import average_information
from mist.laplace.kernels import kernel
from mist.laplace.mode import Expansion, InnerFailure, Solution, conjugate_gradients, factorise, find_mode
from mist.laplace.prior import Data, Prior, build_prior

TIGHT = 1e-7
"""The tolerance of the inner solves for a number that is reported, in units of the fields' standard errors."""


class Evaluation(NamedTuple):
    """The Laplace approximation at one θ."""

    theta: np.ndarray
    value: float
    """−log L"""
    gradient: np.ndarray
    prior: Prior
    mode: Expansion
    variance: Array
    """Of each log-density, given θ."""
    adjoint: Array
    """v, shaped like u."""
    by_batch: tuple[float, ...] = ()
    """The value by each batch of probes alone, where it is their mean."""
    single: bool = False
    """Whether log|H| was taken in 32-bit floats. That serves to steer, but not for a number that is reported."""


@kernel
def _at_knots(prior: Prior, u: Array, v: Array) -> tuple[Array, Array]:
    return (u @ prior.basis.factor.T).at[:-1].add(prior.mean), v @ prior.basis.factor.T


@kernel
def _whitened(prior: Prior, fields: Array, adjoint: Array) -> tuple[Array, Array]:
    return fields.at[:-1].add(-prior.mean) @ prior.basis.inverse.T, adjoint @ prior.basis.inverse.T


class Likelihood:
    """Call it inside `runtime.computing`. It raises InnerFailure where the approximation cannot be taken."""

    def __init__(self, data: Data, log_density: np.ndarray | None = None) -> None:
        self.data = jax.device_put(data)
        fields = np.zeros((data.n_years + 1, *data.shape[1:]))
        fields[:-1] = np.asarray(data.level)[:, None] if log_density is None else log_density
        # Kept at the knots, where the mode moves far less with θ than it does in u.
        self._warm = (jnp.asarray(fields), jnp.asarray(np.zeros_like(fields)))
        self._on_cpu = all(device.platform == "cpu" for device in self._warm[0].devices()) and blas.available()
        # A copy of this object has its own warm start, and borrows from the same stock of workspaces.
        self._idle_workspaces: deque[np.ndarray] = deque()

    def __call__(
        self, theta: np.ndarray, *, surrogate: bool = False, single: bool = False, tolerance: float = TIGHT
    ) -> Evaluation:
        at = jnp.asarray(theta)
        prior, u, v = self._start(at)
        # The adjoint cancels the first-order error that an inexact mode leaves in f, so the mode may be rougher.
        mode, factors = find_mode(at, self.data, prior, u, 10 * tolerance)
        single = single and not surrogate and self._on_cpu and exact_cpu.suits_single(prior)
        determinant = self._determinant(prior, mode.w, surrogate, single)
        source = adjoint_source(prior, mode, determinant.by_curvature)
        adjoint = conjugate_gradients(prior, factors, mode.w, source, v, tolerance, 0.0)
        return self._conclude(theta, prior, mode, determinant, adjoint)._replace(single=single)

    def _start(self, theta: Array) -> tuple[Prior, Array, Array]:
        """The prior, and first guesses at the mode and the adjoint."""
        prior = build_prior(theta, self.data)
        return prior, *_whitened(prior, *self._warm)

    def _conclude(
        self, theta: np.ndarray, prior: Prior, mode: Expansion, determinant: Determinant, adjoint: Solution
    ) -> Evaluation:
        slope = np.asarray(gradient(jnp.asarray(theta), self.data, prior, mode.u, adjoint.step, determinant))
        value = float(mode.value) + 0.5 * float(determinant.value) - np.vdot(adjoint.step, mode.gradient)
        if not (np.isfinite(value) and bool(adjoint.solved)):
            raise InnerFailure("the densities' Hessian is not positive definite at their mode")
        self._warm = _at_knots(prior, mode.u, adjoint.step)
        return Evaluation(theta, float(value), slope, prior, mode, determinant.by_curvature, adjoint.step)

    def _determinant(self, prior: Prior, w: Array, surrogate: bool, single: bool) -> Determinant:
        if surrogate:
            return separable.surrogate_determinant(prior, w, self.data)
        if not self._on_cpu:
            return exact.exact_determinant(prior, w)
        try:
            workspace = self._idle_workspaces.pop()
        except IndexError:
            workspace = exact_cpu.make_workspace(*w.shape)
        try:
            return exact_cpu.exact_determinant(prior, w, workspace, single=single)
        finally:
            self._idle_workspaces.append(workspace)

    def information(self, at: Evaluation) -> np.ndarray:
        factors = factorise(at.prior, at.mode.w)
        return np.array(average_information(jnp.asarray(at.theta), self.data, at.prior, at.mode, factors))
