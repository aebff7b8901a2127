"""Prediction grids: cells with their areas, in a survey's coordinates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mist.base.errors import InputError
from mist.survey.extent import describe_mismatch, look_like_degrees, share_near
from mist.survey.headings import KM2_PER_UNIT, detail, grid_likeness, named_as
from mist.survey.places import read_degrees, read_plane
from mist.survey.record import Survey
from mist.survey.roles import Roles, choose_coordinates
from mist.tables import Table, count_of, load_table
from mist.tables.cells import name_key

_ROLES = ("longitude", "latitude", "x", "y", "area", "stratum")
_EARTH_RADIUS_KM = 6371.0072
_LARGEST_LIKELY_COVER = 10


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells in the source's order: `x` and `y` in km, `area` in km², and any `longitude`, `latitude`, `stratum`."""

    cells: pd.DataFrame


def read_grid(
    source: Any,
    survey: Survey,
    *,
    columns: Mapping[str, str | None] | None = None,
    table: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Grid:
    """A file or data frame of cells, placed in a survey's coordinates. The options are those of `read_survey`."""
    if isinstance(source, Grid):
        return source
    loaded = load_table(source, table=table, encoding=encoding, decimal=decimal, recognise=grid_likeness)
    roles = Roles(loaded, columns, _ROLES)
    choose_coordinates(roles, degrees_first=survey.projection is not None)
    cells = places_in_survey(loaded, roles.chosen, survey)
    _check_repeats(loaded, roles, cells)
    column = roles.guess("area")
    cells.insert(2, "area", _given_areas(loaded, column, cells) if column else _lattice_areas(loaded, roles, cells))
    stratum = roles.guess("stratum")
    if stratum and any(loaded.spellings(stratum)[1]):
        cells["stratum"] = _strata(loaded, stratum).array
    return Grid(cells)


def places_in_survey(table: Table, columns: Mapping[str, str], survey: Survey, what: str = "grid") -> pd.DataFrame:
    """Each row's place in the survey's km, and in degrees where they are known. `what` names the table in messages."""
    projection = survey.projection
    tows = survey.samples[["x", "y"]].to_numpy()
    in_degrees = False
    if "longitude" not in columns:
        points = read_plane(table, columns, projection)
        degrees = projection.to_degrees(*points.T) if projection else None
        # Degrees are small numbers, which fall inside a survey whose km start from its middle.
        if projection and look_like_degrees(points):
            in_degrees = share_near(np.column_stack(projection.to_km(*points.T)), tows) > 0.5
    elif projection:
        degrees = read_degrees(table, columns)
        points = np.column_stack(projection.to_km(*degrees))
    else:
        raise InputError(
            f"The {what} has longitudes and latitudes, but the survey has only x and y, in an unknown projection. "
            f"Give the {what} x and y too, or name the survey's projection with read_survey(crs=…)."
        )
    if in_degrees or (np.ptp(tows) > 0 and max(share_near(points, tows), _share_among(tows, points)) < 0.1):
        raise InputError(
            f"The {what} is not where the survey is. {describe_mismatch(points, tows, f'the {what}', 'the survey')}"
        )
    if "x" in columns and "longitude" in survey.columns:
        table.notes.say(f"The {what}'s x and y were taken to be in the survey's projection, {projection}.")
    cells = pd.DataFrame(points, columns=["x", "y"])
    return cells if degrees is None else cells.assign(longitude=degrees[0], latitude=degrees[1])


def _strata(table: Table, column: str) -> pd.Series:
    """Each cell's stratum, under its commonest spelling."""
    strata = table.values(column)
    table.refuse(column, strata.isna().to_numpy(), "is empty", "Give every cell a stratum, or remove the column.")
    commonest: dict[str, Any] = {}
    merged = {name: commonest.setdefault(name_key(name), name) for name in strata.value_counts().index}
    for name in (name for name, kept in merged.items() if name != kept):
        table.notes.say(f"Took {name!r} and {merged[name]!r} as one stratum.")
    return strata.map(merged)


def _share_among(tows: np.ndarray, cells: np.ndarray) -> float:
    """A grid may be far larger than the survey, but then some of its cells are near the tows."""
    return share_near(tows, cells) if share_near(cells, tows) > 0 else 0.0


def _check_repeats(table: Table, roles: Roles, cells: pd.DataFrame) -> None:
    """Cells that come twice count twice in an index, unless they are parts of one cell in different strata."""
    strata = {name: table.spellings(name)[0] for name in named_as(roles.unused, "stratum")}
    repeated = cells.assign(**strata).duplicated().to_numpy()
    column = roles.chosen.get("longitude") or roles.chosen["x"]
    if named_as(roles.unused, "year"):
        table.refuse(column, repeated, "repeats a cell", "Keep one year's rows: mist uses the same grid for all years.")
    if repeated.any():
        table.notes.warn(
            f"The grid repeats a cell in {table.describe_rows(column, repeated)}. Each counts in an index."
        )


def _given_areas(table: Table, column: str, cells: pd.DataFrame) -> np.ndarray:
    area = table.numbers(column)
    table.refuse(column, ~(area >= 0), "is missing or negative", "Give every cell its area in km².")
    if not area.any():
        raise InputError(f"Column {column!r} is 0 in every row. Give every cell its area in km².")
    unit = detail(column, "area", "unit")
    if unit and unit != "km2":
        table.notes.say(f"Converted {column!r} from {unit} to km².")
        area = area * KM2_PER_UNIT[unit]
    room = float(np.ptp(cells[["x", "y"]].to_numpy(), axis=0).max()) ** 2
    if not unit and room > 0 and area.sum() > _LARGEST_LIKELY_COVER * room:
        table.notes.warn(
            f"Column {column!r} was taken as km², but adds up to {area.sum():,.0f}, and the cells lie within "
            f"{room:,.0f} km². If it is in m² or hectares, call it area_m2 or area_ha; if in km², area_km2."
        )
    return area


def _lattice_areas(table: Table, roles: Roles, cells: pd.DataFrame) -> np.ndarray:
    """The areas of cells that lie on a regular lattice, in km or in degrees."""
    axes = ("longitude", "latitude") if "longitude" in roles.chosen else ("x", "y")
    width, height = (_spacing(cells[axis].to_numpy()) for axis in axes)
    if np.isnan(width * height):
        raise roles.lacking("area", "the cells' area, which their irregular spacing does not give")
    unit = "km" if "x" in axes else "degrees"
    table.notes.say(
        f"The grid has no areas, so its {count_of(len(cells), 'cell')} count as {width:g} × {height:g} {unit}."
    )
    if "x" in axes:
        return np.full(len(cells), width * height)
    # area = R² Δλ (sin φ₂ − sin φ₁)
    band = 2 * np.cos(np.radians(cells["latitude"].to_numpy())) * np.sin(np.radians(height) / 2)
    return _EARTH_RADIUS_KM**2 * np.radians(width) * band


def _spacing(values: np.ndarray) -> float:
    """The step of values that fall in regular lines, most of them neighbours; else NaN."""
    steps = np.diff(np.unique(values.round(6)))
    if not 0 < len(steps) < len(values) / 2:
        return np.nan
    single = steps < 1.5 * steps.min()
    step = steps[single].mean()
    is_regular = single.mean() > 0.5 and np.allclose(steps[single], step, rtol=0.02)
    return float(step) if is_regular else np.nan
