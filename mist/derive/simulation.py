"""Draw surveys from the model. The process is written apart from the engine's, so that each tests the other."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from mist.base.errors import InputError, whole_number
from mist.estimate.drivers import Drivers, drivers_at
from mist.estimate.space import nearest_knot, space_of
from mist.laplace.runtime import computing
from mist.mesh import Mesh
from mist.model.families import FAMILIES
from mist.model.matching import exact_values, model_for
from mist.model.matern import correlation, exact_correlation
from mist.model.options import Model
from mist.model.parameters import Parameters, anisotropy_stretch
from mist.survey import Survey

_SIDE_KM = 100.0
_MOST_EXACT_SITES = 5000
_LARGEST_LOG_MEAN = 40.0

Correlation = Callable[[float], np.ndarray]
"""R among the places, for a range."""


def matrix_root(covariance: np.ndarray) -> np.ndarray:
    """The symmetric square root, which a singular matrix has too and which does not depend on the library's signs."""
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T


def _productivity_field(parameters: Parameters, R: Correlation, noise: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """A − μ, from white noise and the same noise with the shocks' spatial correlation."""
    if parameters.productivity_cov is not None:
        return matrix_root(parameters.productivity_cov) @ shared
    if parameters.productivity_range is not None:
        shared = np.array(
            [row @ matrix_root(R(own)) for row, own in zip(noise, parameters.productivity_range, strict=True)]
        )
    return parameters.productivity_sd[:, None] * shared


def draw_log_density(
    rng: np.random.Generator, parameters: Parameters, R: Correlation, n_years: int, initial: str, drivers: Drivers
) -> np.ndarray:
    """X_{t+1} = A + Γ z_{t+1} + C X_t − F_t + E_{t+1}, over (year, species, place)."""
    root, mu = matrix_root(R(parameters.range)), parameters.productivity[:, None]
    noise = rng.standard_normal((n_years + 1, len(parameters.species), len(root)))
    fields = noise @ root
    x = np.stack([mu + _productivity_field(parameters, R, noise[-1], fields[-1])] * n_years)
    if drivers.covariates is not None:
        x += parameters.covariate_effects[list(drivers.covariate_terms)].to_numpy() @ drivers.covariates.mT
    if initial == "equilibrium":
        if np.linalg.matrix_rank(parameters.B) < len(mu):
            raise InputError("initial='equilibrium' needs a B of full rank: any other has no equilibrium.")
        x[0] = np.linalg.solve(-parameters.B, x[0])
    x += matrix_root(parameters.process_cov) @ fields[:-1]
    if initial == "free":
        x[0] = mu + parameters.initial_sd[:, None] * fields[0]
    x[0] += parameters.initial_offset[:, None]
    if drivers.harvest is not None:
        x[1:] -= drivers.harvest[:-1]
    for t in range(1, n_years):
        x[t] += x[t - 1] + parameters.B @ x[t - 1]
    return x


def planned_tows(rng: np.random.Generator, species: tuple[str, ...], sites: Any, years: Any, repeats: int) -> Survey:
    """A survey, still without catches, that visits every site in every year."""
    if np.ndim(sites) == 0:
        points = rng.uniform(0, _SIDE_KM, (whole_number(sites, "sites", 1), 2))
    else:
        points = np.asarray(sites[["x", "y"]] if hasattr(sites, "columns") else sites, float)
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise InputError("sites must be a number of sites, or rows of x and y in km.")
    if np.shape(years) not in ((), (2,)):
        raise InputError(f"years must be a number of years or (first, last), not {years!r}.")
    first = 1 if np.ndim(years) == 0 else whole_number(years[0], "The first year")
    last = whole_number(years if np.ndim(years) == 0 else years[1], "The last year", first)
    shape = (last - first + 1, len(points), whole_number(repeats, "tows_per_site", 1), len(species))
    year, site, _, which = np.indices(shape).reshape(4, -1)
    samples = {
        "year": year + first,
        "species": np.array(species)[which],
        "catch": 0.0,
        "effort": 1.0,
        "x": points[site, 0],
        "y": points[site, 1],
        "tow": np.arange(len(year)) // len(species),
    }
    return Survey(pd.DataFrame(samples), species)


def _among_sites(sites: np.ndarray, parameters: Parameters, model: Model) -> Correlation:
    if len(sites) > _MOST_EXACT_SITES:
        raise InputError(f"Exact fields take at most {_MOST_EXACT_SITES:,} sites, not {len(sites):,}. Pass mesh=.")
    if model.barrier:
        raise InputError("barrier= acts through a mesh, and sites= alone have none. Pass mesh=, or a survey.")
    if parameters.anisotropy is not None:
        sites = sites @ matrix_root(np.linalg.inv(parameters.anisotropy))  # A step h has the length √(hᵀ H⁻¹ h).
    distance = cdist(sites, sites)
    return lambda spatial_range: exact_correlation(distance, spatial_range)


def among_knots(space: Any, anisotropy: np.ndarray | None, spatial_range: float) -> np.ndarray:
    """R, given the anisotropy in its working form."""
    with computing():
        return np.asarray(correlation(space, {} if anisotropy is None else {"anisotropy": anisotropy}, spatial_range))


def draw_survey(
    rng: np.random.Generator,
    parameters: Parameters,
    families: dict[str, str],
    plan: Survey,
    mesh: Mesh | None,
    model: Model,
) -> Survey:
    """New fields and catches at the plan's tows. Without a mesh, the fields have the exact Matérn correlation."""
    samples, model = plan.samples, model_for(parameters, model)
    points = samples[["x", "y"]].to_numpy()
    if mesh is None:
        places, place = np.unique(points, axis=0, return_inverse=True)
        R = _among_sites(places, parameters, model)
    else:
        places, place = mesh.knots, nearest_knot(mesh, model, plan, points)[0]
        stretch = None if parameters.anisotropy is None else anisotropy_stretch(parameters.anisotropy)
        R = partial(among_knots, space_of(mesh, model, plan), stretch)
    drivers = drivers_at(plan, places, model)
    values = exact_values(parameters, model, drivers.terms)
    which = pd.Index(parameters.species).get_indexer(samples["species"])
    fields = draw_log_density(rng, parameters, R, len(plan.years), model.initial, drivers)
    x = fields[samples["year"] - plan.years[0], which, place.ravel()]
    eta = x + np.log(samples["effort"].to_numpy())
    if drivers.catchability is not None:
        eta += (values["catchability_effects"][which] * drivers.catchability).sum(-1)
    if not eta.max() < _LARGEST_LOG_MEAN:
        raise InputError(
            f"The simulated log-density of {samples['species'].iloc[int(np.argmax(eta))]!r} reaches {eta.max():.0f}: "
            "these parameters grow without limit. Lower productivity, or make B regulate that species."
        )
    catch = np.empty(len(samples))
    for position, name in enumerate(parameters.species):
        family, rows = FAMILIES[families[name]], which == position
        catch[rows] = family.draw(
            rng, eta[rows], {key: getattr(parameters, key)[position] for key in family.parameters}
        )
    kinds = {FAMILIES[family].kind for family in families.values()}
    return replace(
        plan,
        samples=samples.assign(catch=catch, true_log_density=x),
        catch_kind=kinds.pop() if len(kinds) == 1 else None,
        notes=("The catches are simulated.",),
    )
