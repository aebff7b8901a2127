"""The productivity field A.

Less what is known of it, each year's gain X_{t+1} − C X_t is A + E. Together they give an estimate y = A − μ + noise,
whose noise has the covariance N ⊗ R. With K the covariance of A, E(A | X) = μ + K (K + N ⊗ R)⁻¹ y.
"""

import numpy as np
import xarray as xr
from scipy.linalg import block_diag

from mist.derive.density import knot_places
from mist.derive.field_covariance import fields_of
from mist.derive.fitted import Fitted
from mist.derive.simulation import among_knots
from mist.derive.uncertainty import caveats, stacked, with_notes

_STEP = 1e-4  # standard errors, or working units
Values = dict[str, np.ndarray]


def _evidence(
    fitted: Fitted, values: Values, first: np.ndarray, earlier: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """y and N, from X in the first year, summed over all years but the last, and in the last."""
    problem, B, shocks = fitted.problem, values["B"], values["process_cov"]
    drivers, n_gains, initial = problem.drivers, len(problem.survey.years) - 1, problem.model.initial
    first_input = values["productivity"][..., None]
    gains = last - first - B @ earlier - n_gains * first_input
    if drivers.covariates is not None:
        gains = gains - values["covariate_effects"] @ drivers.covariates[1:].sum(0).T
        first_input = first_input + values["covariate_effects"] @ drivers.covariates[0].T
    if drivers.harvest is not None:
        gains = gains + drivers.harvest[:-1].sum(0)
    if initial == "free":
        return gains / max(n_gains, 1e-12), shocks / max(n_gains, 1e-12)
    start, start_noise = first - values["initial_offset"][..., None], shocks
    if initial == "equilibrium":
        # −B (X_1 − β) = A + Γ z_1 − B E_1, which needs no inverse of B.
        start, start_noise = -B @ start, B @ shocks @ B.mT
    pooled = np.linalg.inv(shocks + n_gains * start_noise)
    return shocks @ pooled @ (start - first_input) + start_noise @ pooled @ gains, shocks @ pooled @ start_noise


def _with_own_ranges(fitted: Fitted, values: Values, y: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """K (K + N ⊗ R)⁻¹ y, where the fields' ranges differ: exact for the first θ, and to first order for the others.

    With α the solution at the first θ and W its K (K + N ⊗ R)⁻¹, it is K α + W (y − K α − (N ⊗ R) α).
    """
    variances, log_ranges = values["productivity_sd"], np.column_stack([values["productivity_range"], values["range"]])
    stretch = values.get("anisotropy")

    def correlations(longer: float = 0.0, turned: np.ndarray | float = 0.0) -> np.ndarray:
        shape = None if stretch is None else stretch[0] + turned
        return np.array([among_knots(fitted.problem.data.space, shape, r) for r in np.exp(log_ranges[0] + longer)])

    def applied(R: np.ndarray) -> np.ndarray:
        return np.array([np.einsum("pij,pj->pi", R[:-1], alpha), alpha @ R[-1]])

    R = correlations()
    K = block_diag(*(variances[0, :, None, None] * R[:-1]))
    inverse = np.linalg.inv(K + np.kron(noise[0], R[-1]))
    alpha = (inverse @ y[0].ravel()).reshape(y[0].shape)
    here, moves = applied(R), log_ranges - log_ranges[0]
    moves = np.stack([moves[:, :-1], np.broadcast_to(moves[:, -1:], variances.shape)], axis=1)
    spread = here + moves[..., None] * (applied(correlations(_STEP)) - here) / _STEP
    if stretch is not None:
        slopes = [(applied(correlations(turned=step)) - here) / _STEP for step in _STEP * np.eye(2)]
        spread += np.tensordot(stretch - stretch[0], slopes, 1)
    own = variances[..., None] * spread[:, 0]
    return own + ((y - own - noise @ spread[:, 1]).reshape(len(y), -1) @ inverse @ K).reshape(y.shape)


def expected_productivity(fitted: Fitted, thetas: np.ndarray, x: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """E(A | X, θ) for each θ, where X is x moved by that row of `steps` along `fitted.mode_shifts`."""
    values, shifts = stacked(fitted, np.vstack([fitted.estimate.theta, thetas])), fitted.mode_shifts
    steps = np.pad(steps, ((1, 0), (0, 0)))
    parts = ((x[0], shifts[:, 0]), (x[:-1].sum(0), shifts[:, :-1].sum(1)), (x[-1], shifts[:, -1]))
    y, noise = _evidence(fitted, values, *(part + np.tensordot(steps, moves, 1) for part, moves in parts))
    if "productivity_range" in values:
        deviation = _with_own_ranges(fitted, values, y, noise)
    else:
        # With one range R cancels, knot by knot. On its working scale, productivity_sd is already σ².
        D = values.get("productivity_cov", values["productivity_sd"][..., None] * np.eye(x.shape[1]))
        deviation = D @ np.linalg.solve(D + noise, y)
    return (values["productivity"][..., None] + deviation)[1:]


def productivity(fitted: Fitted) -> xr.Dataset:
    problem, notes = fitted.problem, caveats(fitted)
    size, drivers = len(fitted.deviations), problem.drivers
    steps = _STEP * np.vstack([np.zeros((1, size)), np.eye(size), -np.eye(size)])
    thetas = fitted.estimate.theta + steps @ fitted.deviations
    A = expected_productivity(fitted, thetas, fitted.estimate.log_density, steps)
    shifts = (A[1 : size + 1] - A[size + 1 :]) / (2 * _STEP)
    se = np.sqrt(fields_of(fitted).productivity_variance + (shifts**2).sum(0))
    axes, meaning = ("species", "knot"), "A: the yearly change in log-density where every log-density is 0"
    result = xr.Dataset(
        {"productivity": (axes, A[0].copy(), {"long_name": meaning}), "productivity_se": (axes, se)},
        coords={"species": list(problem.species), **knot_places(problem)},
    )
    if drivers.covariates is not None:
        z = drivers.covariates * np.ones((problem.mesh.n_knots, 1))
        z[: problem.model.initial == "free"] = np.nan
        result["covariates"] = xr.DataArray(
            z, dims=("year", "knot", "term"), attrs={"long_name": "z: each term's value"}
        )
        result = result.assign_coords(year=list(problem.survey.years), term=list(drivers.covariate_terms))
        notes.insert(0, "It leaves out the covariates' effects, and so is for every term at 0.")
    if drivers.harvest is not None:
        notes.insert(0, "It is before fishing.")
    return with_notes(result, "Productivity's level depends on the units of density; its pattern does not.", *notes)
