"""The surveyed area, and the part of it that each knot stands for."""

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay
from shapely.geometry.base import BaseGeometry

from mist.mesh.coast import land_within
from mist.mesh.knots import distinct_sites
from mist.mesh.record import Mesh
from mist.survey import Projection

_BRIDGED_SPACINGS = 5  # Gaps between sites count as surveyed up to this many times the sites' spacing,
_BRIDGED_SHARE = 0.1  # or up to this share of the side of a square as large as their convex hull.
_LONE_SITE_RADIUS_KM = 1.0
_MOST_SITES_ASHORE = 0.25


def surveyed_area(points: ArrayLike, projection: Projection | None = None) -> BaseGeometry:
    """A concave outline of the sampled places, in km, that reaches about half their spacing beyond them.

    With the survey's projection, land is left out, unless so many sites are on it that the survey is not of open
    water, or is too small for the shoreline's resolution.
    """
    sites = distinct_sites(np.asarray(points, dtype=float))
    area = _outline(sites) if len(sites) > 1 else shapely.Point(sites[0]).buffer(_LONE_SITE_RADIUS_KM)
    if projection is None:
        return area
    land = land_within(projection, area.bounds)
    shapely.prepare(land)
    if shapely.contains_xy(land, *sites.T).mean() > _MOST_SITES_ASHORE:
        return area
    # The outline may reach across land to lakes and fjords where nobody sampled.
    waters = shapely.get_parts(area - land)
    sampled = shapely.STRtree(shapely.points(sites)).query(waters, predicate="intersects")[0]
    return shapely.multipolygons(waters[np.unique(sampled)])


def knot_regions(mesh: Mesh, area: BaseGeometry) -> list[BaseGeometry]:
    """For each knot, the part of the area that is nearer to it than to any other. It may be empty."""
    # Distant guards close every knot's cell, whatever the knots' number and layout.
    cells = shapely.voronoi_polygons(
        shapely.multipoints(_with_guards(mesh.knots, np.reshape(area.bounds, (2, 2)))), ordered=True
    )
    return list(shapely.intersection(shapely.convex_hull(shapely.get_parts(cells)[: mesh.n_knots]), area))


def _with_guards(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The points, followed by four that are far from them and from the others."""
    both = np.vstack([points, others])
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    return np.vstack([points, both.mean(axis=0) + 20 * np.ptp(both, axis=0).max() * corners])


def _outline(sites: np.ndarray) -> BaseGeometry:
    """Join the sites by their Delaunay triangles and sides that span no wide gap, and add a margin."""
    triangles = Delaunay(_with_guards(sites, sites) - sites[0]).simplices
    sides = np.sort(np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=-1).reshape(-1, 2), axis=1)
    sides = np.unique(sides[sides[:, 1] < len(sites)], axis=0)
    lengths = np.hypot(*(sites[sides[:, 0]] - sites[sides[:, 1]]).T)
    tree = minimum_spanning_tree(coo_array((lengths, sides.T), shape=(len(sites),) * 2).tocsr()).tocoo()

    spacing = _spacing(tree.data)
    hull = shapely.multipoints(sites).convex_hull
    widest_gap = max(_BRIDGED_SPACINGS * spacing, _BRIDGED_SHARE * np.sqrt(hull.area))

    corners = sites[triangles[(triangles < len(sites)).all(axis=1)]]
    compact = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1) <= widest_gap
    body = shapely.coverage_union_all(shapely.polygons(corners[compact]))
    shapely.prepare(body)
    stray = ~shapely.intersects_xy(body, *sites.T)
    loose = (tree.data <= widest_gap) & (stray[tree.row] | stray[tree.col])
    links = shapely.linestrings(sites[np.column_stack([tree.row, tree.col])[loose]])
    parts = [body, *links, *shapely.points(sites[stray])]
    return shapely.union_all(shapely.buffer(parts, widest_gap / (2 * _BRIDGED_SPACINGS), quad_segs=4))


def _spacing(links: np.ndarray) -> float:
    """The typical distance between neighbouring stations, from the links of the sites' minimum spanning tree.

    The median is weighted by length, so that repeated tows scattered around fixed stations do not set it; the
    longest few links are capped, so that stray tows and gaps between regions do not either.
    """
    links = np.sort(links)
    links = np.minimum(links, links[-1 - min(len(links) // 3, 5)])
    return float(np.quantile(links, 0.5, weights=links, method="inverted_cdf"))
