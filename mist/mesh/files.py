"""Read the two tables of a mesh's folder."""

from pathlib import Path

import numpy as np
import pandas as pd

from mist.base.errors import InputError
from mist.tables import Table, load_table

_LOGICAL = {"true": 1, "false": 0}


def read_mesh_tables(folder: Path) -> tuple[np.ndarray, np.ndarray, int]:
    """The nodes, the triangles and the number of knots."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. A mesh is a folder that holds nodes.csv and triangles.csv.")
    nodes = _load(folder / "nodes.csv", "x", "y", "is_knot")
    triangles = _load(folder / "triangles.csv", "a", "b", "c")
    return _numbers(nodes, "x", "y"), _numbers(triangles, "a", "b", "c"), _count_knots(nodes)


def _load(path: Path, *columns: str) -> Table:
    return load_table(path, recognise=lambda names: sum(str(name).strip().casefold() in columns for name in names))


def _column(table: Table, name: str) -> str:
    return table.find(name, f"The format of {table.name}.csv")


def _numbers(table: Table, *names: str) -> np.ndarray:
    columns = [_column(table, name) for name in names]
    values = np.column_stack([table.numbers(column) for column in columns])
    for column, missing in zip(columns, np.isnan(values).T, strict=True):
        table.refuse(column, missing, f"of {table.name}.csv is empty", "Every cell of a mesh needs a number.")
    return values


def _count_knots(nodes: Table) -> int:
    column = _column(nodes, "is_knot")
    flags = nodes.numbers_or_nan(column)
    words = pd.Series(nodes.cells[column].astype(str).str.strip().str.casefold().map(_LOGICAL), dtype=float)
    flags = np.where(np.isnan(flags), words, flags)
    nodes.refuse(column, ~np.isin(flags, (0, 1)), "of nodes.csv is neither 1 nor 0", "Mark knots 1 and other nodes 0.")
    if not flags.any():
        raise InputError(f"Column {column!r} of nodes.csv marks no node as a knot. Mark knots 1 and other nodes 0.")
    late = flags > np.minimum.accumulate(flags)
    remedy = "Put the knots first, and renumber the triangles to match."
    nodes.refuse(column, late, "of nodes.csv has a knot after other nodes", remedy)
    return int(flags.sum())
