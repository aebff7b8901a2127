"""What a report is written from: plain tables, with no tie to the engine."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from mist.derive.checks import Checks
from mist.mesh import Mesh
from mist.model.options import Model
from mist.survey import Survey

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, kw_only=True)
class Findings:
    """The results of one fit, each as the `Fit` gives it."""

    rank: int | str
    stopped_short: bool
    """Whether it was optimised, and did not converge."""
    seed: int
    errors_from: str = "Hessian"
    B: pd.DataFrame
    B_se: pd.DataFrame
    parameters: pd.DataFrame
    eigenvalues: pd.DataFrame
    eigenvectors: pd.DataFrame
    stability_notes: tuple[str, ...]
    correlations: pd.DataFrame
    density: "xr.Dataset"
    productivity: "xr.Dataset"
    index: pd.DataFrame
    forecast: pd.DataFrame | None
    """None where it would need future covariates or harvest."""
    residuals: pd.DataFrame


@dataclass(frozen=True, kw_only=True)
class Contents:
    survey: Survey
    mesh: Mesh
    families: Mapping[str, str]
    model: Model
    optimised: bool
    probes: int = 0
    """Of the iterative engine, if that was used."""
    ranks: pd.DataFrame
    """The AIC table; for a single fit, one row without `delta_aic` and `weight`."""
    checks: Mapping[int | str, Checks]
    findings: Findings | None
    """None where the fit failed, or no fit of a selection converged."""
