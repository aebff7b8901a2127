"""Find the table among what people put around it: titles, units, blank rows, comments and totals."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

from mist.base.errors import InputError
from mist.tables.cells import empty_cells, holds_text, is_empty, is_number, stripped, tidy
from mist.tables.notes import Notes, count_of, listed

# How many of a row's cells are column names that the caller knows.
Recogniser = Callable[[Sequence[str]], int]

TOP_ROWS = 300
UNNAMED = re.compile(r"Unnamed: \d+")
_LONGEST_FOOTER = 30
_TOTAL = re.compile(r"(grand )?(totals?|sum)\s*:?", re.IGNORECASE)


def find_header(rows: Sequence[Sequence[Any]], recognise: Recogniser) -> int:
    """The position of the row of column names among the top rows, of which one at least is not blank."""
    filled = {position: count for position, row in enumerate(rows) if (count := sum(bool(tidy(cell)) for cell in row))}
    with_numbers = [position for position in filled if any(map(is_number, rows[position]))] or list(filled)
    body = with_numbers[len(with_numbers) // 3 :]
    width, widest = median(filled[position] for position in body), max(filled[position] for position in body)
    numeric = _numeric_columns([rows[position] for position in body])
    above = []
    for position in filled:
        above.append(position)
        numbers = sum(is_number(cell) for column, cell in enumerate(rows[position]) if column in numeric)
        if 2 * numbers > len(numeric) and 2 * filled[position] > width:
            # The first row of numbers is itself the header only where nothing wide enough is above it.
            if any(filled[earlier] >= max(width - 1, min(width, 2)) for earlier in above[:-1]):
                above.pop()
            break

    def merit(position: int) -> tuple[int, bool, int]:
        names = [tidy(cell) for cell in rows[position]]
        is_comment = names[0].startswith("# ") or names[0].endswith(":")
        return recognise(names), not is_comment and 2 * filled[position] > width, min(filled[position], widest)

    best = max(map(merit, above))
    # Of equally good rows, one before a blank row is a title, and one below another holds units.
    equals = [position for position in above if merit(position) == best]
    return next(position for position in equals if position + 1 in filled or position == equals[-1])


def below_header(grid: pd.DataFrame, header: int, notes: Notes) -> pd.DataFrame:
    """The rows of data in a sheet of cells, under the names in one of its rows."""
    names = [tidy(cell) for cell in grid.iloc[header]]
    titles = [row for row, cells in grid.iloc[:header].iterrows() if any(map(tidy, cells))]
    if titles:
        notes.say(f"Took the column names from row {grid.index[header]} and skipped the text above it.")
    body = without_blanks(grid.iloc[header + 1 :].set_axis(names, axis=1))
    if body.empty:
        return body
    first = stripped(body.iloc[:, 0])
    aside = first.str.startswith("# ").to_numpy(dtype=bool) | _repeated_headers(body, first) | _units_and_footer(body)
    if aside.any():
        row = body[aside].iloc[0]
        notes.say(
            f"Skipped {count_of(int(aside.sum()), 'row')} of headings, totals or comments, the first being "
            f"row {row.name}: {listed([' '.join(filter(None, map(tidy, row)))])}."
        )
        body = body[~aside]
    return body


def without_blanks(cells: pd.DataFrame) -> pd.DataFrame:
    """A frame without the rows that hold nothing."""
    blank = np.ones(len(cells), dtype=bool)
    for position in range(cells.shape[1]):
        if blank.any():
            blank[blank] = empty_cells(cells.iloc[:, position][blank])
    return cells[~blank] if blank.any() else cells


def with_distinct_names(cells: pd.DataFrame) -> pd.DataFrame:
    """A frame whose columns have trimmed, distinct names, without blank or copied columns."""
    kept: dict[str, pd.Series] = {}
    for position, heading in enumerate(cells.columns):
        name = tidy(" ".join(map(tidy, heading)) if isinstance(heading, tuple) else heading)
        column = cells.iloc[:, position]
        if not name and empty_cells(column).all():
            continue
        if name in kept and not column.equals(kept[name]):
            raise InputError(f"Two columns are named {name!r} and hold different values. Rename or remove one.")
        kept[name or f"Unnamed: {position}"] = column
    return pd.DataFrame({name: column.array for name, column in kept.items()}, index=cells.index, copy=False)


def _numeric_columns(rows: Sequence[Sequence[Any]]) -> set[int]:
    numbers = Counter(column for row in rows for column, cell in enumerate(row) if is_number(cell))
    return {column for column, count in numbers.items() if 2 * count >= len(rows)}


def _repeated_headers(body: pd.DataFrame, first: pd.Series) -> np.ndarray:
    """Files joined end to end keep their headers."""
    repeated = (first == body.columns[0]).to_numpy(dtype=bool, copy=True)
    for position, name in enumerate(body.columns):
        if repeated.any():
            column = body.iloc[:, position][repeated]
            repeated[repeated] = holds_text(column) and (stripped(column) == name).to_numpy(dtype=bool)
    return repeated


def _units_and_footer(body: pd.DataFrame) -> np.ndarray:
    """A first row of words over columns of numbers, and last rows of totals or remarks."""
    aside = np.zeros(len(body), dtype=bool)
    top = body.head(TOP_ROWS).to_numpy(dtype=object).tolist()
    numeric = _numeric_columns(top)
    if not numeric:
        return aside
    aside[0] = not any(map(is_number, top[0])) and sum(not is_empty(top[0][column]) for column in numeric) > 1
    for position in range(len(body) - 1, max(len(body) - 1 - _LONGEST_FOOTER, 0), -1):
        row = body.iloc[position].tolist()
        filled = [cell for cell in row if not is_empty(cell)]
        is_total = bool(_TOTAL.fullmatch(tidy(filled[0]))) and len(filled) <= len(row) - (0 not in numeric)
        has_values = any(is_number(row[column]) for column in numeric)
        is_remark = not has_values and 2 * len(filled) <= len(row) and not re.match(r"[-+]?\d", tidy(filled[0]))
        if not (is_total or is_remark):
            break
        aside[position] = True
    return aside
