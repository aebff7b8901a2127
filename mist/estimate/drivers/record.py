"""A model's covariates, catchability and harvest on one survey."""

from typing import NamedTuple

import numpy as np

from mist.base.errors import InputError
from mist.estimate.drivers.catchability import catchability_design
from mist.estimate.drivers.covariates import Covariates
from mist.estimate.drivers.design import Coding
from mist.estimate.drivers.harvest import fitted_harvest
from mist.mesh import Mesh
from mist.model.options import Model
from mist.survey import Survey


class Drivers(NamedTuple):
    covariates: np.ndarray | None = None
    """z: (year, knot or 1, term). A free first year has none, and holds 0."""
    covariate_terms: tuple[str, ...] = ()
    catchability: np.ndarray | None = None
    """q: (sample, term), in the order of the survey's rows."""
    catchability_terms: tuple[str, ...] = ()
    harvest: np.ndarray | None = None
    """F: (year, species, knot or 1). The last year's is not used."""
    coding: Coding | None = None
    """The covariates' levels and constants, for forecasts."""
    reference: str = ""
    """A sentence that says which tow the densities are for. Empty without catchability."""
    notes: tuple[str, ...] = ()
    """How the values were arrived at."""
    doubts: tuple[str, ...] = ()

    @property
    def terms(self) -> dict[str, tuple[str, ...]]:
        """The columns of each matrix of effects."""
        return {"covariate_effects": self.covariate_terms, "catchability_effects": self.catchability_terms}


def drivers_of(survey: Survey, mesh: Mesh, model: Model) -> Drivers:
    return drivers_at(survey, mesh.knots, model)


def drivers_at(survey: Survey, knots: np.ndarray, model: Model) -> Drivers:
    drivers = Drivers()
    if model.covariates is not None:
        unused = int(model.initial == "free")
        if len(survey.years) == unused:
            raise InputError("With initial='free', covariates act from the second year on, but there is only one.")
        covariates = Covariates(survey, knots, model, survey.years[unused:])
        z, terms, coding, _ = covariates.design()
        notes, doubts = (tuple(dict.fromkeys(said)) for said in (covariates.notes, covariates.doubts))
        drivers = Drivers(np.pad(z, ((unused, 0), (0, 0), (0, 0))), terms, coding=coding, notes=notes, doubts=doubts)
    if model.catchability is not None:
        q, terms, _, origin = catchability_design(survey, model.catchability)
        reference = f"Densities and indices leave catchability out: they are for a tow where {origin}."
        drivers = drivers._replace(catchability=q, catchability_terms=terms, reference=reference)
    if model.harvest is not None:
        drivers = drivers._replace(harvest=fitted_harvest(model.harvest, survey, knots))
    return drivers
