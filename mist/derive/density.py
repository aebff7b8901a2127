"""Density in every year, at the knots."""

import numpy as np
import xarray as xr

from mist.derive.fitted import Fitted


def density(fitted: Fitted) -> xr.Dataset:
    survey, knots = fitted.problem.survey, fitted.problem.mesh.knots
    x = fitted.estimate.log_density
    # var x = var(x | θ) + (dx̂/dθ) cov θ (dx̂/dθ)ᵀ
    variance = np.asarray(fitted.evaluation.variance) + (fitted.mode_shifts**2).sum(0)
    places = {"x": ("knot", knots[:, 0], {"units": "km"}), "y": ("knot", knots[:, 1], {"units": "km"})}
    if survey.projection is not None:
        longitude, latitude = survey.projection.to_degrees(*knots.T)
        places["longitude"] = ("knot", longitude, {"units": "degrees_east"})
        places["latitude"] = ("knot", latitude, {"units": "degrees_north"})
    axes = ("year", "species", "knot")
    meaning = {"long_name": "exp(log_density), not the mean catch", "units": survey.units or "catch per unit effort"}
    return xr.Dataset(
        {
            "log_density": (axes, x.copy()),
            "log_density_se": (axes, np.sqrt(variance)),
            "density": (axes, np.exp(x), meaning),
        },
        coords={
            "year": list(survey.years),
            "species": list(survey.species),
            "knot": np.arange(len(knots)),
            "sampled": ("year", np.isin(survey.years, survey.sampled_years)),
            **places,
        },
    )
