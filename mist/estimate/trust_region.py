"""The best step for a quadratic model, inside a ball and a box."""

import numpy as np


def _in_ball(gradient: np.ndarray, hessian: np.ndarray, radius: float) -> np.ndarray:
    """Minimise gᵀs + ½ sᵀHs over |s| ≤ radius: s = −(H + λI)⁻¹g for the least λ that fits."""
    curvatures, axes = np.linalg.eigh(hessian)
    slopes = axes.T @ gradient
    shifted = curvatures + max(0.0, -curvatures[0]) + 1e-9
    damping = 0.0
    for _ in range(60):
        step = -slopes / (shifted + damping)
        length = np.linalg.norm(step)
        if length <= radius * (1 + 1e-6):
            break
        # Newton's method on 1/|s|, which is nearly linear in λ.
        damping += (length / radius - 1) * length**2 / np.sum(step**2 / (shifted + damping))
    if curvatures[0] < -1e-6 and length < radius:
        # On a saddle, such as a variance at zero that wants to grow, the gradient shows no way down.
        step[0] = np.copysign(np.sqrt(radius**2 - length**2 + step[0] ** 2), step[0])
    return axes @ step


def best_step(
    gradient: np.ndarray, hessian: np.ndarray, radius: float, lower: np.ndarray, upper: np.ndarray, held: np.ndarray
) -> np.ndarray:
    """Head for the ball's best point; where a bound is in the way, stop on it, fix that coordinate and go on."""
    step, fixed = np.zeros_like(gradient), held.copy()
    while not fixed.all():
        free = ~fixed
        room = np.sqrt(max(radius**2 - np.sum(step[fixed] ** 2), (1e-3 * radius) ** 2))
        goal = step.copy()
        goal[free] = _in_ball((gradient + hessian @ (step * fixed))[free], hessian[np.ix_(free, free)], room)
        inside = np.clip(goal, lower, upper)
        outside = np.flatnonzero(inside != goal)
        if not len(outside):
            return goal
        shares = (inside - step)[outside] / (goal - step)[outside]
        first = outside[np.argmin(shares)]
        step += shares.min() * (goal - step)
        step[first], fixed[first] = inside[first], True
    return step
