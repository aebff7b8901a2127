"""CSV, TSV and other text with a separator between cells."""

import csv
import io
import re
from collections import Counter

import numpy as np
import pandas as pd

from mist.base.errors import InputError
from mist.tables.cells import TEXT, empty_cells
from mist.tables.files import check_shape
from mist.tables.layout import TOP_ROWS, Recogniser, below_header, find_header
from mist.tables.notes import Notes

# In order of preference: a file split by semicolons may have a comma in every row too.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_EXCEL_HINT = re.compile(rb'"?sep=([\t;|,])"?[\t;|,]*\n', re.IGNORECASE)
_CELLS_AT_A_TIME = 1_000_000
_SAMPLE_BYTES = 1 << 20


def read_delimited(content: bytes, name: str, recognise: Recogniser, notes: Notes) -> tuple[pd.DataFrame, str]:
    """The cells of UTF-8 content as text, indexed by row number, and the separator."""
    hint = _EXCEL_HINT.match(content)
    if hint:
        content = content[hint.end() - 1 :]
    lines = content[:_SAMPLE_BYTES].decode(errors="ignore").split("\n")[:TOP_ROWS]
    if lines[0].lstrip().lower().startswith(("<!doctype", "<html", "<?xml", '{"', "[{", "version https://git-lfs")):
        raise InputError(f"{name} is not a table: it begins {lines[0][:40]!r}. Download the data file itself.")
    try:
        separator = hint[1].decode() if hint else max(_SEPARATORS, key=lambda mark: _merit(lines, mark, recognise))
        top = _split(lines, separator)
    except csv.Error as error:
        raise InputError(f"{name} cannot be split into cells ({error}). Look for a quote left open.") from error
    if not any(cell.strip() for row in top for cell in row):
        raise InputError(f"{name} is empty.")
    header = find_header(top, recognise)
    # One spare column shows the rows that have a cell too many.
    width = max(map(len, top)) + 1
    check_shape(content.count(b"\n") - 1, width - 1, name)
    grid = _parse(content, name, separator, width)
    if b'"' in content:
        _refuse_swallowed_rows(grid, name, separator, len(top[header]))
    named = len(top[header])
    if _has_row_names(top, header, lines, separator):
        grid.iloc[header] = ["", *grid.iloc[header, :-1]]
        named += 1
    body = below_header(grid, header, notes)
    for position in range(named, width):
        beyond = ~empty_cells(body.iloc[:, position])
        if beyond.any():
            raise _too_many_cells(name, body.index[np.argmax(beyond)], separator)
    return body.iloc[:, :named], separator


def _split(lines: list[str], separator: str) -> list[list[str]]:
    ended = [f"{line.strip() if separator == ' ' else line}\n" for line in lines]
    return list(csv.reader(ended, delimiter=separator, skipinitialspace=True))


def _merit(lines: list[str], separator: str, recognise: Recogniser) -> tuple[bool, float]:
    """Whether a separator brings out known column names, and how many rows it splits alike."""
    rows = [row for row in _split(lines, separator) if len(row) > 1]
    alike = max(Counter(map(len, rows)).values(), default=0)
    # Names and titles have spaces too.
    return any(recognise(row) > 1 for row in rows[:50]) and alike > 1, alike / 3 if separator == " " else alike


def _parse(content: bytes, name: str, separator: str, width: int) -> pd.DataFrame:
    # A first row of full width stops pandas from guessing the number of columns.
    ruler = separator.join(map(str, range(width))).encode() + b"\n"
    try:
        with pd.read_csv(
            io.BytesIO(ruler + content),
            sep=r"\s+" if separator == " " else separator,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            chunksize=max(_CELLS_AT_A_TIME // width, 1),
        ) as chunks:
            grid = pd.concat([chunk.astype(TEXT) for chunk in chunks])
    except pd.errors.ParserError as error:
        if line := re.search(r"fields in line (\d+)", str(error)):
            raise _too_many_cells(name, int(line[1]) - 1, separator) from error
        row = re.search(r"starting at row (\d+)", str(error))
        raise (_open_quote(name, row[1]) if row else InputError(f"{name} cannot be read: {error}")) from error
    return grid.set_axis(pd.RangeIndex(1, len(grid) + 1))


def _has_row_names(top: list[list[str]], header: int, lines: list[str], separator: str) -> bool:
    """R's write.table starts each row with a name, which has no heading."""
    rows = [row for row in top[header + 1 : -1] if row]
    return (
        bool(rows)
        and all(len(row) == len(top[header]) + 1 for row in rows)
        and any(row[-1].strip() for row in rows)
        and len({row[0] for row in rows}) == len(rows)
        and (separator != "," or lines[header + 1].startswith('"'))
    )


def _refuse_swallowed_rows(grid: pd.DataFrame, name: str, separator: str, width: int) -> None:
    """Two stray quotes turn all the rows between them into one cell."""
    for column in grid:
        for row, cell in grid[column][grid[column].str.contains("\n", regex=False)].items():
            if separator != " " and cell.count(separator) >= max(width - 1, 1):
                raise _open_quote(name, row)


def _too_many_cells(name: str, row: object, separator: str) -> InputError:
    return InputError(
        f"Row {row} of {name} has more cells than there are column names. If a name or a number in it holds "
        f"{separator!r}, put that cell in double quotes; otherwise give every column a name."
    )


def _open_quote(name: str, row: object) -> InputError:
    return InputError(f'Row {row} of {name} opens a quote (") and does not close it. Close or remove the quote.')
