"""Where each species is, and how widely it spreads.

Both are smooth functions g of one map x, corrected as the index is: E g ≈ g(x̂) − ∇gᵀ v Fᵀ + ½ tr(∇²g cov x).
"""

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from mist.derive.field_covariance import Fields, fields_of
from mist.derive.fitted import Fitted
from mist.derive.index import delta_variance, is_sampled, survey_axes
from mist.derive.region import Region
from mist.derive.uncertainty import Z95, caveats, long_table, with_notes
from mist.survey import Projection
from mist.survey.projections import wrap_longitude

_STEP_KM = 0.1


def _log_total(fields: Fields, area: np.ndarray, power: int) -> tuple[np.ndarray, np.ndarray]:
    """The expectation of log Σ area · exp(power · x), and each knot's share p of the sum at the mode."""
    exponent = power * fields.log_density
    log_total = logsumexp(exponent, b=area, axis=-1)
    p = area * np.exp(exponent - log_total[..., None])
    # ∇g = power · p and ∇²g = power² (diag p − p pᵀ)
    spread = fields.variance - fields.times(p)
    return log_total + (p * (power**2 / 2 * spread - power * fields.skew_shift)).sum(-1), p


def effective_area(fitted: Fitted, region: Region) -> pd.DataFrame:
    """(Σ area · d)² ÷ Σ area · d², on the log scale."""
    notes, area = caveats(fitted), region.by_knot()
    (log_total, p), (log_squares, q) = (_log_total(fields_of(fitted), area, power) for power in (1, 2))
    estimate = np.minimum(np.exp(2 * log_total - log_squares), area.sum())
    log_se = np.sqrt(delta_variance(fitted, 2 * (p - q)[:, :, None])[..., 0])
    columns = {
        "estimate": estimate,
        "se": estimate * log_se,
        "lower": estimate * np.exp(-Z95 * log_se),
        "upper": np.minimum(estimate * np.exp(Z95 * log_se), area.sum()),
        "sampled": is_sampled(fitted),
        "units": "km2",
    }
    meaning = "The effective area is total abundance ÷ the abundance-weighted mean density."
    return with_notes(long_table(survey_axes(fitted), columns), meaning, *region.notes, *notes)


def centre_of_gravity(fitted: Fitted, region: Region) -> pd.DataFrame:
    """Σ area · d · position ÷ Σ area · d."""
    notes, area, fields = caveats(fitted), region.by_knot(), fields_of(fitted)
    middles = np.array([region.by_knot(region.cells[axis]) for axis in "xy"]) / np.where(area > 0, area, 1)
    p = _log_total(fields, area, 1)[1]
    centre = p @ middles.T
    # ∇g = q = p (position − g) and ∇²g = diag q − q pᵀ − p qᵀ
    slopes = p[:, :, None] * (middles - centre[..., None])
    pull = 0.5 * fields.variance - fields.times(p)
    centre += np.einsum("tpck,tpk->tpc", slopes, pull - fields.skew_shift)

    units = {"x": "km", "y": "km"}
    if (projection := fitted.problem.survey.projection) is not None:
        degrees, turn = _in_degrees(projection, centre, region)
        centre, slopes = np.concatenate([centre, degrees], -1), np.concatenate([slopes, turn @ slopes], -2)
        units |= {"longitude": "degrees_east", "latitude": "degrees_north"}
    se = np.sqrt(delta_variance(fitted, slopes))
    columns = {
        "estimate": centre,
        "se": se,
        "lower": centre - Z95 * se,
        "upper": centre + Z95 * se,
        "sampled": is_sampled(fitted)[..., None],
        "units": list(units.values()),
    }
    table = long_table(survey_axes(fitted) | {"coordinate": units}, columns)
    return with_notes(table, "The centre of gravity is the abundance-weighted mean position.", *region.notes, *notes)


def _in_degrees(projection: Projection, points: np.ndarray, region: Region) -> tuple[np.ndarray, np.ndarray]:
    """Longitude and latitude, and their derivatives in x and y. Across 180°, longitudes run on from 0 to 360."""
    cells = projection.to_degrees(region.cells["x"], region.cells["y"])[0]
    middle = 180.0 if np.ptp(cells % 360) < np.ptp(cells) - 1e-6 else 0.0

    def convert(km: np.ndarray) -> np.ndarray:
        longitude, latitude = projection.to_degrees(km[..., 0], km[..., 1])
        return np.stack([middle + wrap_longitude(longitude - middle), latitude], -1)

    changes = [convert(points + step) - convert(points - step) for step in _STEP_KM * np.eye(2)]
    return convert(points), np.stack(changes, -1) / (2 * _STEP_KM)
