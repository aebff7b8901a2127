"""Draw surveys from the model."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from mist.base.errors import InputError, whole_number
from mist.mesh import Mesh
from mist.model.families import FAMILIES
from mist.model.matern import Spectrum, correlation, exact_correlation
from mist.model.parameters import Parameters
from mist.survey import Survey

_SIDE_KM = 100.0
_MOST_EXACT_SITES = 5000
_LARGEST_LOG_MEAN = 40.0


def matrix_root(covariance: np.ndarray) -> np.ndarray:
    """The symmetric square root, which a singular matrix has too and which does not depend on the library's signs."""
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T


def draw_log_density(rng: np.random.Generator, parameters: Parameters, R: np.ndarray, n_years: int) -> np.ndarray:
    """X_1 = A + β + E_1 and X_{t+1} = A + C X_t + E_{t+1}, over (year, species, place)."""
    n_species = len(parameters.species)
    fields = rng.standard_normal((n_years + 1, n_species, len(R))) @ matrix_root(R)
    A = parameters.productivity[:, None] + parameters.productivity_sd[:, None] * fields[-1]
    x = A + matrix_root(parameters.process_cov) @ fields[:-1]
    x[0] += parameters.initial_offset[:, None]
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


def draw_survey(
    rng: np.random.Generator, parameters: Parameters, families: dict[str, str], plan: Survey, mesh: Mesh | None
) -> Survey:
    """New fields and catches at the plan's tows. Without a mesh, the fields have the exact Matérn correlation."""
    samples = plan.samples
    points = samples[["x", "y"]].to_numpy()
    if mesh is None:
        sites, place = np.unique(points, axis=0, return_inverse=True)
        if len(sites) > _MOST_EXACT_SITES:
            raise InputError(f"Exact fields take at most {_MOST_EXACT_SITES:,} sites, not {len(sites):,}. Pass mesh=.")
        R = exact_correlation(cdist(sites, sites), parameters.range)
    else:
        place, R = mesh._nearest_knot(points)[0], correlation(Spectrum(*mesh._spectrum), {}, parameters.range)
    which = pd.Index(parameters.species).get_indexer(samples["species"])
    x = draw_log_density(rng, parameters, R, len(plan.years))[samples["year"] - plan.years[0], which, place.ravel()]
    eta = x + np.log(samples["effort"].to_numpy())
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
    is_count = {FAMILIES[family].needs == FAMILIES["poisson"].needs for family in families.values()}
    return replace(
        plan,
        samples=samples.assign(catch=catch, true_log_density=x),
        catch_kind="count" if is_count == {True} else "weight" if is_count == {False} else None,
        notes=("The catches are simulated.",),
    )
