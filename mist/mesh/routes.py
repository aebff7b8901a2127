"""Which knot is nearest by water, for points and for whole regions."""

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

_KNOTS_TRIED = 6
_WAYPOINTS_TRIED = 16
_TOUCH = 1e-5  # In knot spacings: a line along the shore, or from a point on it, counts as in the water.
_TILES = 8  # Regions are redrawn in squares, this many to a knot spacing,
_MOST_TILES = 24  # or to a region's width.


class Routes:
    """Shortest ways to the knots, in straight legs between waypoints: the knots, the shore's corners and the nodes."""

    def __init__(
        self, water: BaseGeometry, knots: np.ndarray, in_use: np.ndarray, nodes: np.ndarray, spacing: float
    ) -> None:
        self._water, self._spacing, self._in_use = water, spacing, in_use
        self._open = water.buffer(_TOUCH * spacing, join_style="mitre")
        self._limit = self._open.boundary
        shapely.prepare([self._open, self._limit])
        corners, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(water)), return_index=True)
        points = np.vstack([knots[in_use], corners, nodes[shapely.contains_xy(self._open, *nodes.T)]])
        self._knots, self._places = KDTree(knots[in_use]), shapely.points(knots)
        self._shore = shapely.STRtree(shapely.linestrings(np.stack([corners[:-1], corners[1:]], 1)[np.diff(ring) == 0]))

        ends = _candidates(self._knots, KDTree(points), points)
        legs = _distinct(np.column_stack([np.arange(ends.size) // ends.shape[1], ends.ravel()]))
        along_shore = len(in_use) + np.flatnonzero(np.diff(ring) == 0)[:, None] + [0, 1]
        legs = _distinct(np.vstack([legs[self._is_clear(points[legs[:, 0]], points[legs[:, 1]])], along_shore]))
        lengths = np.hypot(*(points[legs[:, 0]] - points[legs[:, 1]]).T) + 1e-12
        graph = coo_array((lengths, legs.T), shape=(len(points),) * 2).tocsr()
        distance, _, source = dijkstra(graph, False, np.arange(len(in_use)), return_predecessors=True, min_only=True)
        reached = np.isfinite(distance)
        self._waypoints, self._distance, self._source = KDTree(points[reached]), distance[reached], source[reached]

    def _is_clear(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Whether each leg, from a start in the water, stays in it."""
        return ~shapely.intersects(self._limit, shapely.linestrings(np.stack([starts, ends], axis=1)))

    def is_afloat(self, points: np.ndarray) -> np.ndarray:
        return shapely.intersects_xy(self._open, *points.T)

    def nearest_knot(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each point's knot, and the distance to it in km. A point on land sets out from the nearest water."""
        places, place = np.unique(np.asarray(points, dtype=float), axis=0, return_inverse=True)
        ashore, walk = ~self.is_afloat(places), np.zeros(len(places))
        stuck = shapely.points(places[ashore])
        ways = shapely.shortest_line(self._shore.geometries[self._shore.nearest(stuck)], stuck)
        places[ashore], walk[ashore] = shapely.get_coordinates(ways)[::2], shapely.length(ways)

        distance, knot = self._knots.query(places)
        hidden = ~self._is_clear(places, self._knots.data[knot])
        knot[hidden], distance[hidden] = self._round_about(places[hidden])
        return self._in_use[knot][place], (distance + walk)[place]

    def _round_about(self, places: np.ndarray, tried: int = _WAYPOINTS_TRIED) -> tuple[np.ndarray, np.ndarray]:
        via = _candidates(self._knots, self._waypoints, places, tried)
        starts, ends = np.broadcast_arrays(places[:, None], self._waypoints.data[via])
        is_clear = self._is_clear(starts.reshape(-1, 2), ends.reshape(-1, 2)).reshape(via.shape)
        total = np.where(is_clear, np.linalg.norm(starts - ends, axis=2) + self._distance[via], np.inf)
        best = np.arange(len(via)), total.argmin(1)
        knot, distance = self._source[via[best]], total[best]
        # Every point sees some corner of its shore, though many behind land may be nearer.
        if (blind := np.isinf(distance)).any() and tried < self._waypoints.n:
            knot[blind], distance[blind] = self._round_about(places[blind], 8 * tried)
        return knot, distance

    def regions(self, cells: list[BaseGeometry]) -> list[BaseGeometry]:
        """Each knot's water, from the cells that are nearest to the knots in a straight line."""
        tiles, owners = [], []
        for knot, cell in enumerate(cells):
            if knot in self._in_use and shapely.covers(self._open, cell.union(self._places[knot]).convex_hull):
                tiles.append(np.array([cell]))
                owners.append(np.array([knot]))
            else:
                tiles.append(self._tiled(cell & self._water))
                owners.append(self.nearest_knot(shapely.get_coordinates(shapely.point_on_surface(tiles[-1])))[0])
        every, owner = np.concatenate(tiles), np.concatenate(owners)
        return [shapely.union_all([shapely.Polygon(), *every[owner == knot]]) for knot in range(len(cells))]

    def _tiled(self, shape: BaseGeometry) -> np.ndarray:
        if shape.area == 0:
            return np.empty(0, dtype=object)
        low, high = np.reshape(shape.bounds, (2, 2))
        side = max(self._spacing / _TILES, (high - low).max() / _MOST_TILES)
        x, y = np.meshgrid(*(np.arange(start, stop + side, side) for start, stop in zip(low, high, strict=True)))
        squares = shapely.box(x[:-1, :-1], y[:-1, :-1], x[1:, 1:], y[1:, 1:]).ravel()
        shapely.prepare(shape)
        squares = squares[shapely.intersects(shape, squares)]
        partly = ~shapely.covers(shape, squares)
        squares[partly] = shapely.intersection(squares[partly], shape)
        parts = shapely.get_parts(squares)
        return parts[shapely.area(parts) > 0]


def _distinct(legs: np.ndarray) -> np.ndarray:
    base = legs.max() + 1
    return np.column_stack(np.divmod(np.unique(np.sort(legs) @ [base, 1]), base))


def _candidates(knots: KDTree, waypoints: KDTree, places: np.ndarray, tried: int = _WAYPOINTS_TRIED) -> np.ndarray:
    """The waypoints to look at from each place. The knots are the first waypoints."""
    pairs = (knots, _KNOTS_TRIED), (waypoints, tried)
    return np.hstack([tree.query(places, k=range(1, min(count, tree.n) + 1))[1] for tree, count in pairs])
