"""The one place where a frame, a pandas Series or a file becomes a checked table of series."""

from collections.abc import Sequence
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd

from mist.base.errors import InputError, suggest
from mist.base.messages import say
from mist.series._clock import even_times, has_time_column, index_by_time, name_times

Source: TypeAlias = pd.DataFrame | pd.Series | str | PathLike[str]
Names: TypeAlias = str | Sequence[str] | None
Years: TypeAlias = tuple[float, float] | None

_MISSING = ("", "na", "n/a", "nan", "null", "none", "#n/a", ".")
_COLLINEAR_BELOW = 1e-7


def as_series(
    source: Source,
    *,
    species: Names = None,
    years: Years = None,
    time: str | None = None,
    method: str = "This method",
    minimum_length: int = 3,
    gaps: bool = False,
    uneven: bool = False,
    collinear: bool = True,
    constant: bool = False,
) -> pd.DataFrame:
    """A float frame with a column for each species, in the order asked for, indexed by rising numeric time.

    `method` starts a sentence in messages. Each column needs `minimum_length` values. The last four options say
    what is allowed: with `gaps`, missing values stay NaN and missing years become rows of NaN; with `uneven`,
    the times may be any, and no rows are added.
    """
    table = _choose_columns(index_by_time(as_table(source), time), species)
    table = _choose_years(table.sort_index(kind="stable"), years)
    if not table.index.is_unique:
        repeated = name_times(table.index[table.index.duplicated()].unique())
        raise InputError(
            f"There are several rows for {table.index.name} {repeated}. Give one row a year and one column a species; "
            "for an index table, use mist.series.from_index."
        )
    frame = pd.DataFrame({name: _numbers(table[name]) for name in table.columns}, index=table.index)
    if not uneven:
        frame = _on_even_times(frame, method, gaps)
    check_series(frame, method=method, minimum_length=minimum_length, gaps=gaps, collinear=collinear, constant=constant)
    return frame


def check_series(
    frame: pd.DataFrame,
    *,
    method: str,
    minimum_length: int = 3,
    gaps: bool = False,
    collinear: bool = True,
    constant: bool = False,
) -> None:
    """Refuse a frame that a method cannot take, naming the column and the years."""
    for name in frame.columns:
        present = frame[name].dropna()
        if not gaps and len(present) < len(frame):
            raise InputError(
                f"{name!r} has no value for {name_times(frame.index[frame[name].isna()])}. {method} cannot take gaps: "
                "choose an unbroken stretch with years=(first, last), or leave the column out with species=[...]."
            )
        if len(present) < minimum_length:
            raise InputError(
                f"{name!r} is too short: it has {len(present)} values in {span(frame)}. {method} needs at least "
                f"{minimum_length}."
            )
        if not constant and np.ptp(present) <= 1e-12 * present.abs().max():
            raise InputError(
                f"{name!r} is constant: it is {present.iloc[0]:g} throughout {span(present)}. {method} needs series "
                "that vary: leave it out with species=[...]."
            )
    complete = frame.dropna()
    if not collinear and len(complete) > frame.shape[1] + 1:
        dependent = dependent_columns(complete.to_numpy() - complete.to_numpy().mean(axis=0))
        if dependent:
            raise InputError(
                f"{quoted(frame.columns[dependent])} are collinear in {span(complete)}: one can be computed from the "
                f"rest. {method} cannot tell their effects apart: leave one out with species=[...]."
            )


def dependent_columns(matrix: np.ndarray) -> list[int]:
    """The columns that take part in an exact linear relation, whatever their units."""
    norms = np.linalg.norm(matrix, axis=0)
    _, singular, directions = np.linalg.svd(np.linalg.qr(matrix / np.where(norms > 0, norms, 1), mode="r"))
    null_space = directions[np.count_nonzero(singular > _COLLINEAR_BELOW) :]
    return np.flatnonzero(np.linalg.norm(null_space, axis=0) > 1e-4).tolist()


def take_logs(frame: pd.DataFrame) -> pd.DataFrame:
    """Natural logarithms, refusing values that have none."""
    for name in frame.columns:
        if (frame[name] <= 0).any():
            raise InputError(
                f"{name!r} is zero or negative in {name_times(frame.index[frame[name] <= 0])}, so it has no logarithm. "
                "Choose other years or species, mark those values as missing, or transform the series yourself."
            )
    return np.log(frame)


def span(frame: pd.DataFrame | pd.Series) -> str:
    """The first and last time, as in '1981-2014'."""
    return f"{frame.index[0]:.7g}-{frame.index[-1]:.7g}"


