"""Fits like the toy ones, with a part changed, for states that a real fit reaches only by bad luck."""

from dataclasses import replace

import numpy as np

import mist
from mist.derive.fitted import Fitted
from tests.cases import toy_selection


def altered(rank=1, *, parameters=None, samples=None, **estimate):
    """A toy fit with other natural parameters, other samples, or other fields of its estimate."""
    fitted = toy_selection().fits[rank]._fitted
    problem = fitted.problem
    if parameters:
        estimate["theta"] = problem.data.layout.pack(fitted.parameters._values() | parameters)
    if samples is not None:
        problem = replace(problem, survey=replace(problem.survey, samples=samples))
    return mist.Fit(Fitted(problem, replace(fitted.estimate, **estimate)))


def failed(rank=1):
    shape = toy_selection().fits[rank]._fitted.estimate.log_density.shape
    return altered(
        rank,
        failure="the mode was not found",
        log_likelihood=np.nan,
        largest_gradient=np.nan,
        log_density=np.full(shape, np.nan),
        covariance=None,
    )


def renamed(names):
    """The toy selection, with its two species under other names."""
    fits = toy_selection().fits
    problem = fits[1]._fitted.problem
    new = dict(zip(problem.species, names, strict=True))
    samples = problem.survey.samples.assign(species=lambda frame: frame["species"].map(new))
    problem = replace(
        problem,
        survey=replace(problem.survey, samples=samples, species=tuple(names)),
        families={new[name]: family for name, family in problem.families.items()},
    )
    return mist.RankSelection({rank: mist.Fit(Fitted(problem, fit._fitted.estimate)) for rank, fit in fits.items()})
