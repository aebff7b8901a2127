"""What a mesh and the spatial options give: the makings of the correlation, and which places belong to which knot."""

from functools import lru_cache

import numpy as np
import shapely
from scipy.sparse import eye_array
from shapely.geometry.base import BaseGeometry

from mist.base.errors import InputError
from mist.mesh import Mesh, knot_regions, land_within
from mist.mesh.coast import polygons_within
from mist.mesh.elements import Elements, stiffness_parts
from mist.mesh.water import Water, cut, tidied
from mist.model.anisotropy import banded
from mist.model.matern import Enclosed, Space, padded_spectrum
from mist.model.options import Model
from mist.survey import Projection, Survey

_MOST_SITES_ASHORE = 0.25


def space_of(mesh: Mesh, model: Model, survey: Survey) -> Space:
    """What `matern.correlation` needs."""
    if model.barrier:
        water = water_of(mesh, model, survey)
        return Enclosed(banded(*water.elements) if model.anisotropy else padded_spectrum(*water.spectrum))
    return banded(*_whole_elements(mesh)) if model.anisotropy else padded_spectrum(*mesh._spectrum)


def nearest_knot(mesh: Mesh, model: Model, survey: Survey, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's knot and the distance to it in km: by water, where there is a barrier."""
    return water_of(mesh, model, survey).routes.nearest_knot(points) if model.barrier else mesh._nearest_knot(points)


def regions_of(mesh: Mesh, model: Model, survey: Survey, area: BaseGeometry) -> list[BaseGeometry]:
    """For each knot, the part of an area that belongs to it. A barrier's land belongs to none."""
    cells = knot_regions(mesh, area)
    return water_of(mesh, model, survey).routes.regions(cells) if model.barrier else cells


def water_of(mesh: Mesh, model: Model, survey: Survey) -> Water:
    return _water(mesh, model.barrier, survey.projection)


def barrier_notes(mesh: Mesh, model: Model, survey: Survey) -> list[str]:
    """Refuse a barrier that does not suit the survey, and say what it does to the knots and the sites."""
    if not model.barrier:
        return []
    water, sites = water_of(mesh, model, survey), np.unique(survey.samples[["x", "y"]].to_numpy(), axis=0)
    ashore = ~water.routes.is_afloat(sites)
    if ashore.mean() > _MOST_SITES_ASHORE:
        raise InputError(
            f"{ashore.sum():,} of the {len(sites):,} sites lie on the barrier's land, or in water that holds no knot. "
            + _advice(model.barrier, survey.projection)
        )
    diverted = (water.routes.nearest_knot(sites)[0] != mesh._nearest_knot(sites)[0]).sum()
    counted = {
        "sites whose nearest knot by water is not their nearest in a straight line": diverted,
        "sites on land or in water without a knot, each counted at the nearest water that has one": ashore.sum(),
        "knots on land, moved to the nearest water": (water.ashore & ~water.stranded).sum(),
        "knots on land that are left unused": water.stranded.sum(),
    }
    facts = "; ".join(f"{what}: {count:,}" for what, count in counted.items() if count)
    return [f"Correlation goes around land. {facts[0].upper()}{facts[1:]}."] if facts else []


def _whole_elements(mesh: Mesh) -> Elements:
    corners = mesh.nodes[mesh.triangles]
    stiffness = stiffness_parts(corners, mesh.triangles, shapely.area(shapely.polygons(corners)))
    return Elements(mesh._mass, stiffness, eye_array(mesh.n_knots, len(mesh.nodes), format="csr"))


@lru_cache(maxsize=4)
def _water(mesh: Mesh, barrier: bool | str, projection: Projection | None) -> Water:
    land = tidied(_land(mesh, barrier, projection), mesh)
    if shapely.intersects_xy(land, *mesh.knots.T).all():
        raise InputError(f"Every knot lies on the barrier's land. {_advice(barrier, projection)}")
    return cut(mesh, land)


def _land(mesh: Mesh, barrier: bool | str, projection: Projection | None) -> BaseGeometry:
    """In km, over the whole mesh."""
    margin = 0.01 * np.ptp(mesh.nodes, axis=0)
    bounds = (*(mesh.nodes.min(axis=0) - margin), *(mesh.nodes.max(axis=0) + margin))
    if barrier is True:
        if projection is None:
            raise InputError(
                "barrier=True needs to know where on Earth the survey is, but it has only x and y. Read it with "
                "longitudes and latitudes or with crs=, or give barrier= polygons in the survey's km."
            )
        return land_within(projection, bounds)
    polygons = shapely.from_wkt(str(barrier))
    west, south, east, north = polygons.bounds
    extent = f"The barrier spans {west:,.6g} to {east:,.6g} by {south:,.6g} to {north:,.6g}"
    if projection is not None and (max(-west, east) > 360.001 or max(-south, north) > 90.001):
        raise InputError(f"{extent}, which are not degrees. {_advice(barrier, projection)}")
    land = polygons_within(polygons, projection, bounds)
    knots = shapely.multipoints(mesh.knots)
    if land.area == 0 or not shapely.dwithin(land, knots, np.ptp(mesh.knots, axis=0).max()):
        raise InputError(f"{extent}, nowhere near the survey. {_advice(barrier, projection)}")
    return land


def _advice(barrier: bool | str, projection: Projection | None) -> str:
    if barrier is True:
        return "The bundled coastline is good to about 1 km: for smaller waters, give barrier= your own polygons."
    if projection is None:
        return "The polygons must outline land, not water, in km as survey.samples has x and y."
    return "The polygons must outline land, not water, in degrees with longitude first."
