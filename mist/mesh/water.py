"""A mesh with the land cut out of it.

This is the barrier model of Bakka et al. (2019) in the limit where the range on land is nil: the field's equation
holds on the water, and nothing flows through a shore. Triangles need not follow the shore. Each is cut into its pieces
of water, and a node gets one unknown for each group of pieces around it that meet by water. So a spit far thinner
than a triangle still parts its two sides, and a narrow strait still joins its two ends.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
import shapely
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from mist.mesh.checks import MAX_NODES
from mist.mesh.elements import Elements, shares_at, stiffness_parts
from mist.mesh.record import Mesh
from mist.mesh.routes import Routes
from mist.mesh.spectrum import modes

_HAIRLINE = 0.002  # In knot spacings. Narrower water is taken for a seam between polygons, and closed.
_ISLET = 0.2  # Land whose bounding box's perimeter is under this share of its distance from the knots is left out.
_SHORE_SIDE = 0.35  # The longest side of a triangle on the shore, in knot spacings. It grows away from the knots.
_MOST_SPLITS = 4
_MOST_NODES_IN_FULL = 2_000
_LEAST_SHARE = 0.05  # Of a piece's mass, for each corner: with less, a sliver of water would be ill-conditioned.
_DISTINCT = 0.05  # A knot's weights must differ this much from any mixture of other knots' weights.


@dataclass(frozen=True, eq=False)
class Water:
    """The bodies of water that hold a mesh's knots."""

    pieces: np.ndarray
    """Polygons, each within one triangle."""
    corners: np.ndarray
    """Of each piece's triangle: (piece, corner, axis)."""
    unknowns: np.ndarray
    """Which unknown each piece has at each corner."""
    knots: np.ndarray
    """Where the knots read the field: one that lies on land does so at the nearest water."""
    ashore: np.ndarray
    """Which knots lie on land."""
    spacing: float

    @cached_property
    def shape(self) -> BaseGeometry:
        return shapely.coverage_union_all(self.pieces)

    @cached_property
    def elements(self) -> Elements:
        area = shapely.area(self.pieces)
        shares = shares_at(self.corners, shapely.get_coordinates(shapely.centroid(self.pieces)))
        shares = np.maximum(shares, _LEAST_SHARE)
        mass = np.bincount(self.unknowns.ravel(), (area[:, None] * shares / shares.sum(1, keepdims=True)).ravel())
        return Elements(mass, stiffness_parts(self.corners, self.unknowns, area), self._at_knots)

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        mass, (along_x, _, along_y), at_knots = self.elements
        return modes(mass, along_x + along_y, at_knots, _MOST_NODES_IN_FULL)

    @cached_property
    def stranded(self) -> np.ndarray:
        """Which knots lie on land behind water that other knots already stand for. They take no samples."""
        return np.diff(self._at_knots.indptr) == 0

    @cached_property
    def routes(self) -> Routes:
        nodes = np.unique(self.corners.reshape(-1, 2), axis=0)
        return Routes(self.shape, self.knots, np.flatnonzero(~self.stranded), nodes, self.spacing)

    @cached_property
    def _at_knots(self) -> csr_array:
        piece = shapely.STRtree(self.pieces).nearest(shapely.points(self.knots))
        shares = shares_at(self.corners[piece], self.knots)
        shares[shares < 1e-9] = 0
        weights = csr_array((shares.ravel(), self.unknowns[piece].ravel(), 3 * np.arange(len(piece) + 1)))
        weights.resize(len(piece), self.unknowns.max() + 1)
        weights.eliminate_zeros()
        if not self.ashore.any():
            return weights
        # Knots that were moved to one spot would make R singular.
        moved = weights[self.ashore].toarray()
        moved[:, weights[~self.ashore].indices] = 0
        triangle, order = scipy.linalg.qr(moved.T, mode="r", pivoting=True)
        is_kept = ~self.ashore
        is_kept[np.flatnonzero(self.ashore)[order[np.flatnonzero(np.abs(triangle.diagonal()) > _DISTINCT)]]] = True
        weights = csr_array(weights * is_kept[:, None])
        weights.eliminate_zeros()
        return weights


