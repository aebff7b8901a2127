"""The mode of the fields, by Newton steps with preconditioned conjugate gradients. Nothing large is factorised."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from mist.laplace import separable
from mist.laplace.kernels import kernel
from mist.laplace.prior import Data, Prior, from_knots, to_knots
from mist.model.observations import constant_loss, linear_predictor, loss_derivatives
from mist.model.process import apply_precision

_MOST_NEWTON_STEPS = 200
_MOST_HALVINGS = 50
_MOST_CG_STEPS = 2000
# A decrease this small is lost in the rounding of f, and Newton's method needs no line search so near the mode.
_SURE_DECREASE = 1e-4


class InnerFailure(ArithmeticError):
    """The Laplace approximation could not be taken at these parameters."""


class Expansion(NamedTuple):
    """f = observations + ½ uᵀQu − ½ log|Q| and its derivatives, at one u."""

    u: Array
    x: Array
    value: Array
    gradient: Array
    slope: Array
    """The first derivative of the observation term in x."""
    w: Array
    """Its second."""
    skew: Array
    """Its third."""


class Solution(NamedTuple):
    step: Array
    size: Array
    """rightᵀ H⁻¹ right"""
    solved: Array


@kernel
def expand(theta: Array, data: Data, prior: Prior, u: Array, step: Array, length: float) -> Expansion:
    """The expansion at u + length · step."""
    values = data.layout.natural(theta)
    u = u + length * step
    x = prior.mean + to_knots(prior.basis, u)
    pulled = apply_precision(prior.precision, u)
    value = 0.5 * (jnp.vdot(u, pulled) - prior.log_det)
    by_cell = jnp.zeros((x.size, 3))
    for samples in data.groups:
        loss, *derivatives = loss_derivatives(samples, values, linear_predictor(samples, x), 3, whole=False)
        value += loss.sum()
        by_cell = by_cell.at[samples.cell].add(jnp.stack(derivatives, axis=-1))
    slope, w, skew = by_cell.T.reshape(3, *x.shape)
    return Expansion(u, x, value, pulled + from_knots(prior.basis, slope), slope, w, skew)


@kernel
def _constant(theta: Array, data: Data) -> Array:
    """What `expand` leaves out of f, since it is free of u."""
    return jnp.sum(jnp.array([constant_loss(samples, data.layout.natural(theta)) for samples in data.groups]))


def apply_hessian(prior: Prior, w: Array, u: Array) -> Array:
    return apply_precision(prior.precision, u) + from_knots(prior.basis, w * to_knots(prior.basis, u))


@kernel
def factorise(prior: Prior, w: Array) -> separable.Factors:
    return separable.factorise(prior.precision, prior.basis, w)


@kernel
def conjugate_gradients(
    prior: Prior, factors: separable.Factors, w: Array, right: Array, guess: Array, tolerance: float, forcing: float
) -> Solution:
    """Solve H step = right, until the error in the norm of H is about `tolerance`, or `forcing` times the first.

    Where H curves downward, it stops with a step that still points downhill, and `solved` is false.
    """

    def iterate(state: tuple) -> tuple:
        step, residual, direction, previous, goal, count, _ = state
        smoothed = separable.solve(factors, residual)
        error = jnp.vdot(residual, smoothed)
        goal = jnp.where(count == 0, jnp.maximum(tolerance**2, forcing**2 * error), goal)
        direction = smoothed + error / previous * direction
        bent = apply_hessian(prior, w, direction)
        curvature = jnp.vdot(direction, bent)
        convex = (curvature > 0) | (error == 0)
        length = jnp.where(curvature > 0, error / curvature, count == 0)
        return step + length * direction, residual - length * bent, direction, error, goal, count + 1, convex

    def unfinished(state: tuple) -> Array:
        *_, error, goal, count, convex = state
        return (error > goal) & (count < _MOST_CG_STEPS) & convex

    start: tuple = (guess, right - apply_hessian(prior, w, guess), jnp.zeros_like(right), jnp.inf, 0.0, 0, True)
    step, _, _, error, goal, _, convex = jax.lax.while_loop(unfinished, iterate, start)
    return Solution(step, jnp.vdot(step, right), convex & (error <= goal))


class Solver(NamedTuple):
    """A preconditioner and the solve that uses it, called as `factorise` and `conjugate_gradients` are."""

    factorise: Callable[[Prior, Array], Any]
    solve: Callable[..., Solution]


_IN_U = Solver(factorise, conjugate_gradients)


def find_mode(
    theta: Array, data: Data, prior: Prior, u: Array, tolerance: float, solver: Solver = _IN_U
) -> tuple[Expansion, Any]:
    """Minimise f from u, to within about `tolerance` in the norm of H. Also gives the last preconditioner."""
    nothing = jnp.zeros_like(u)
    here = expand(theta, data, prior, u, nothing, 0.0)
    size = float("inf")
    for _ in range(_MOST_NEWTON_STEPS):
        if size > 1.0:
            factors = solver.factorise(prior, here.w)
        # Newton's own error is of the order of the step squared, so a closer solve would be wasted.
        forcing = min(0.03, max(1e-4, 1e-3 * size**0.5))
        solution = solver.solve(prior, factors, here.w, here.gradient, nothing, tolerance, forcing)
        size = float(solution.size)
        if not size >= 0:
            raise InnerFailure("the densities overflowed while searching for their mode")
        here = _line_search(theta, data, prior, here, solution.step, size)
        if bool(solution.solved) and max(forcing * size**0.5, size) <= 3 * tolerance:
            return here._replace(value=here.value + _constant(theta, data)), factors
    raise InnerFailure(f"the mode of the densities was not found in {_MOST_NEWTON_STEPS} Newton steps")


def _line_search(theta: Array, data: Data, prior: Prior, here: Expansion, step: Array, size: float) -> Expansion:
    length, value = 1.0, float(here.value)
    for _ in range(_MOST_HALVINGS):
        trial = expand(theta, data, prior, here.u, step, -length)
        allowed = value + _SURE_DECREASE if size < _SURE_DECREASE else value - 1e-4 * length * size
        if float(trial.value) <= allowed:
            return trial
        length /= 2
    raise InnerFailure("no step toward the mode of the densities improved their fit")
