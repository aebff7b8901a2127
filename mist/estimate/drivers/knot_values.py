"""From a column's values in rows to its values at the knots.

In each year a knot takes the mean of its rows, or their commonest label. A knot with no row takes the nearest one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from mist.base.errors import InputError
from mist.estimate.drivers.sources import Source

# A row is far from a knot at this many times the spacing of the knots, or of a table's places.
_FAR = 3.0


class AtKnots(NamedTuple):
    """Arrays over (year, knot), or over knots."""

    values: np.ndarray
    """NaN where there is none. Labels are numbered."""
    borrowed: np.ndarray
    """Where the knot has no row of its own."""
    far: np.ndarray
    """Where the row that it borrows is far away."""


def _summary(group: np.ndarray, values: np.ndarray, size: int, are_labels: bool) -> np.ndarray:
    """The mean or the commonest of each group's known values."""
    group, values = group[~np.isnan(values)], values[~np.isnan(values)]
    count = np.bincount(group, minlength=size)
    if not are_labels:
        return np.bincount(group, values, size) / np.where(count > 0, count, np.nan)
    votes = np.zeros((size, int(values.max(initial=0)) + 1))
    np.add.at(votes, (group, values.astype(int)), 1)
    return np.where(count > 0, votes.argmax(1), np.nan)


def _spacing(points: np.ndarray) -> np.ndarray:
    return KDTree(points).query(points, k=2)[0][:, 1]


def _in_one_year(rows: pd.DataFrame, knots: np.ndarray, are_labels: bool, are_tows: bool, skip_empty: bool) -> AtKnots:
    rows = rows.dropna() if skip_empty else rows
    if rows["value"].isna().all():
        return AtKnots(np.full(len(knots), np.nan), *np.zeros((2, len(knots)), bool))
    if "x" not in rows:
        value = _summary(np.zeros(len(rows), int), rows["value"].to_numpy(), 1, are_labels)
        return AtKnots(value.repeat(len(knots)), *np.zeros((2, len(knots)), bool))
    reach, (distance, knot) = _spacing(knots), KDTree(knots).query(rows[["x", "y"]].to_numpy())
    # A table may cover far more than the survey, and that is not the outermost knots' to average.
    is_own = are_tows | (distance <= reach[knot])
    values = _summary(knot[is_own], rows["value"].to_numpy()[is_own], len(knots), are_labels)
    borrowed, far = np.bincount(knot[is_own], minlength=len(knots)) == 0, np.zeros(len(knots), bool)
    if borrowed.any():
        rows = rows.dropna() if are_tows else rows
        places, place = np.unique(rows[["x", "y"]].to_numpy(), axis=0, return_inverse=True)
        distance, nearest = KDTree(places).query(knots)
        values[borrowed] = _summary(place, rows["value"].to_numpy(), len(places), are_labels)[nearest[borrowed]]
        far = borrowed & (distance > _FAR * np.maximum(reach, 0 if are_tows else np.median(_spacing(places))))
    return AtKnots(values, borrowed, far)


def rows_of(source: Source, values: np.ndarray) -> pd.DataFrame:
    """Each distinct row's keys and `value`, in one order whatever the source's was."""
    rows = source.keys.assign(value=values).drop_duplicates()
    if not source.is_tows:
        keys = list(source.keys)
        repeated = rows.dropna().duplicated(keys) if keys else pd.Series(True, rows.dropna().index[1:])
        if repeated.any():
            raise _repeats(source, source.keys.index.isin(repeated.index[repeated]))
        if len(keys) == 3:
            years, places = rows[["year"]].drop_duplicates(), rows[["x", "y"]].drop_duplicates()
            # Where the same places come each year, a row that is absent is a gap, which no neighbour should hide.
            if 2 * len(rows) > len(places) * max(len(years), 2):
                rows = years.merge(places, how="cross").merge(rows, how="left")
    return rows.sort_values(list(rows), ignore_index=True)


def _repeats(source: Source, repeated: np.ndarray) -> InputError:
    said = " and ".join(["year"] * ("year" in source.keys) + ["place"] * ("x" in source.keys))
    unknown = ["years, call their column year"] * ("year" not in source.keys)
    unknown += ["places, call their columns longitude and latitude, or x and y"] * ("x" not in source.keys)
    return InputError(
        f"There are different values for one {said or 'year and place'}, first in row "
        f"{source.table.cells.index[repeated][0]}. Give one value for each."
        + "".join(f" If the rows are different {kind}." for kind in unknown)
    )


def at_knots(
    rows: pd.DataFrame, knots: np.ndarray, years: Sequence[int], *, are_labels: bool = False, skip_empty: bool = False
) -> AtKnots:
    """Rows without years hold for every year. A table's value is missing where its nearest row is far."""
    options = (knots, are_labels, "tow" in rows, skip_empty)
    if "year" in rows:
        found = [_in_one_year(rows[rows["year"] == year], *options) for year in years]
    else:
        found = [_in_one_year(rows, *options)] * len(years)
    values, borrowed, far = map(np.array, zip(*found, strict=True))
    return AtKnots(values if "tow" in rows else np.where(far, np.nan, values), borrowed, far)


def filled(rows: pd.DataFrame, knots: np.ndarray, years: Sequence[int], are_labels: bool) -> np.ndarray:
    """Every gap takes a near value of that year; or else lies on a line between the knot's values in other years."""
    known = sorted(set(rows.dropna()["year"])) if "year" in rows else [years[0]]
    if rows["value"].isna().all():
        return np.full((len(years), len(knots)), np.nan)
    found = at_knots(rows, knots, known, are_labels=are_labels, skip_empty=True)
    result = np.tile(_in_one_year(rows, knots, are_labels, "tow" in rows, True).values, (len(years), 1))
    for knot, (values, is_near) in enumerate(zip(found.values.T, ~found.far.T, strict=True)):
        when, values = np.array(known)[is_near], values[is_near]
        if len(when) and are_labels:
            result[:, knot] = values[np.abs(np.subtract.outer(years, when)).argmin(1)]
        elif len(when):
            result[:, knot] = np.interp(years, when, values)
    return result
