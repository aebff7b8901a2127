"""Density in every year, at the knots or on a grid."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mist.base.errors import chosen_species
from mist.derive.field_covariance import field_variance
from mist.derive.fitted import Fitted
from mist.derive.region import check_reading, region_of
from mist.derive.uncertainty import caveats, with_notes
from mist.estimate.problem import Problem

_UNITS = {"x": "km", "y": "km", "longitude": "degrees_east", "latitude": "degrees_north", "area": "km2"}


def density(
    fitted: Fitted, grid: Any = None, species: str | Iterable[str] | None = None, reading: Mapping[str, Any] = {}
) -> xr.Dataset:
    problem, survey = fitted.problem, fitted.problem.survey
    names = chosen_species(species, survey.species)
    check_reading(grid, reading)
    notes = [
        "density is exp(log_density), which for the lognormal families is less than the mean catch per unit effort."
    ]
    notes += filter(None, [problem.drivers.reference])
    if grid is None:
        axis, knot, places = "knot", np.arange(problem.mesh.n_knots), knot_places(problem)
    else:
        region = region_of(problem, grid, reading)
        axis, knot, places = "cell", region.cells["knot"].to_numpy(), _places(problem, region.cells, "cell")
        notes += [*region.notes, "Each cell has the values of its nearest knot."]
    notes += caveats(fitted)

    x, shifts = fitted.estimate.log_density, fitted.mode_shifts
    # var x = var(x | θ) + (dx̂/dθ) cov θ (dx̂/dθ)ᵀ
    variance = field_variance(fitted) + np.einsum("d...,d...->...", shifts, shifts)

    def spread(at_knots: np.ndarray, **meaning: str) -> tuple:
        chosen = at_knots[:, [survey.species.index(name) for name in names]]
        return ("year", "species", axis), chosen.take(knot, axis=-1), meaning

    units = survey.units or "catch per unit effort"
    variables = {
        "log_density": spread(x, long_name="natural logarithm of density"),
        "log_density_se": spread(np.sqrt(variance), long_name="standard error of log_density"),
        "density": spread(np.exp(x), long_name="exp(log_density), not the mean catch", units=units),
    }
    sampled = ("year", np.isin(survey.years, survey.sampled_years))
    coords = {"year": list(survey.years), "species": names, "sampled": sampled, **places}
    return with_notes(xr.Dataset(variables, coords=coords), *notes)


def knot_places(problem: Problem) -> dict[str, tuple]:
    """The knots' coordinates, as xarray takes them."""
    knots, projection = pd.DataFrame(problem.mesh.knots, columns=["x", "y"]), problem.survey.projection
    if projection is not None:
        knots["longitude"], knots["latitude"] = projection.to_degrees(*problem.mesh.knots.T)
    return _places(problem, knots, "knot")


def _places(problem: Problem, table: pd.DataFrame, axis: str) -> dict[str, tuple]:
    places: dict[str, tuple] = {axis: (axis, np.arange(len(table)))}
    for name in table:
        values = table[name].to_numpy(copy=True)
        meaning = {"units": _UNITS[name]} if name in _UNITS else {}
        if name in ("x", "y") and problem.survey.projection is not None:
            meaning["crs"] = problem.survey.projection.crs
        places[name] = (axis, values.astype(str) if values.dtype == object else values, meaning)
    return places
