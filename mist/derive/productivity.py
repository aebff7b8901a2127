"""The productivity field A."""

import numpy as np
import xarray as xr

from mist.derive.density import knot_places
from mist.derive.field_covariance import fields_of
from mist.derive.fitted import Fitted
from mist.derive.uncertainty import caveats, stacked, with_notes

_STEP = 1e-4  # standard errors


def expected_productivity(fitted: Fitted, thetas: np.ndarray, x: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """E(A | X, θ) for each θ, where X is x moved by that row of `steps` along `fitted.mode_shifts`.

    The yearly gains X_1 − β and X_{t+1} − C X_t are each A + E_t, and A and E share one spatial correlation. So with
    r their mean and D = diag σ², the expectation is μ + D (D + Σ/T)⁻¹ (r − μ), knot by knot.
    """
    values, shifts, T = stacked(fitted, thetas), fitted.mode_shifts, len(x)
    earlier = x[:-1].sum(0) + np.tensordot(steps, shifts[:, :-1].sum(1), 1)
    last = x[-1] + np.tensordot(steps, shifts[:, -1], 1)
    gain = (last - values["B"] @ earlier - values["initial_offset"][..., None]) / T
    # On its working scale, productivity_sd is already σ².
    mu, D = values["productivity"][..., None], values["productivity_sd"][..., None] * np.eye(x.shape[1])
    return mu + D @ np.linalg.solve(D + values["process_cov"] / T, gain - mu)


def productivity(fitted: Fitted) -> xr.Dataset:
    notes = caveats(fitted)
    fields, size = fields_of(fitted), len(fitted.deviations)
    steps = _STEP * np.vstack([np.zeros((1, size)), np.eye(size), -np.eye(size)])
    A = expected_productivity(fitted, fitted.estimate.theta + steps @ fitted.deviations, fields.log_density, steps)
    shifts = (A[1 : size + 1] - A[size + 1 :]) / (2 * _STEP)
    se = np.sqrt(fields.productivity_variance + (shifts**2).sum(0))
    axes, meaning = ("species", "knot"), "A: the yearly change in log-density where every log-density is 0"
    result = xr.Dataset(
        {"productivity": (axes, A[0].copy(), {"long_name": meaning}), "productivity_se": (axes, se)},
        coords={"species": list(fitted.problem.species), **knot_places(fitted.problem)},
    )
    return with_notes(result, "Productivity's level depends on the units of density; its pattern does not.", *notes)