def quoted(names: Sequence[str] | pd.Index) -> str:
    """Names for a sentence: 'a', 'b' and 'c'."""
    *rest, last = (repr(name) for name in names)
    return f"{', '.join(rest)} and {last}" if rest else last


def known_names(names: str | Sequence[str], known: Sequence[str] | pd.Index, kind: str = "column") -> list[str]:
    """One name or several as a list, each known and none repeated."""
    wanted = [str(name) for name in names] if pd.api.types.is_list_like(names) else [str(names)]
    if not wanted:
        raise InputError(f"Name at least one {kind}.")
    for name in wanted:
        if name not in known:
            choices = f" The choices are {quoted(known)}." if len(known) else ""
            raise InputError(f"There is no {kind} {name!r}.{suggest(name, known) or choices}")
        if wanted.count(name) > 1:
            raise InputError(f"{name!r} is named twice.")
    return wanted


def as_table(source: Source) -> pd.DataFrame:
    if isinstance(source, pd.Series):
        table = source.to_frame("series" if source.name is None else source.name)
    elif isinstance(source, pd.DataFrame):
        table = source
    elif isinstance(source, str | PathLike):
        from mist.tables import read_table

        table = read_table(source)
        if _starts_with_row_labels(table):
            table = table.set_index(table.columns[0]).rename_axis(None)
        elif not has_time_column(table):
            say("The file has no column 'year', so its rows are taken as consecutive steps.")
    else:
        raise InputError(
            "Give the series as a data frame with a row for each year and a named column for each species, or as "
            f"the path of a file, not as {type(source).__name__}."
        )
    table = table.set_axis([str(name) for name in table.columns], axis="columns")
    if table.empty:
        raise InputError("The table of series is empty.")
    if not table.columns.is_unique:
        raise InputError(f"Several columns are named {table.columns[table.columns.duplicated()][0]!r}. Rename them.")
    return table


def _starts_with_row_labels(table: pd.DataFrame) -> bool:
    """R and pandas write the years, or the rows' numbers, as a first column with no heading."""
    first = table.iloc[:, 0]
    return first.name == "Unnamed: 0" and (first.is_monotonic_increasing or not has_time_column(table))


def _choose_columns(table: pd.DataFrame, species: Names) -> pd.DataFrame:
    if table.columns.empty:
        raise InputError("The table has only times. Give a column for each species.")
    return table if species is None else table[known_names(species, table.columns)]


def _choose_years(table: pd.DataFrame, years: Years) -> pd.DataFrame:
    if years is None:
        return table
    if np.shape(years) != (2,) or not all(pd.api.types.is_number(year) for year in years):
        raise InputError(f"years must be (first, last), such as (1981, 2014), not {years!r}.")
    chosen = table[(table.index >= years[0]) & (table.index <= years[1])]
    if chosen.empty:
        raise InputError(f"No row falls in {years[0]}-{years[1]}; the series cover {span(table)}.")
    return chosen


def _numbers(column: pd.Series) -> np.ndarray:
    missing = column.isna().to_numpy()
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(float, na_value=np.nan)
    else:
        text = column.astype(str).str.strip()
        missing = missing | text.str.casefold().isin(_MISSING).to_numpy()
        values = pd.to_numeric(text.mask(missing), errors="coerce").to_numpy(float, na_value=np.nan)
    bad = ~missing & ~np.isfinite(values)
    if bad.any():
        cell = column[bad].iloc[0]
        advice = (
            "The logarithm of zero is -inf." if np.isneginf(values[bad][0]) else "Choose columns with species=[...]."
        )
        raise InputError(
            f"{column.name!r} is not a finite number in {name_times(column.index[bad])}: it holds {str(cell)!r}. "
            f"Correct the value, or leave it empty if it is missing. {advice}"
        )
    return values


def _on_even_times(frame: pd.DataFrame, method: str, gaps: bool) -> pd.DataFrame:
    times, positions = even_times(frame.index, method)
    if len(times) > len(frame) and not gaps:
        raise InputError(
            f"The series are unevenly spaced: there is no row for {times.name} {name_times(times.delete(positions))} "
            f"({quoted(frame.columns)}). {method} cannot take gaps: choose an unbroken stretch with "
            "years=(first, last)."
        )
    if times.name == "year" and len(times) > 1 and times[1] - times[0] > 1:
        say(f"The rows are {times[1] - times[0]:g} years apart, so one lag is that long.")
    return frame.reindex(times)
