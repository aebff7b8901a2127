"""What a cell holds: nothing, a number or a name."""

import re
import unicodedata
from datetime import datetime, time
from numbers import Real

import numpy as np
import pandas as pd

TEXT = "string[pyarrow]"
_MISSING = ["", "na", "n/a", "n.a.", "nan", "null", "#n/a", "<na>", "."]
_INVISIBLE = "\u200b\u200c\u200d\u2060\ufeff\u00ad"
_NUMBER_LIKE = re.compile(r"[-+−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?")


def cell_text(cell: object) -> str:
    """A cell as text, in which a whole number has no decimal point and a missing value is empty."""
    if isinstance(cell, str):
        return str(cell)
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    return str(cell)


def tidy(cell: object) -> str:
    """A cell as text without stray spaces or invisible characters, and with its accents composed."""
    text = cell_text(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(dict.fromkeys(map(ord, _INVISIBLE)))
    return " ".join(text.split())


def name_key(name: object) -> str:
    """What a name has in common with its other spellings: `Gadus_morhua` and `gadus morhua ` give the same."""
    return " ".join(unicodedata.normalize("NFKC", tidy(name)).casefold().replace("_", " ").rstrip(".").split())


def is_empty(cell: object) -> bool:
    """Whether a cell is blank or has one of the usual marks for a missing value."""
    return tidy(cell).lower() in _MISSING


def is_number(cell: object) -> bool:
    """Whether a cell holds a number, however it is written."""
    return bool(_NUMBER_LIKE.fullmatch(cell.strip())) if isinstance(cell, str) else isinstance(cell, Real)


def holds_text(column: pd.Series) -> bool:
    """Whether a column may hold text, not only numbers, dates or truth values."""
    return column.dtype.kind not in "iufbmM"


def stripped(column: pd.Series) -> pd.Series:
    """A whole column as text without outer spaces; missing values are empty."""
    if not isinstance(column.dtype, pd.StringDtype):
        column = column.astype(object).map(cell_text)
    return column.astype(TEXT).fillna("").str.strip()


def empty_cells(column: pd.Series) -> np.ndarray:
    """`is_empty` for a whole column."""
    if not holds_text(column):
        return column.isna().to_numpy(dtype=bool, copy=True)
    return stripped(column).str.lower().isin(_MISSING).to_numpy(dtype=bool, copy=True)


def matches(text: pd.Series, pattern: str) -> np.ndarray:
    """Which cells of a text column match a pattern from end to end."""
    return text.str.fullmatch(f"(?:{pattern})").to_numpy(dtype=bool)
