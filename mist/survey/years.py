"""The year of each row, from a year or a date, and the rows that `years=` keeps."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from mist.base.errors import InputError, whole_number
from mist.survey.headings import is_named
from mist.tables import Table
from mist.tables.cells import tidy

MOST_YEARS = 200

_LONGEST_LIKELY_GAP = 50
_LAST_YEAR = 9999
_MONTH, _DAY = r"(0?[1-9]|1[0-2])", r"(0?[1-9]|[12]\d|3[01])"
_NAME = r"[^\W\d_]{3,10}\.?"
_CLOCK = r"([T ,]+\d\d?:\d\d.*)?"
# Day and month may come in either order: only the year matters, and it must be written in full.
_DATES = [
    re.compile(pattern + _CLOCK)
    for pattern in (
        rf"(?P<year>\d{{4}})[-/. ]({_MONTH}|{_NAME})[-/. ]{_DAY}",
        rf"({_NAME},? )?({_DAY}(st|nd|rd|th)?|{_NAME})[-/. ]*({_DAY}(st|nd|rd|th)?|{_NAME})([-/., ]+|(?<=\D))"
        r"(?P<year>\d{4})",
        rf"{_NAME}[- ](?P<year>\d{{4}})",
        r"(?P<year>(18|19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])",
    )
]


def read_years(table: Table, column: str) -> np.ndarray:
    """The year of every row."""
    codes, spellings = table.spellings(column)
    is_date = is_named(column, "date")
    years = np.array([_year_in(tidy(spelling), is_date) for spelling in spellings])[codes]
    table.refuse(column, np.array([not cell for cell in spellings])[codes], "is empty", "Every row needs its year.")
    remedy = "Give a whole year, such as 1988, or a date with its year in full, such as 1988-09-15."
    if is_date and any(re.fullmatch(r"\d{5}([.,]\d*)?", spelling) for spelling in spellings):
        remedy = f"These look like a spreadsheet's day numbers: format the column as dates. {remedy}"
    table.refuse(column, ~(years <= _LAST_YEAR), "is not a year" + " or a date" * is_date, remedy)
    return years.astype(np.int64)


def rows_in_years(table: Table, column: str, year: np.ndarray, years: Any) -> np.ndarray:
    """Which rows to keep. A year far from all others is noticed even if not asked for: its row may belong here."""
    kept = _asked_for(year, years)
    distinct, counts = np.unique(year, return_counts=True)
    runs = np.cumsum(np.diff(distinct, prepend=distinct[0]) > _LONGEST_LIKELY_GAP)
    usual = distinct[runs == np.argmax(np.bincount(runs, counts))]
    far, fault = ~np.isin(year, usual), f"is far from the other years ({usual[0]}-{usual[-1]})"
    table.refuse(column, far & (np.abs(year - np.median(usual)) > MOST_YEARS), fault, "Correct the year.")
    if years is None:
        table.refuse(
            column, far, fault, f"Correct the year or, if it is right, give years=({distinct[0]}, {distinct[-1]})."
        )
    elif (far & ~kept).any():
        table.notes.say(f"Column {column!r} {fault} in {table.describe_rows(column, far & ~kept)}, left out by years=.")
    if not kept.any():
        raise InputError(f"No row falls in years={years!r}. The table has {year_ranges(distinct)}.")
    if (span := np.ptp(year[kept]) + 1) > MOST_YEARS:
        raise InputError(f"The survey spans {span} years, and mist takes at most {MOST_YEARS}. Narrow years=.")
    return kept


def year_ranges(years: Iterable[int]) -> str:
    """Such as "1984, 1987-1990"."""
    ordered = np.unique(list(years))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)


def _year_in(text: str, is_date: bool) -> float:
    if whole := re.fullmatch(r"(\d{4})([.,]0+)?" if is_date else r"(\d{1,6})([.,]0{1,2})?", text):
        return float(whole[1])
    dated = next(filter(None, (pattern.fullmatch(text) for pattern in _DATES)), None)
    return float(dated["year"]) if dated else np.nan


def _asked_for(year: np.ndarray, years: Any) -> np.ndarray:
    if years is None:
        return np.ones(len(year), dtype=bool)
    if isinstance(years, range | set | frozenset):
        return np.isin(year, list(years))
    given = list(years) if pd.api.types.is_list_like(years) else [years]
    given = [int(value) if isinstance(value, float) and value.is_integer() else value for value in given]
    if len(given) != 2:
        return np.isin(year, [whole_number(value, "Each of years=(first, last)") for value in given])
    first, last = (
        end if value is None else whole_number(value, "Each of years=(first, last)")
        for value, end in zip(given, (0, _LAST_YEAR), strict=True)
    )
    if first > last:
        raise InputError(f"years must be (first, last): write years=({last}, {first}).")
    return (year >= first) & (year <= last)
