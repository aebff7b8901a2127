"""Equilibria, their stability, and where a trajectory ends up. Arrays of coefficients only.

Single long trajectories are integrated by SciPy's LSODA, which copes with stiffness and needs no compilation.
"""

from typing import Any

import numpy as np

from mist.base.errors import InputError
from mist.series.nonlinear.predation.equations import K, M, Q, log_growth

_SETTLED = 1e-3
_VANISHED = 40.0  # in logarithms, below the carrying capacity
_VISIBLE_SWING = 0.05
_MOST_STRETCHES = 30


def integrate(coefficients: np.ndarray, start: np.ndarray, end: float, times: np.ndarray | None = None) -> Any:
    from scipy.integrate import solve_ivp

    def slope(_: float, state: np.ndarray) -> np.ndarray:
        return log_growth(state, coefficients)

    with np.errstate(over="ignore"):
        solution = solve_ivp(slope, (0, end), start, "LSODA", t_eval=times, rtol=1e-10, atol=1e-8)
    if not solution.success or not np.isfinite(solution.y).all():
        raise InputError(f"The model cannot be integrated with these parameters and this start: {solution.message}")
    return solution


def interior_points(coefficients: np.ndarray) -> list[np.ndarray]:
    """The log states where both species persist, those with more prey first."""
    from scipy.optimize import brentq

    r, capacity, a, h, e, mu = np.exp(coefficients[:M])
    m, q = coefficients[M], coefficients[Q]
    if e <= h * mu:
        return []

    def prey_needed(log_predator: Any) -> Any:
        # The predator's isocline, g = μ/e.
        return ((1 - q) * np.exp(m * log_predator) + q * np.exp(log_predator)) * mu / (a * (e - h * mu))

    def surplus(log_predator: Any) -> Any:
        # The prey's growth over what the predators eat, rN(1 − N/K) / (μP/e), less 1.
        prey = prey_needed(log_predator)
        return e * r * prey * (1 - prey / capacity) / (mu * np.exp(log_predator)) - 1

    # No more predators can be fed than erK/4μ.
    grid = np.log(e * r * capacity / (4 * mu)) + 1e-3 - np.linspace(17, 0, 4000) ** 2
    crossings = np.flatnonzero(np.diff(surplus(grid) > 0))
    roots = [brentq(surplus, grid[index], grid[index + 1], xtol=1e-14) for index in crossings[::-1]]
    return [np.array([np.log(prey_needed(root)), root]) for root in roots]


def leading_eigenvalue(coefficients: np.ndarray, state: np.ndarray) -> complex:
    """At an interior equilibrium, where the Jacobian in logarithms has the same eigenvalues as that in abundances."""
    # A complex step differentiates without the loss of digits that a difference suffers.
    jacobian = np.column_stack([log_growth(state + 1e-20j * step, coefficients).imag * 1e20 for step in np.eye(2)])
    return complex(max(np.linalg.eigvals(jacobian), key=lambda value: (value.real, value.imag)))


def invasion_rate(coefficients: np.ndarray) -> float:
    """The growth rate of a rare predator among prey at their carrying capacity: e·g(K, 0) − μ."""
    _, capacity, a, h, e, mu = np.exp(coefficients[:M])
    searching = 0.0 if coefficients[M] > 0 else 1 - coefficients[Q]
    return float(e * a * capacity / (searching + a * h * capacity) - mu)


def origin_attracts(coefficients: np.ndarray) -> bool:
    """Whether some trajectories end with both species lost."""
    if coefficients[M] != 1:
        return bool(coefficients[M] > 1)
    r, _, alpha, h, e, mu = np.exp(coefficients[:M])
    # S > Q + R; or predators that can grow, with no equilibrium to settle at.
    return bool(alpha > r + mu or (e > h * mu and not interior_points(coefficients)))


def fate(coefficients: np.ndarray, start: np.ndarray) -> str:
    """Follow the trajectory, ten or so swings at a time, until its end is plain."""
    interior = interior_points(coefficients)
    leading = leading_eigenvalue(coefficients, interior[0]) if interior else 0j
    stable, fatal, invades = leading.real < 0, origin_attracts(coefficients), invasion_rate(coefficients) > 0
    if not fatal and not stable:
        # Trajectories are bounded, so with nowhere to rest they must cycle (Poincaré-Bendixson).
        return "cycle" if interior else "transient" if invades else "predator lost"

    r, *_, mu = np.exp(coefficients[:M])
    stretch = 60 / max(abs(leading), 1e-3 * min(r, mu)) if interior else 60 / min(r, mu)
    state, prey = start, start[:1]
    for _ in range(_MOST_STRETCHES):
        path = integrate(coefficients, state, stretch).y
        state, prey = path[:, -1], np.concatenate([prey, path[0, 1:]])
        if fatal and state[0] < coefficients[K] - _VANISHED and (log_growth(state, coefficients) < 0).all():
            return "both lost"
        if not invades and abs(state[0] - coefficients[K]) < _SETTLED:
            return "predator lost"
        if not interior:
            continue
        peaks = _peaks(prey - interior[0][0])
        if stable and (np.abs(state - interior[0]).max() < _SETTLED or (len(peaks) > 2 and not fatal)):
            swings = np.sum(peaks > _VISIBLE_SWING * np.abs(prey - interior[0][0]).max())
            return "damped" if swings > 1 else "strongly stable"
        # Swings that do not shrink fill a cycle; shrinking ones around an unstable point are outside one.
        if len(peaks) > 5 and not stable and peaks[-1] < (1 + _SETTLED) * peaks[-5] and peaks[-1] > 10 * _SETTLED:
            return "cycle"
        if len(peaks) > 5 and stable and peaks[-1] < 0.9 * peaks[1]:
            return "damped"
    return "transient"


def _peaks(values: np.ndarray) -> np.ndarray:
    middle = values[1:-1]
    return middle[(middle > values[:-2]) & (middle >= values[2:]) & (middle > 0)]
