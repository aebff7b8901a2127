"""Every parameter with its standard error, in one long table."""

import numpy as np
import pandas as pd

from mist.derive.fitted import Fitted
from mist.model.parameters import anisotropy_matrix

_STEP = 1e-4  # standard errors


def parameter_table(fitted: Fitted) -> pd.DataFrame:
    rows: list[tuple] = []
    for name, errors in fitted.standard_errors.items():
        if name == "anisotropy":
            rows += _anisotropy_rows(fitted)
            continue
        axes = fitted.problem.axes(name)
        for entry, value in np.ndenumerate(np.asarray(getattr(fitted.parameters, name))):
            if not np.isnan(value) and not (name.endswith("_cov") and entry[0] < entry[1]):
                species, other = [*(axis[place] for axis, place in zip(axes, entry, strict=True)), "", ""][:2]
                rows.append((name, species, other, value, errors[entry]))
    return pd.DataFrame(rows, columns=["parameter", "species", "other", "estimate", "se"])


def _anisotropy_rows(fitted: Fitted) -> list[tuple]:
    """The entries of H, which θ holds in another form."""
    places, H = fitted.problem.data.layout.positions["anisotropy"], fitted.parameters.anisotropy
    stretch, steps = fitted.estimate.theta[places], _STEP * fitted.deviations[:, places]
    shifts = [(anisotropy_matrix(stretch + step) - anisotropy_matrix(stretch - step)) / (2 * _STEP) for step in steps]
    errors = np.linalg.norm(shifts, axis=0) if shifts else np.full((2, 2), np.nan)
    return [("anisotropy", "", "xy"[i] + "xy"[j], H[i, j], errors[i, j]) for i, j in ((0, 0), (0, 1), (1, 1))]
