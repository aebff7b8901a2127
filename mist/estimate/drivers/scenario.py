"""Covariates and harvest in the years of a forecast."""

from typing import Any

import numpy as np

from mist.base.errors import InputError
from mist.estimate.drivers.covariates import Covariates
from mist.estimate.drivers.harvest import future_harvest
from mist.estimate.drivers.record import Drivers
from mist.model.options import Model
from mist.survey import Survey
from mist.survey.years import year_ranges


def future_drivers(
    fitted: Drivers, survey: Survey, knots: np.ndarray, model: Model, horizon: int, covariate_table: Any, harvest: Any
) -> Drivers:
    """For each year to come, its own z and the F of the year before it."""
    years = range(survey.years[-1] + 1, survey.years[-1] + horizon + 1)
    z, F, notes = None, None, []
    if fitted.covariates is not None:
        z = Covariates(survey, knots, model, years, covariate_table).design(fitted.coding).matrix
        past = fitted.covariates[model.initial == "free" :]
        low, high = past.min((0, 1)), past.max((0, 1))
        beyond = (np.abs(z - (low + high) / 2) > (0.5 + 1e-9) * (high - low)).any((0, 1))
        notes.append("The future covariates are taken as known.")
        if beyond.any():
            notes.append(f"They go beyond the fitted values of {', '.join(np.array(fitted.covariate_terms)[beyond])}.")
    elif covariate_table is not None:
        raise InputError("covariate_table= gives future values of covariates, but this model has no covariates.")
    if model.harvest is not None or harvest is not None:
        fished = [year - 1 for year in years]
        F = future_harvest(model.harvest, harvest, survey, knots, fished)
        notes.append(f"It takes F in {year_ranges(fished)} as known: a year's F acts on the next year's density.")
        if model.harvest is None:
            notes.append("The model has no harvest, so that F is added to the fishing that its productivity includes.")
    return Drivers(z, fitted.covariate_terms, harvest=F, notes=tuple(notes))
