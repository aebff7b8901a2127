"""Where values come from: the tows, or a table of places, years or both."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mist.base.errors import InputError
from mist.model.formulas import parse_formula
from mist.model.inputs import TABLE_OPTIONS, FrozenTable, checked_table
from mist.model.options import Model
from mist.survey import Survey, grids
from mist.survey.headings import is_named, named_as
from mist.survey.roles import Roles, choose_coordinates
from mist.survey.years import read_years
from mist.tables import Table, load_table
from mist.tables.cells import empty_cells, name_key, tidy

_COORDINATES = ("longitude", "latitude", "x", "y")
_MISSING_CODES = (-999, -9999, -99999, 9999)


@contextmanager
def about(option: str) -> Iterator[None]:
    """Errors say which option is at fault, and offer no remedy that only `read_survey` has."""
    try:
        yield
    except InputError as error:
        remedy = (
            " A model's table takes no such option: mend the file, or read it yourself and pass the data frame."
            if re.search(r"\b(columns|table|decimal|encoding)=", str(error))
            else ""
        )
        raise InputError(f"{option}: {error}{remedy}") from None


def read_frozen(given: Any, option: str, names: Sequence[str]) -> FrozenTable | None:
    """A table, from its file if need be. The `names` of columns that it may have help to find it there."""
    source = checked_table(given, option)
    if not isinstance(source, str):
        return source
    wanted = {name_key(name) for name in names}

    def likeness(headings: Sequence[str]) -> int:
        # Any wanted name outweighs the rest, which a survey in the same workbook has too.
        roles = sum(bool(named_as(headings, kind)) for kind in ("year", "species", *_COORDINATES))
        return 2 * roles + 20 * len(wanted & set(map(name_key, headings)))

    with about(option):
        table = load_table(source, recognise=likeness)
        cells = table.cells.copy()
        # Only the file shows which decimal mark it has, so numbers are settled now.
        for column in table.columns:
            is_needed = name_key(column) in wanted or is_named(column, *_COORDINATES)
            with suppress(*([] if is_needed else [InputError])):
                cells[column] = table.values(column).array
    return FrozenTable(cells)


def with_tables_read(model: Model, survey: Survey) -> Model:
    """The model with its tables in place of their paths, so that it no longer depends on any file."""
    if not any(isinstance(getattr(model, option), str) for option in TABLE_OPTIONS):
        return model
    columns = parse_formula(model.covariates, "covariates").columns if model.covariates else []
    return replace(
        model,
        covariate_table=read_frozen(model.covariate_table, "covariate_table", columns),
        harvest=read_frozen(model.harvest, "harvest", [*survey.species, "F"]),
    )


@dataclass(frozen=True, eq=False)
class Source:
    """Rows, each with its `year`, its place `x` and `y`, or both, in `keys`. What they lack, they hold for all of."""

    table: Table
    keys: pd.DataFrame
    others: list[str]
    """The columns that say neither when nor where."""

    @property
    def is_tows(self) -> bool:
        return "tow" in self.keys

    def has(self, name: str) -> bool:
        return name_key(name) in map(name_key, self.others)

    def keep(self, rows: np.ndarray) -> "Source":
        return replace(self, table=self.table.keep(rows), keys=self.keys[rows])

    def in_years(self, years: Sequence[int]) -> "Source":
        return self.keep(self.keys["year"].isin(years).to_numpy()) if "year" in self.keys else self

    def values(self, name: str, as_labels: bool) -> np.ndarray:
        """Floats with NaN where missing, or labels with None."""
        table, column = self.table, self.table.find(name, "The formula")
        cells = table.values(column)
        if cells.dtype.kind in "mM":
            raise InputError(
                f"Column {column!r} holds times. Make a column of numbers from it, such as the day of year."
            )
        if cells.dtype.kind in "iufb" and not as_labels:
            return self.numbers(column) if cells.dtype.kind != "b" else cells.to_numpy(float, na_value=np.nan)
        if not as_labels and 2 * np.isfinite(table.numbers_or_nan(column)).sum() > cells.notna().sum():
            words = np.isnan(table.numbers_or_nan(column)) & ~empty_cells(table.cells[column])
            table.refuse(column, words, "is not a number", f"Correct it or, if these are all labels, write C({name}).")
        codes, distinct = pd.factorize(cells)
        return np.array([*map(tidy, distinct), None], object)[codes]

    def numbers(self, column: str) -> np.ndarray:
        values = self.table.numbers(column)
        for code in _MISSING_CODES:
            is_code = values == code
            if is_code.any() and not (np.abs(values[~is_code]) > abs(code) / 2).any():
                self.table.refuse(column, is_code, "has a code for a missing value", "Leave those cells empty.")
        return values


def tows_of(survey: Survey) -> Source:
    samples = survey.samples.reset_index(drop=True)
    others = [str(name) for name in samples if name not in ("species", "catch")]
    return Source(Table(samples[others]), samples[["year", "x", "y", "tow"]], others)


def source_of(frozen: FrozenTable, survey: Survey, names: Sequence[str]) -> Source:
    """`names` are columns of values, whatever else they look like."""
    table = load_table(frozen)
    taken = {name_key(name) for name in names} - {"year", *_COORDINATES}
    candidates = [column for column in table.columns if name_key(column) not in taken]
    roles = Roles(replace(table, cells=table.cells[candidates]), None, ("year", *_COORDINATES))
    keys = pd.DataFrame(index=pd.RangeIndex(len(table)))
    if column := roles.guess("year", "year", "date"):
        keys["year"] = read_years(table, column)
    # R writes row numbers as X, so a lone x is no place.
    if any(named_as(roles.unused, role) for role in ("longitude", "latitude", "y")):
        choose_coordinates(roles, degrees_first=survey.projection is not None)
        keys[["x", "y"]] = grids.places_in_survey(table, roles.chosen, survey, "table")[["x", "y"]]
    return Source(table, keys, [column for column in table.columns if column not in roles.chosen.values()])
