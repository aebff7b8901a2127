"""Covariates, catchability and harvest, as arrays."""

from typing import NamedTuple

import numpy as np

from mist.mesh import Mesh
from mist.model.options import Model
from mist.survey import Survey


class Drivers(NamedTuple):
    covariates: np.ndarray | None = None
    """z: (year, knot or 1, term)"""
    covariate_terms: tuple[str, ...] = ()
    catchability: np.ndarray | None = None
    """q: (sample, term), in the order of the survey's rows."""
    catchability_terms: tuple[str, ...] = ()
    harvest: np.ndarray | None = None
    """F: (year, species, knot or 1). The last year's is not used."""

    @property
    def terms(self) -> dict[str, tuple[str, ...]]:
        """The columns of each matrix of effects."""
        return {"covariate_effects": self.covariate_terms, "catchability_effects": self.catchability_terms}


def drivers_of(survey: Survey, mesh: Mesh, model: Model) -> Drivers:
    return drivers_at(survey, mesh.knots, model)


def drivers_at(survey: Survey, knots: np.ndarray, model: Model) -> Drivers:
    return Drivers()
