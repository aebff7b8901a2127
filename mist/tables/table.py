"""A table as it was written, whose columns are read as numbers or names only when asked for."""

from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np
import pandas as pd

from mist.base.errors import InputError, suggest
from mist.tables.cells import cell_text, empty_cells, holds_text, is_empty, matches, name_key, stripped, tidy
from mist.tables.decimals import marks_shown, read_either_way, read_with
from mist.tables.notes import Notes, count_of, listed

_ROWS_SHOWN = 5
_ROWS_SHOWING_DECIMALS = 5_000


@dataclass(frozen=True, eq=False)
class Table:
    """Cells under distinct, trimmed column names.

    The index of `cells` is what the user would call each row: its number in a spreadsheet, or its label in their frame.
    `name` is that of the file or of the table in it. `decimal` is the user's choice of mark, and `usual_decimal` the
    mark to assume where no cell settles it.
    """

    cells: pd.DataFrame
    name: str | None = None
    decimal: str | None = None
    usual_decimal: str | None = "."
    notes: Notes = field(default_factory=Notes)

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    def __len__(self) -> int:
        return len(self.cells)

    def keep(self, rows: np.ndarray) -> "Table":
        """The rows of a mask."""
        return self if rows.all() else replace(self, cells=self.cells[rows])

    def find(self, name: object, argument: str) -> str:
        """The column that the user means, in whatever case they typed it."""
        if tidy(name) in self.columns:
            return tidy(name)
        alike = [column for column in self.columns if name_key(column) == name_key(name)]
        if len(alike) != 1:
            raise InputError(
                f"{argument} names the column {name!r}, which the table lacks.{suggest(str(name), self.columns)} "
                f"Its columns are {listed(self.columns, 50)}."
            )
        return alike[0]

    def describe_rows(self, column: str, rows: np.ndarray) -> str:
        """Such as "2 rows (row 7: '-999', row 12: '-1')", for a mask."""
        first = self.cells[column].iloc[np.flatnonzero(rows)[:_ROWS_SHOWN]]
        shown = [f"row {row}: {listed([tidy(cell)]) if tidy(cell) else 'empty'}" for row, cell in first.items()]
        count = int(rows.sum())
        return f"{count_of(count, 'row')} ({', '.join(shown)}{', …' if count > len(shown) else ''})"

    def refuse(self, column: str, rows: np.ndarray, fault: str, remedy: str) -> None:
        """Raise an error that names the column, the count and the first rows, if any row of a mask is at fault."""
        if rows.any():
            raise InputError(f"Column {column!r} {fault} in {self.describe_rows(column, rows)}. {remedy}")

    def spellings(self, column: str) -> tuple[np.ndarray, list[str]]:
        """A column's distinct cells as written, and each row's position among them. Missing cells are empty."""
        cells = self.cells[column]
        codes, distinct = pd.factorize(cells.map(cell_text) if cells.dtype == object else cells, use_na_sentinel=False)
        return codes, ["" if is_empty(cell) else cell_text(cell) for cell in distinct]

    def numbers(self, column: str) -> np.ndarray:
        """A column's values, NaN where missing. Anything else in it is an error."""
        values = self.numbers_or_nan(column)
        unread = np.isnan(values)
        unread[unread] = ~empty_cells(self.cells[column][unread])
        mark = f" written with decimal={self.decimal!r}" if self.decimal else ""
        self.refuse(column, unread, f"is not a number{mark}", "Correct it, or leave the cell empty if it is unknown.")
        self.refuse(column, np.isinf(values), "is infinite", "Correct it, or leave the cell empty if it is unknown.")
        return values

    def numbers_or_nan(self, column: str) -> np.ndarray:
        """A column's values, NaN wherever there is no number."""
        cells = self.cells[column]
        if cells.dtype.kind in "iuf":
            return cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
        if not holds_text(cells):
            return np.full(len(cells), np.nan)
        values = self._read_text(column, _written(cells))
        if not isinstance(cells.dtype, pd.StringDtype):
            stored = np.array([_is_stored_number(cell) for cell in cells], dtype=bool)
            values[stored] = cells[stored].to_numpy(dtype=float)
        return values

    def values(self, column: str) -> pd.Series:
        """A column as numbers if all its cells are, else as trimmed text; other types stay as they are."""
        cells = self.cells[column]
        if not holds_text(cells):
            return cells
        empty, text = empty_cells(cells), stripped(cells).drop_duplicates()
        # Past 15 digits it is an identifier, which a float would round.
        if not matches(text, r"\d{16,}").any():
            numbers = self.numbers_or_nan(column)
            if np.array_equal(np.isnan(numbers), empty):
                whole = matches(text, r"[-+]?\d+").all()
                return pd.Series(numbers.astype(np.int64) if whole else numbers, index=cells.index)
        codes, distinct = self.spellings(column)
        names = pd.Series([tidy(cell) or None for cell in distinct])
        return names.take(codes).set_axis(cells.index)

    def _read_text(self, column: str, written: pd.Series) -> np.ndarray:
        # A tow's values come again in each of its rows, so read each spelling once.
        codes, distinct = pd.factorize(written)
        text = pd.Series(distinct)
        if self.decimal:
            return read_with(text, self.decimal)[codes]
        values, ambiguous = read_either_way(text)
        if not ambiguous.any():
            return values[codes]
        # With nothing else to go by, 1.234 may be taken to have a decimal point; 1,234 is always in doubt.
        assumed = None if text[ambiguous].str.contains(",", regex=False).any() else self.usual_decimal
        marks = marks_shown(text) or self._marks_elsewhere() or ({assumed} if assumed else set())
        if len(marks) != 1:
            self.refuse(
                column,
                ambiguous[codes],
                "could have either a decimal mark or a mark between thousands",
                "Give decimal='.' or decimal=',' to say which is the decimal mark.",
            )
        mark = marks.pop()
        values = read_with(text, mark)
        grouped = ambiguous & ~text.str.contains(mark, regex=False).to_numpy(dtype=bool)
        if grouped.any():
            first = int(np.argmax(grouped))
            self.notes.say(
                f"In {column!r}, {text.iloc[first]!r} was read as {values[first]:.0f}, since other cells have "
                f"{mark!r} as their decimal mark. If that is wrong, give decimal=."
            )
        return values[codes]

    def _marks_elsewhere(self) -> set[str]:
        top = self.cells.head(_ROWS_SHOWING_DECIMALS)
        return {mark for name in top if holds_text(top[name]) for mark in marks_shown(_written(top[name]))}


def _is_stored_number(cell: object) -> bool:
    return isinstance(cell, Real) and not isinstance(cell, bool)


def _written(cells: pd.Series) -> pd.Series:
    """The cells that are text. A workbook's true numbers have no decimal mark to guess."""
    if not isinstance(cells.dtype, pd.StringDtype):
        cells = cells.astype(object).map(lambda cell: "" if _is_stored_number(cell) else cell)
    return stripped(cells)
