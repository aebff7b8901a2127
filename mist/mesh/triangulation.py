"""A refined, buffered triangulation around the knots."""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from mist.base.messages import warn
from mist.mesh.checks import FEW_KNOTS, MAX_NODES
from mist.mesh.lattice import Lattice

# The boundary reflects the field, which adds about the correlation at twice the buffer's width to the variance.
_BUFFER = 1.25  # In diameters of the set of knots.
_BOUNDARY_NODES = 16
_BUFFER_CLEARANCE = 1.5  # In knot spacings: nodes further than this from every knot belong to the buffer.

# The variance at a knot is only as good as the triangles that touch it, so each knot gets a ring of nodes.
# Of the rings tried, five nodes at this share of the way to the next knot erred least for their number.
_RING_RADIUS = 0.3

# (Nodes in a ring, smallest angle in degrees), finest first: a mesh takes the first that keeps it to a moderate size.
_REFINEMENTS = ((5, 28), (5, 21), (3, 21), (0, 25), (0, 12))
_MODERATE_NODES = 6_000
_MOST_KNOTS_REDUCED = 1_200  # Up to here, reducing the spectrum makes up for as many nodes as a mesh may have.
_MOST_ADDED = 200_000


def triangulate(knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes, knots first, and triangles that grow from the knots' spacing out to a distant boundary."""
    lattice = Lattice.over(knots)
    steps = lattice.snap(knots)
    centre = (steps.min(axis=0, keepdims=True) + steps.max(axis=0)) / 2
    radius = np.hypot(*(steps - centre).T).max() or 1 / lattice.step
    boundary = _rings(centre, np.array([radius * (1 + 2 * _BUFFER)]), _BOUNDARY_NODES)
    to_next_knot = np.minimum(KDTree(steps).query(steps, k=2)[0][:, 1], 2 * radius)
    buffer = np.empty((0, 2))
    most_nodes = MAX_NODES if FEW_KNOTS < len(knots) <= _MOST_KNOTS_REDUCED else _MODERATE_NODES
    for ring_nodes, angle in _REFINEMENTS:
        inner = np.vstack([steps, _rings(steps, _RING_RADIUS * to_next_knot, ring_nodes), buffer])
        nodes, triangles = _refined_delaunay(inner, boundary, angle)
        if len(nodes) <= most_nodes:
            break
        if not len(buffer):
            # Long ranges need a buffer that coarsens gently, so coarser meshes keep that of the finest.
            added = nodes[len(inner) + len(boundary) :]
            # Knots that huddle at fixed stations leave gaps far wider than their spacing.
            gap = np.quantile(KDTree(steps).query(steps, k=min(6, len(steps)))[0][:, -1], 0.9)
            apart = KDTree(steps).query(added)[0] > _BUFFER_CLEARANCE * gap
            buffer = added[apart & shapely.contains_xy(shapely.Polygon(boundary).buffer(-1), *added.T)]
    if not ring_nodes:
        warn(
            f"With {len(knots):,} knots the mesh cannot be refined around each, so the spatial variance may be off by "
            "20% or more. Fewer knots avoid that."
        )
    return np.vstack([knots, lattice.to_km(nodes[len(knots) :])]), triangles


def _rings(centres: np.ndarray, radii: np.ndarray, corners: int) -> np.ndarray:
    """The corners of a regular polygon around each centre, on the lattice."""
    angle = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    directions = np.column_stack([np.cos(angle), np.sin(angle)])
    return np.round(centres[:, None] + radii[:, None, None] * directions).reshape(-1, 2)


def _refined_delaunay(inner: np.ndarray, boundary: np.ndarray, angle: float) -> tuple[np.ndarray, np.ndarray]:
    """Ruppert's refinement: add nodes until no triangle has an angle below this many degrees."""
    import pythoncdt as cdt

    triangulation: Any = cdt.Triangulation(  # Its type stubs do not admit arrays, which it takes.
        cdt.VertexInsertionOrder.AS_PROVIDED, cdt.IntersectingConstraintEdges.NOT_ALLOWED, 0.0
    )
    triangulation.insert_vertices(np.vstack([inner, boundary]))
    corners = len(inner) + np.arange(len(boundary), dtype=np.uintc)
    triangulation.insert_edges(np.column_stack([corners, np.roll(corners, -1)]))
    outside = triangulation.collect_outer_triangles()
    triangulation.refine_triangles(_MOST_ADDED, cdt.RefinementCriterion.SMALLEST_ANGLE, np.radians(angle), outside)
    triangulation.finalize_triangulation(outside)
    vertices = triangulation.vertices_array()
    return np.column_stack([vertices["x"], vertices["y"]]), triangulation.triangles_array()["vertices"].astype(int)