def tidied(land: BaseGeometry, mesh: Mesh) -> BaseGeometry:
    """The land as polygons alone, without hairlines of water, nor the lakes and far islets that no knot can feel."""
    parts, knots = shapely.get_parts(shapely.get_parts(land)), shapely.multipoints(mesh.knots)
    parts = parts[shapely.area(parts) > 0]
    reach = shapely.distance(shapely.envelope(parts), knots)
    parts = parts[shapely.length(shapely.envelope(parts)) > _ISLET * reach]
    shores = [
        shapely.Polygon(part.exterior, [lake for lake in part.interiors if shapely.Polygon(lake).intersects(knots)])
        for part in parts
    ]
    width = _HAIRLINE * _scale(mesh)
    grown = shapely.buffer(shapely.simplify(np.array(shores, dtype=object), width / 4), width / 2, join_style="mitre")
    return shapely.union_all(grown).buffer(-width / 2, join_style="mitre")


def _scale(mesh: Mesh) -> float:
    return min(mesh._spacing, float(np.ptp(mesh.nodes, axis=0).max()))


def cut(mesh: Mesh, land: BaseGeometry) -> Water:
    """The water of a mesh, at least one of whose knots must lie clear of the land."""
    places, triangles = _refined(mesh, land)
    pieces, triangle = _wet_pieces(places, triangles, land)
    nodes = triangles[triangle]
    one, other = _neighbours(pieces)
    body = _groups(one, other, len(pieces))
    pair, here, there = np.nonzero(nodes[one][:, :, None] == nodes[other][:, None])
    unknowns = _groups(3 * one[pair] + here, 3 * other[pair] + there, nodes.size).reshape(-1, 3)

    points = shapely.points(mesh.knots)
    afloat, piece = shapely.STRtree(pieces).query(points, predicate="intersects")
    kept = np.isin(body, body[piece])
    pieces, ashore = pieces[kept], ~np.isin(np.arange(mesh.n_knots), afloat)
    knots = mesh.knots.copy()
    nearest = pieces[shapely.STRtree(pieces).nearest(points[ashore])]
    knots[ashore] = shapely.get_coordinates(shapely.shortest_line(nearest, points[ashore]))[::2]
    unknowns = np.unique(unknowns[kept], return_inverse=True)[1].reshape(-1, 3)
    return Water(pieces, places[nodes[kept]], unknowns, knots, ashore, _scale(mesh))


def _refined(mesh: Mesh, land: BaseGeometry) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and triangles, split along the shores near knots: correlation cuts a headland's corner by one triangle."""
    from skfem import MeshTri

    grid, shore, knots = MeshTri(mesh.nodes.T.copy(), mesh.triangles.T.copy()), land.boundary, KDTree(mesh.knots)
    shapely.prepare(shore)
    for _ in range(_MOST_SPLITS):
        corners = grid.p.T[grid.t.T]
        longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(1)
        coarse = np.flatnonzero(longest > _SHORE_SIDE * np.maximum(_scale(mesh), 1.5 * knots.query(corners.mean(1))[0]))
        coarse = coarse[shapely.intersects(shore, shapely.polygons(corners[coarse]))]
        if not len(coarse) or grid.nvertices > MAX_NODES:
            break
        grid = grid.refined(coarse)
    return grid.p.T, grid.t.T


def _wet_pieces(nodes: np.ndarray, triangles: np.ndarray, land: BaseGeometry) -> tuple[np.ndarray, np.ndarray]:
    """The pieces into which the shore and the triangles' sides cut the water, and the triangle of each."""
    sides = np.unique(np.sort(np.stack([triangles, np.roll(triangles, 1, 1)], -1).reshape(-1, 2)), axis=0)
    lines = shapely.union_all([shapely.multilinestrings(nodes[sides]), land.boundary])
    faces = shapely.get_parts(shapely.polygonize([lines]))
    shapely.prepare(land)
    inner = shapely.point_on_surface(faces)
    face, triangle = shapely.STRtree(shapely.polygons(nodes[triangles])).query(inner, predicate="intersects")
    face, first = np.unique(face, return_index=True)
    wet = ~shapely.intersects(land, inner[face]) & (shapely.area(faces[face]) > 0)
    return faces[face[wet]], triangle[first[wet]]


def _neighbours(pieces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of pieces that share a side. They come from one set of lines, so its ends are equal exactly."""
    rings, piece = shapely.get_rings(pieces, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    vertex = np.unique(points @ [1, 1j], return_inverse=True)[1]
    start = np.flatnonzero(ring[1:] == ring[:-1])
    side = np.sort([vertex[start], vertex[start + 1]], axis=0).T @ [len(points), 1]
    order = np.argsort(side, kind="stable")
    shared, owner = np.flatnonzero(np.diff(side[order]) == 0), piece[ring[start[order]]]
    return owner[shared], owner[shared + 1]


def _groups(one: np.ndarray, other: np.ndarray, count: int) -> np.ndarray:
    return connected_components(coo_array((np.ones(len(one)), (one, other)), shape=(count, count)), directed=False)[1]
