"""The surveyed area, and the part of it that each knot stands for."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from mist.mesh.record import Mesh


def surveyed_area(points: np.ndarray) -> BaseGeometry:
    """An outline of the tows, in km."""
    return shapely.multipoints(points).convex_hull.buffer(0.03 * np.ptp(points, axis=0).max() or 1.0)


def knot_regions(mesh: Mesh, area: BaseGeometry) -> list[BaseGeometry]:
    """For each knot, the part of the area that is nearer to it than to any other; it may be empty."""
    if mesh.n_knots == 1:
        return [area]
    cells = shapely.voronoi_polygons(shapely.multipoints(mesh.knots), extend_to=area, ordered=True)
    return list(shapely.intersection(shapely.get_parts(cells), area))
