"""What makes nodes and triangles a mesh that the model can trust."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from mist.base.errors import InputError

FEW_KNOTS = 200
MAX_KNOTS = 2_000
MAX_NODES = 14_000  # With as many knots as are allowed, the spectrum takes about 3 GB at this limit.
_SLIVER = 1e-3  # A triangle's height as a share of its longest side.
_SAME_PLACE = 1e-9  # As a share of the mesh's width.


def first_few(positions: np.ndarray) -> str:
    """The first offending positions, for a message."""
    more = f" and {len(positions) - 5} more" if len(positions) > 5 else ""
    return f"{', '.join(map(str, positions[:5]))}{more} (counting from 0)"


def numeric_table(values: ArrayLike, name: str, columns: int) -> np.ndarray:
    """A fresh array of finite numbers with this many columns."""
    try:
        table = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a table of numbers with {columns} columns: {error}.") from None
    if table.ndim != 2 or table.shape[1] != columns or not len(table):
        raise InputError(f"{name} must have {columns} columns and at least one row, but has shape {table.shape}.")
    if len(bad := np.flatnonzero(~np.isfinite(table).all(axis=1))):
        raise InputError(f"{name} has a missing or infinite value in row {first_few(bad)}.")
    return table


def check_knot_count(count: int) -> None:
    if count > MAX_KNOTS:
        raise InputError(f"{count:,} knots are more than the limit of {MAX_KNOTS:,}. Ask for fewer with knots=.")


def checked_nodes(values: ArrayLike) -> np.ndarray:
    nodes = numeric_table(values, "nodes", 2)
    if len(nodes) > MAX_NODES:
        raise InputError(
            f"The mesh has {len(nodes):,} nodes, more than the limit of {MAX_NODES:,}. "
            "Use fewer or more evenly spaced knots, or a coarser mesh."
        )
    distance, _ = KDTree(nodes).query(nodes, k=2)
    if len(twins := np.flatnonzero(distance[:, 1] <= _SAME_PLACE * np.ptp(nodes, axis=0).max())):
        raise InputError(f"Nodes {first_few(twins)} share their place with another node. Merge the duplicates.")
    return nodes


def checked_triangles(values: ArrayLike, nodes: np.ndarray) -> np.ndarray:
    table = numeric_table(values, "triangles", 3)
    count = len(nodes)
    if len(bad := np.flatnonzero(((table != np.round(table)) | (table < 0) | (table >= count)).any(axis=1))):
        from_one = table.min() == 1 and table.max() == count
        raise InputError(
            f"Triangle {first_few(bad)} names a node that does not exist: nodes are numbered 0 to {count - 1}."
            + (" These triangles seem to count from 1, as R does: subtract 1." if from_one else "")
        )
    triangles = table.astype(np.int64)
    if len(unused := np.setdiff1d(np.arange(count), triangles)):
        raise InputError(f"Node {first_few(unused)} is in no triangle. Remove it, or triangulate again.")
    _check_shapes(triangles, nodes)
    return triangles


def _check_shapes(triangles: np.ndarray, nodes: np.ndarray) -> None:
    sides = nodes[np.roll(triangles, -1, axis=1)] - nodes[triangles]
    twice_area = sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]
    longest_squared = (sides**2).sum(axis=2).max(axis=1)
    if len(slivers := np.flatnonzero(np.abs(twice_area) <= _SLIVER * longest_squared)):
        raise InputError(
            f"Triangle {first_few(slivers)} is a sliver, under {_SLIVER:g} times as high as it is long, which would "
            "distort the likelihood. Refine the mesh, or build one on the same knots with make_mesh(survey, knots=…)."
        )
    # Once all triangles turn the same way, neighbours walk their common side in opposite directions.
    turned = np.where(twice_area[:, None] > 0, triangles, triangles[:, ::-1])
    walks = turned * len(nodes) + np.roll(turned, -1, axis=1)
    _, walk, times = np.unique(walks.ravel(), return_inverse=True, return_counts=True)
    if len(overlapping := np.unique(np.flatnonzero(times[walk] > 1) // 3)):
        raise InputError(f"Triangles {first_few(overlapping)} overlap or are listed twice. Triangulate again.")
