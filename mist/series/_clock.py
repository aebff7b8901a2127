"""Find when each row of a table was observed, and whether those times are evenly spaced."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from mist.base.errors import InputError, suggest
from mist.base.messages import say

# In order of preference.
_YEAR_NAMES = ("year", "years", "yr", "survey_year", "année", "annee", "año", "ano", "anno", "jahr", "år", "ár")
_TIME_NAMES = (*_YEAR_NAMES, "date", "time", "quarter", "month", "week", "day", "day_of_year", "step")
_PARTS_OF_A_YEAR = {"quarter": 4, "month": 12}
_QUARTER = re.compile(r"(\d{4})\s*(?:[-:]?\s*[Qq]|:0?)([1-4])")
_MONTH = re.compile(r"(\d{4})[:Mm](1[0-2]|0?[1-9])")
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([ T].*)?)?")
_MOST_TIMES_NAMED = 8


def _folded(name: object) -> str:
    return re.sub(r"\W+", "_", str(name).strip().casefold())


def name_times(times: Iterable[Any]) -> str:
    """Times as a short list for a message, with runs of years joined: '1983-1985, 1990'."""
    runs: list[list[float]] = []
    for time in times:
        if runs and time == runs[-1][1] + 1:
            runs[-1][1] = time
        else:
            runs.append([time, time])
    names = [f"{first:.7g}" if first == last else f"{first:.7g}-{last:.7g}" for first, last in runs]
    return ", ".join(names[:_MOST_TIMES_NAMED]) + (" and more" if len(names) > _MOST_TIMES_NAMED else "")


def index_by_time(table: pd.DataFrame, time: str | None = None) -> pd.DataFrame:
    """The table indexed by numeric time, in its own order, without the columns that only tell the time."""
    found = [column for name in _TIME_NAMES for column in table.columns if _folded(column) == name]
    if time is not None:
        if time not in table.columns and time != table.index.name:
            raise InputError(f"There is no column {time!r} to take the time from.{suggest(time, table.columns)}")
        times = _numeric_times(table[time] if time in table.columns else table.index.to_series(), time)
    elif _folded(table.index.name) in _TIME_NAMES or isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex):
        times = _numeric_times(table.index.to_series(), str(table.index.name or "date"))
    elif found:
        times = _times_from_columns(table, found)
    else:
        times = _numeric_times(table.index.to_series(), str(table.index.name or "row"))
        if times.name == "row" and len(times) and 1500 < times.min() <= times.max() < 2500:
            times = times.rename("year")
    return table.drop(columns=[*found, *([time] if time in table.columns else [])]).set_axis(times)


def has_time_column(table: pd.DataFrame) -> bool:
    return any(_folded(column) in _TIME_NAMES for column in table.columns)


def _times_from_columns(table: pd.DataFrame, found: list[str]) -> pd.Index:
    """The first column that tells the rows apart; a year column may need its quarter or month."""
    first = _numeric_times(table[found[0]], found[0])
    if first.is_unique:
        return first
    for column in found[1:]:
        parts = _PARTS_OF_A_YEAR.get(_folded(column))
        if parts and first.name == "year" and table[column].isin(range(1, parts + 1)).all():
            return pd.Index(first + (table[column].to_numpy(float) - 1) / parts, name="year")
        if _folded(column) in ("date", "time"):
            return _numeric_times(table[column], column)
    return first


def _numeric_times(values: pd.Series, name: str) -> pd.Index:
    if values.isna().any():
        row = int(np.argmax(values.isna())) + 1
        raise InputError(f"Data row {row} has no {name!r}. Fill it in, or remove the row.")
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    if pd.api.types.is_datetime64_any_dtype(values):
        return _times_from_dates(pd.DatetimeIndex(values))
    text = values.astype(str).str.strip()
    for pattern, parts in [(_QUARTER, 4), (_MONTH, 12)][_folded(name) == "month" :]:
        if len(text) and all(pattern.fullmatch(cell) for cell in text):
            year, part = np.array([pattern.findall(cell)[0] for cell in text], float).T
            return pd.Index(year + (part - 1) / parts, name="year")
    if len(text) and all(_ISO_DATE.fullmatch(cell) for cell in text):
        dates = pd.to_datetime(text, format="ISO8601", errors="coerce")
        if dates.notna().all():
            return _times_from_dates(pd.DatetimeIndex(dates))
    numbers = pd.to_numeric(text, errors="coerce").to_numpy(float)
    if not np.isfinite(numbers).all():
        row = int(np.argmin(np.isfinite(numbers)))
        raise InputError(
            f"{name!r} holds {text.iloc[row]!r} in data row {row + 1}, which is not a time. Give a column 'year' "
            "of numbers, or quarters as 1974Q1, or dates as 1974-03-31."
        )
    whole = (numbers == np.round(numbers)).all()
    return pd.Index(numbers.astype(int) if whole else numbers, name="year" if _folded(name) in _YEAR_NAMES else name)


def _times_from_dates(dates: pd.DatetimeIndex) -> pd.Index:
    """Years if there is one date a year, months if all fall on the same day of the month, else days."""
    if dates.year.is_unique and len(dates) > 2:
        return pd.Index(dates.year.astype(int), name="year")
    if dates.day.nunique() == 1 or dates.is_month_end.all():
        return pd.Index(dates.year + (dates.month - 1) / 12, name="year")
    say(f"Time is counted in days since {dates.min():%Y-%m-%d}.")
    return pd.Index((dates - dates.min()) / pd.Timedelta(days=1), name="day")


def even_times(times: pd.Index, method: str) -> tuple[pd.Index, np.ndarray]:
    """The evenly spaced times that run through these sorted ones, and the position of each among them."""
    values = times.to_numpy()
    if len(values) < 2:
        return times, np.arange(len(values))
    steps = np.diff(values)
    whole = np.issubdtype(values.dtype, np.integer)
    step = np.gcd.reduce(steps) if whole else steps.min()
    # Rounding each step by itself lets months be written to two or three decimals.
    positions = np.concatenate([[0], np.cumsum(np.round(steps / step))]).astype(int)
    exact = np.linspace(values[0], values[-1], positions[-1] + 1)
    if np.abs(exact[positions] - values).max() > 0.07 * step or positions[-1] > 4 * len(values):
        short, long = int(steps.argmin()), int(steps.argmax())
        raise InputError(
            f"{times.name!r} is unevenly spaced: {values[short]:.7g} is followed by {values[short + 1]:.7g}, but "
            f"{values[long]:.7g} by {values[long + 1]:.7g}. {method} needs equal steps: choose an evenly sampled "
            "stretch with years=(first, last)."
        )
    exact[positions] = values
    return pd.Index(np.round(exact).astype(int) if whole else exact, name=times.name), positions
