"""From a survey to its mesh."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from mist.base.errors import InputError, whole_number
from mist.mesh.checks import check_knot_count, first_few, numeric_table
from mist.mesh.knots import cluster_centres, distinct_sites
from mist.mesh.lattice import RESOLUTION
from mist.mesh.record import Mesh
from mist.mesh.triangulation import triangulate
from mist.survey import as_survey, describe_mismatch

_DEFAULT_KNOTS = 100


def make_mesh(survey: Any, *, knots: int | ArrayLike | None = None) -> Mesh:
    """Place knots over a survey, and build a refined, buffered triangulation around them.

    Args:
        survey: a `Survey`, or anything that `read_survey` takes.
        knots: how many knots to place, or their x and y in the survey's km, one row a knot. By default each distinct
            site is a knot, or 100 are placed if there are more sites than that.
    """
    return mesh_over(as_survey(survey).samples[["x", "y"]].to_numpy(dtype=float), knots)


def mesh_over(points: np.ndarray, knots: int | ArrayLike | None = None) -> Mesh:
    """The mesh for samples at these points."""
    placed = _placed_knots(points, knots) if knots is None or np.isscalar(knots) else _given_knots(points, knots)
    return Mesh(*triangulate(placed), len(placed))


def _placed_knots(points: np.ndarray, wanted: object) -> np.ndarray:
    sites = distinct_sites(points)
    count = min(len(sites), _DEFAULT_KNOTS) if wanted is None else whole_number(wanted, "knots", minimum=1)
    check_knot_count(count)
    if count > len(sites):
        raise InputError(f"knots={count} is more than the survey's {len(sites):,} distinct sites. Ask for fewer.")
    return sites if count == len(sites) else cluster_centres(sites, count)


def _given_knots(points: np.ndarray, given: ArrayLike) -> np.ndarray:
    if isinstance(given, pd.DataFrame):
        named = given.rename(columns=lambda name: str(name).strip().casefold())
        if not {"x", "y"} <= set(named.columns):
            raise InputError(f"A data frame of knots needs columns x and y, in km; it has {list(given.columns)}.")
        given = named[["x", "y"]]
    knots = numeric_table(given, "knots", 2)
    check_knot_count(len(knots))
    least = RESOLUTION * np.ptp(knots, axis=0).max()
    if len(twins := np.flatnonzero(KDTree(knots).query(knots, k=2)[0][:, 1] <= least)):
        raise InputError(f"Knots {first_few(twins)} lie within {least:.2g} km of another knot. Keep one of each pair.")
    if _far_from(points, knots) or _far_from(knots, points):
        raise InputError(
            f"The knots do not lie over the survey. {describe_mismatch(knots, points, 'the knots', 'the samples')}"
        )
    return knots


def _far_from(points: np.ndarray, others: np.ndarray) -> bool:
    """Whether most points are several times further from the others than those are wide."""
    width = np.ptp(others, axis=0).max()
    return bool(width > 0 and np.median(KDTree(others).query(points)[0]) > 3 * width)
