"""Place knots among the sampled sites, with no random numbers and no regard to the order of the rows."""

import heapq

import numpy as np
from scipy.spatial import KDTree

from mist.mesh.lattice import RESOLUTION_STEPS, Lattice

_LLOYD_ITERATIONS = 40


def distinct_sites(points: np.ndarray) -> np.ndarray:
    """One point for each place, from west to east. Of points that all but coincide, the first is kept."""
    points = points[np.lexsort(points.T[::-1])]
    steps, first = np.unique(Lattice.over(points).snap(points), axis=0, return_index=True)
    tree = KDTree(steps)
    keep = np.ones(len(steps), dtype=bool)
    for site in np.flatnonzero(tree.query(steps, k=2)[0][:, 1] <= RESOLUTION_STEPS):
        if keep[site]:
            keep[tree.query_ball_point(steps[site], RESOLUTION_STEPS)] = False
            keep[site] = True
    return points[first[keep]]


def cluster_centres(sites: np.ndarray, count: int) -> np.ndarray:
    """The centres of k-means clusters of the sites, from west to east."""
    lattice = Lattice.over(sites)
    steps = lattice.snap(sites)
    centres = _bisect(steps, count)
    for _ in range(_LLOYD_ITERATIONS):
        cluster = KDTree(centres).query(steps)[1]
        size = np.bincount(cluster, minlength=count)[:, None]
        total = np.column_stack([np.bincount(cluster, axis, minlength=count) for axis in steps.T])
        moved = np.where(size > 0, np.round(total / np.maximum(size, 1)), centres)
        if np.array_equal(moved, centres):
            break
        centres = moved
    return lattice.to_km(centres[np.lexsort(centres.T[::-1])])


def _bisect(steps: np.ndarray, count: int) -> np.ndarray:
    """Starting centres: cut the most scattered cluster across its wider axis, until there are enough."""
    clusters = [(0.0, 0, steps)]
    for cut in range(1, count):
        members = heapq.heappop(clusters)[2]
        along = members[:, members.var(axis=0).argmax()]
        below = along < along.mean()
        for side, half in enumerate((members[below], members[~below])):
            heapq.heappush(clusters, (-len(half) * half.var(axis=0).sum(), 2 * cut + side, half))
    return np.round([members.mean(axis=0) for _, _, members in clusters])
