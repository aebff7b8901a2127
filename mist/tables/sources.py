"""From a path, an open file or a data frame to a table."""

import io
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mist.base.errors import InputError, suggest
from mist.tables.cells import name_key, tidy
from mist.tables.decoding import to_utf8
from mist.tables.delimited import read_delimited
from mist.tables.files import check_shape, format_of, read_bytes, read_within_limit, unpack
from mist.tables.layout import TOP_ROWS, Recogniser, below_header, find_header, with_distinct_names, without_blanks
from mist.tables.notes import Notes, listed
from mist.tables.table import Table
from mist.tables.workbooks import read_sheets, sheet_cells


def read_table(
    source: Any, *, table: str | None = None, encoding: str | None = None, decimal: str | None = None
) -> pd.DataFrame:
    """The table in a file or data frame, with trimmed names and with numbers as numbers, however they were written.

    `table` names a sheet or an R object, `encoding` the encoding of text, and `decimal` its decimal mark.
    """
    loaded = load_table(source, table=table, encoding=encoding, decimal=decimal)
    return pd.DataFrame({column: loaded.values(column).array for column in loaded.columns})


def load_table(
    source: Any,
    *,
    table: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    recognise: Recogniser = lambda names: 0,
    notes: Notes | None = None,
) -> Table:
    """A source's cells as they were written. `recognise` helps to find the header, and the table among several."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    notes = notes or Notes()
    title, separator = None, None
    if hasattr(source, "to_pandas"):
        source = source.to_pandas()
    if isinstance(source, pd.DataFrame):
        name, cells = "The data frame", _frame_cells(source, "The data frame")
    else:
        name, content = _content(source)
        title = name.split(".")[0]
        kind = format_of(content)
        if table is not None and kind in ("text", "parquet"):
            raise InputError(f"table= chooses a sheet or an R object, but {name} is a single table. Leave it out.")
        if kind == "text":
            content = to_utf8(content, name, encoding, notes)
            cells, separator = read_delimited(content, name, recognise, notes)
        elif kind == "parquet":
            cells = _parquet_cells(content, name)
        elif kind == "spreadsheet":
            cells = _workbook_cells(content, name, table, recognise, notes)
        else:
            from mist.tables.r_files import read_r_frames

            frames = read_r_frames(content, name, title)
            chosen = _choose({path: recognise(list(frame)) for path, frame in frames.items()}, name, table, notes)
            cells = _frame_cells(frames[chosen], name)
    if cells.empty:
        raise InputError(f"{name} has no rows of data.")
    # Semicolons are what a spreadsheet writes where the comma is the decimal mark.
    return Table(with_distinct_names(cells), title, decimal, None if separator == ";" else ".", notes)


def _content(source: Any) -> tuple[str, bytes]:
    if hasattr(source, "read"):
        name = Path(str(getattr(source, "name", "table"))).name
        return name, unpack(read_within_limit(source, name), name)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give the path of a file or a pandas data frame, not a {type(source).__name__}.")
    if re.match(r"(https?|ftp|s3)://", str(source)):
        raise InputError(f"{source} is an address. Download the file, and give its path.")
    path = Path(source).expanduser()
    return path.name, read_bytes(path)


def _frame_cells(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    check_shape(len(frame), frame.shape[1], name)
    named = [level for level in frame.index.names if level is not None and level not in frame.columns]
    if named:
        frame = frame.reset_index(named)
    return without_blanks(pd.DataFrame(frame).rename_axis(index=[None] * frame.index.nlevels))


def _parquet_cells(content: bytes, name: str) -> pd.DataFrame:
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(io.BytesIO(content))
        check_shape(file.metadata.num_rows, file.metadata.num_columns, name)
        frame = file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Copy or download it again.") from error
    frame = frame.reset_index([level for level in frame.index.names if level is not None and level not in frame])
    return _frame_cells(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), name)


def _workbook_cells(content: bytes, name: str, wanted: str | None, recognise: Recogniser, notes: Notes) -> pd.DataFrame:
    sheets = read_sheets(content, name)
    if not sheets:
        raise InputError(f"{name} is empty.")
    headers = {title: _sheet_header(rows, recognise) for title, rows in sheets.items()}
    merits = {title: recognise([tidy(cell) for cell in sheets[title][header]]) for title, header in headers.items()}
    chosen = _choose(merits, name, wanted, notes)
    return below_header(sheet_cells(sheets[chosen]), headers[chosen], notes)


def _sheet_header(rows: Sequence[Sequence[Any]], recognise: Recogniser) -> int:
    start = next(position for position, row in enumerate(rows) if any(map(tidy, row)))
    return start + find_header(rows[start : start + TOP_ROWS], recognise)


def _choose(merits: Mapping[str, int], name: str, wanted: str | None, notes: Notes) -> str:
    """The table asked for, or the only one, or the only one with most of the columns that are looked for."""
    if wanted is not None:
        alike = [title for title in merits if name_key(wanted) in (name_key(title), name_key(title.split("$")[-1]))]
        if wanted not in merits and len(alike) != 1:
            raise InputError(f"{name} has no table {wanted!r}.{suggest(wanted, merits)} It has {listed(merits)}.")
        return wanted if wanted in merits else alike[0]
    # A table that lacks just one known column may be another part of the same data, so it is not passed over.
    likely = [title for title, merit in merits.items() if merit >= max(merits.values()) - 1]
    if len(likely) > 1:
        raise InputError(f"{name} holds several tables: {listed(merits)}. Say which to read: table={likely[0]!r}.")
    if len(merits) > 1:
        others = listed(title for title in merits if title != likely[0])
        notes.say(f"Took the table {likely[0]!r} from {name}, which also holds {others}; table= names another.")
    elif "$" in likely[0]:
        notes.say(f"Took the table {likely[0]!r} from {name}.")
    return likely[0]
