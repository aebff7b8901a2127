"""Numbers written with a decimal point or a decimal comma, with or without marks between thousands."""

import numpy as np
import pandas as pd

from mist.tables.cells import matches

_EXPONENT = r"([eE][-+]?\d+)?"
_SPACERS = " '’\u00a0\u202f\u2009"
_OTHER_MARK = {".": ",", ",": "."}


def _pattern(decimal: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}([{_OTHER_MARK[decimal]}{_SPACERS}]\d{{3}})+([{decimal}]\d*)?"
    return rf"[-+−]?((\d+[{decimal}]?\d*|[{decimal}]\d+){_EXPONENT}|{grouped})"


def read_with(text: pd.Series, decimal: str) -> np.ndarray:
    """The value of each cell under one convention, and NaN where it is not a number in it."""
    valid = matches(text, _pattern(decimal))
    plain = text[valid]
    if not matches(plain, r"[-0-9.]*" if decimal == "." else r"[-0-9]*").all():
        plain = plain.str.replace(f"[{_OTHER_MARK[decimal]}{_SPACERS}]", "", regex=True)
        plain = plain.str.replace(",", ".", regex=False).str.replace("−", "-", regex=False)
    values = np.full(len(text), np.nan)
    values[valid] = plain.astype("float64[pyarrow]").to_numpy(dtype=float)
    return values


def marks_shown(text: pd.Series) -> set[str]:
    """The decimal marks of cells that can be read one way only, such as 0,5 but not 1,500."""
    point, comma = matches(text, _pattern(".")), matches(text, _pattern(","))
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def read_either_way(text: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The value of each cell that has only one, and which cells have two."""
    point, comma = read_with(text, "."), read_with(text, ",")
    ambiguous = np.abs(point - comma) > 0
    return np.where(ambiguous, np.nan, np.where(np.isnan(point), comma, point)), ambiguous
