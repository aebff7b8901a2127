"""Read the two tables of a mesh's folder."""

from pathlib import Path

import numpy as np
import pandas as pd

from mist.base.errors import InputError


def read_mesh_tables(folder: Path) -> tuple[np.ndarray, np.ndarray, int]:
    """The nodes, the triangles and the number of knots."""
    nodes = pd.read_csv(folder / "nodes.csv", float_precision="round_trip")
    is_knot = nodes["is_knot"].to_numpy()
    if (np.diff(is_knot) > 0).any():
        raise InputError("The knots must come first in nodes.csv.")
    return nodes[["x", "y"]].to_numpy(), pd.read_csv(folder / "triangles.csv").to_numpy(), int(is_knot.sum())
