"""A refined, buffered triangulation around the knots."""

import numpy as np

from mist.mesh.checks import MAX_NODES
from mist.mesh.lattice import Lattice

# The boundary reflects the field, which adds about the correlation at twice the buffer's width to the variance.
_BUFFER = 1.25  # In diameters of the set of knots.
_BOUNDARY_NODES = 12
_SMALLEST_ANGLE = np.radians(28)
# Halving every side makes four times the nodes. It is done while the mesh stays within these sizes.
_NODES_AFTER_HALVING = (3_500, 1_200)


def triangulate(knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes, knots first, and triangles that grow from the knots' spacing out to a distant boundary."""
    from skfem import MeshTri

    lattice = Lattice.over(knots)
    steps = lattice.snap(knots)
    nodes, triangles = _refined_delaunay(steps, _boundary(steps, lone_radius=1 / lattice.step))
    nodes = np.vstack([knots, lattice.to_km(nodes[len(knots) :])])
    mesh = MeshTri(nodes.T.copy(), triangles.T.copy())
    for most_nodes in _NODES_AFTER_HALVING:
        if mesh.nvertices + mesh.nfacets <= most_nodes:
            mesh = mesh.refined()
    return mesh.p.T, mesh.t.T


def _boundary(knots: np.ndarray, lone_radius: float) -> np.ndarray:
    """The corners of a regular polygon around the knots."""
    centre = (knots.min(axis=0) + knots.max(axis=0)) / 2
    radius = np.hypot(*(knots - centre).T).max() or lone_radius
    angle = np.linspace(0, 2 * np.pi, _BOUNDARY_NODES, endpoint=False)
    return np.round(centre + radius * (1 + 2 * _BUFFER) * np.column_stack([np.cos(angle), np.sin(angle)]))


def _refined_delaunay(knots: np.ndarray, boundary: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ruppert's refinement: add nodes until no triangle has a small angle."""
    import pythoncdt as cdt

    triangulation = cdt.Triangulation(
        cdt.VertexInsertionOrder.AS_PROVIDED, cdt.IntersectingConstraintEdges.NOT_ALLOWED, 0.0
    )
    triangulation.insert_vertices(np.vstack([knots, boundary]))
    ring = len(knots) + np.arange(len(boundary), dtype=np.uintc)
    triangulation.insert_edges(np.column_stack([ring, np.roll(ring, -1)]))
    outside = triangulation.collect_outer_triangles()
    triangulation.refine_triangles(MAX_NODES, cdt.RefinementCriterion.SMALLEST_ANGLE, _SMALLEST_ANGLE, outside)
    triangulation.finalize_triangulation(outside)
    vertices = triangulation.vertices_array()
    return np.column_stack([vertices["x"], vertices["y"]]), triangulation.triangles_array()["vertices"].astype(int)
