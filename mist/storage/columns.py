"""A data frame as plain arrays, whatever the types of its columns."""

import json
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mist.base.messages import warn
from mist.storage.cells import from_json, to_json
from mist.storage.container import Group, get, put

_PLAIN_NAME = re.compile(r"(?!column_|sample$|.*_levels?$)[A-Za-z][A-Za-z0-9_]{0,99}")
_NOT_IN_NETCDF_TEXT = re.compile("[\0\ud800-\udfff]")


class _Stored(NamedTuple):
    """A column's numbers or, where it has levels, each row's place among them (−1 for none)."""

    description: dict[str, Any]
    values: np.ndarray
    levels: np.ndarray | None = None


def write_frame(group: Group, frame: pd.DataFrame) -> None:
    descriptions = []
    for position, (name, column) in enumerate(frame.reset_index(drop=True).items()):
        variable = name if isinstance(name, str) and _PLAIN_NAME.fullmatch(name) else f"column_{position}"
        stored = _stored_or_as_text(column)
        put(group, variable, ("sample",), stored.values)
        if stored.levels is not None:
            put(group, f"{variable}_levels", (f"{variable}_level",), stored.levels)
        descriptions.append({"name": to_json(name), "variable": variable, **stored.description})
    group.attrs["columns"] = json.dumps(descriptions)


def read_frame(group: Group) -> pd.DataFrame:
    columns = {}
    for description in json.loads(group.attrs["columns"]):
        variable = description["variable"]
        levels = get(group, f"{variable}_levels") if f"{variable}_levels" in group.variables else None
        columns[from_json(description["name"])] = _restored(_Stored(description, get(group, variable), levels))
    return pd.DataFrame(columns)


def _stored_or_as_text(column: pd.Series) -> _Stored:
    """A column that could not come back as it is, such as one of geometries, is kept as text, and says so."""
    try:
        stored = _stored(column)
        restored = _restored(stored)
        if restored.equals(column) or restored.astype(object).equals(column.astype(object)):
            return stored
    except (TypeError, ValueError, NotImplementedError):
        pass
    warn(f"Column {column.name!r} has a type that the file cannot hold, so it is saved as text.")
    return _stored(column.astype(object).map(str, na_action="ignore"))


def _stored(column: pd.Series) -> _Stored:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        categories = pd.Series(dtype.categories)
        description, levels = _as_levels(categories)
        return _Stored(description | {"ordered": bool(dtype.ordered)}, column.cat.codes.to_numpy(np.int32), levels)
    if isinstance(dtype, np.dtype) and dtype.kind in "biufmM":
        on_disk = {"b": np.int8, "m": np.int64, "M": np.int64}.get(dtype.kind, np.float32 if dtype == "f2" else dtype)
        return _Stored({"encoding": "numbers", "dtype": str(dtype)}, column.to_numpy().astype(on_disk))
    if pd.api.types.is_object_dtype(dtype):
        # As objects 1, 1.0 and True are equal, and so are the kinds of missing value; their JSON is not.
        codes, _ = pd.factorize(np.array([json.dumps(to_json(cell)) for cell in column], dtype=object))
        distinct = column.iloc[np.unique(codes, return_index=True)[1]]
    else:
        codes, uniques = pd.factorize(column)
        distinct = pd.Series(uniques, dtype=dtype)
    description, levels = _as_levels(distinct)
    return _Stored(description, codes.astype(np.int32), levels)


def _as_levels(distinct: pd.Series) -> tuple[dict[str, Any], np.ndarray]:
    is_text = all(isinstance(cell, str) and not _NOT_IN_NETCDF_TEXT.search(cell) for cell in distinct)
    levels = np.array([cell if is_text else json.dumps(to_json(cell)) for cell in distinct], dtype=object)
    return {"encoding": "text" if is_text else "json", "dtype": str(distinct.dtype)}, levels


def _restored(stored: _Stored) -> pd.Series:
    description, values, levels = stored
    if description["encoding"] == "numbers":
        return pd.Series(values.astype(np.dtype(description["dtype"])))
    if levels is None:
        raise KeyError(f"{description['variable']}_levels")
    cells = list(levels) if description["encoding"] == "text" else [from_json(json.loads(text)) for text in levels]
    distinct = pd.Series(cells, dtype=object).astype(description["dtype"])
    if "ordered" in description:
        return pd.Series(pd.Categorical.from_codes(values, pd.Index(distinct), ordered=description["ordered"]))
    return pd.Series(distinct.array.take(values, allow_fill=True), dtype=distinct.dtype)
