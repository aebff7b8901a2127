"""The coordinates of each row, checked and in km."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mist.base.errors import InputError
from mist.survey.extent import LARGEST_KM, describe_box, look_like_degrees, strays
from mist.survey.headings import detail
from mist.survey.projections import Projection, is_geographic, wrap_longitude
from mist.tables import Table
from mist.tables.cells import tidy

_LARGE_DISTORTION = 0.02
_PART = r"\d+(?:[.,]\d+)?"
_SEXAGESIMAL = re.compile(
    rf"(?P<before>[-−NSEW])? ?(?P<degrees>{_PART})"
    rf"(?: ?[°º:] ?| (?=\d))?(?:(?<!\d)(?P<minutes>{_PART}) ?['′’:]? ?"
    rf"(?:(?<!\d)(?P<seconds>{_PART}) ?(?:\"|″|”|'')?)?)?"
    r" ?(?P<after>[NSEW])?"
)
_SIDES = {"longitude": "EW", "latitude": "NS"}


def locate(table: Table, columns: Mapping[str, str], crs: Any) -> tuple[pd.DataFrame, Projection | None]:
    """A survey's x and y in km, with longitude and latitude where they can be known, and the projection between."""
    if crs is not None and is_geographic(crs):
        crs = None
        columns = {"longitude": columns["x"], "latitude": columns["y"]} if "x" in columns else columns
    projection = None if crs is None else Projection.named(crs)
    if "longitude" in columns:
        longitude, latitude = read_degrees(table, columns)
        projection = projection or Projection.centred_on(longitude, latitude)
        x, y = projection.to_km(longitude, latitude)
    else:
        x, y = read_plane(table, columns, projection).T
        _doubt_units(table, columns, np.column_stack([x, y]))
        if projection is None:
            return pd.DataFrame({"x": x, "y": y}), None
        longitude, latitude = projection.to_degrees(x, y)
    places = pd.DataFrame({"x": x, "y": y, "longitude": longitude, "latitude": latitude})
    off_map = ~np.isfinite(places.to_numpy()).all(axis=1)
    table.refuse(columns.get("longitude") or columns["x"], off_map, f"is off the map of {projection}", "Check crs=.")
    sites = _distinct(longitude, latitude)
    if (distortion := projection.distortion(*sites.T)) > _LARGE_DISTORTION:
        remedy = "Fit parts of it apart, with where=." if crs is None else "Check crs=, or leave it out."
        table.notes.warn(
            f"The projection distorts distances by up to {distortion:.0%} over this survey "
            f"({describe_box(sites, ('longitude', 'latitude'))}), which biases the range. {remedy}"
        )
    return places, projection


def read_degrees(table: Table, columns: Mapping[str, str]) -> tuple[np.ndarray, np.ndarray]:
    """Longitudes from −180 to 180, and latitudes."""
    east, north = columns["longitude"], columns["latitude"]
    longitude, latitude = _angles(table, east, "longitude"), _angles(table, north, "latitude")
    remedy = "Correct them, or remove those rows."
    if np.median(np.abs(longitude)) > 360 or np.median(np.abs(latitude)) > 180:
        remedy = "Give decimal degrees. If these are projected coordinates, name them in columns={'x': …, 'y': …}."
    elif np.median(np.abs(latitude)) > 90:
        remedy = f"Are {east!r} and {north!r} swapped? columns={{'longitude': …, 'latitude': …}} says which is which."
    table.refuse(north, np.abs(latitude) > 90, "is not a latitude from -90 to 90", remedy)
    table.refuse(east, np.abs(longitude) > 360, "is not a longitude from -180 to 180 or from 0 to 360", remedy)

    longitude = wrap_longitude(longitude)
    around, up = np.radians(longitude), np.radians(latitude)
    far = _far_rows(np.column_stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]))
    no_position = far & (longitude == 0) & (latitude == 0)
    table.refuse(east, no_position, f"and {north!r} are both 0, far from all other places,", remedy)
    _doubt_strays(table, (east, north), np.column_stack([longitude, latitude]), far)
    return longitude, latitude


def read_plane(table: Table, columns: Mapping[str, str], projection: Projection | None) -> np.ndarray:
    """x and y in km, as an n × 2 array. Other units are converted where the names or the projection give them."""
    names = columns["x"], columns["y"]
    points = np.column_stack([_complete(table, name, table.numbers(name)) for name in names])
    unit = _named_unit(columns)
    too_large = np.median(np.abs(points).max(axis=1)) > LARGEST_KM
    if unit and unit != "km":
        points = points / 1000
        table.notes.say(f"Converted {names[0]!r} and {names[1]!r} from metres to km.")
    elif too_large and not unit and projection and projection.km_per_unit != 1:
        points = points * projection.km_per_unit
        table.notes.say(f"Converted {names[0]!r} and {names[1]!r} from the unit of {projection} to km.")
    elif too_large:
        raise InputError(
            f"{names[0]!r} and {names[1]!r} must be in km, but span {describe_box(points)}, more than the Earth does. "
            f"They are probably in metres, which in km is {describe_box(points / 1000)}. "
            "Divide them by 1000, or call them x_m and y_m, or name their projection with read_survey(crs=…)."
        )
    for name, values in zip(names, points.T, strict=True):
        table.refuse(name, np.abs(values) > LARGEST_KM, "is beyond the size of the Earth in km", "Is it in metres?")
    _doubt_strays(table, names, points, _far_rows(points))
    return points


def _named_unit(columns: Mapping[str, str]) -> str | None:
    units = {(detail(columns[axis], axis, "unit") or "")[:1] for axis in "xy"} - {""}
    if len(units) > 1:
        raise InputError(f"{columns['x']!r} and {columns['y']!r} are named with different units. Give both in km.")
    return {"k": "km", "m": "m"}[units.pop()] if units else None


def _doubt_units(table: Table, columns: Mapping[str, str], points: np.ndarray) -> None:
    if _named_unit(columns):
        return
    x, y = columns["x"], columns["y"]
    taken = f"{x!r} and {y!r} were taken as km: {describe_box(points)}."
    if look_like_degrees(points):
        in_km = np.column_stack(Projection.centred_on(*points.T).to_km(*points.T))
        table.notes.warn(
            f"{taken} They look like degrees, which in km would be {describe_box(in_km)}. If so, give "
            f"columns={{'longitude': {x!r}, 'latitude': {y!r}}}; if they are km, call them x_km and y_km."
        )
    elif np.ptp(points, axis=0).max() > LARGEST_KM / 4:
        table.notes.warn(
            f"{taken} That is very large; if they are metres, it is {describe_box(points / 1000)} in km. "
            "Say which by calling them x_m and y_m, or x_km and y_km."
        )


def _angles(table: Table, column: str, role: str) -> np.ndarray:
    """Decimal degrees, also from cells such as 47°30'N and from a column such as `Longitude (°W)`."""
    values = table.numbers_or_nan(column)
    unread = np.isnan(values)
    if unread.any():
        codes, spellings = table.keep(unread).spellings(column)
        values[unread] = np.array([_sexagesimal(tidy(cell).upper(), _SIDES[role]) for cell in spellings])[codes]
    side = (detail(column, role, "side") or "")[:1]
    if side in ("w", "s") and not (values < 0).any():
        table.notes.say(f"{column!r} counts degrees {'west' if side == 'w' else 'south'}, so it was made negative.")
        values = -values
    return _complete(table, column, values)


def _sexagesimal(text: str, sides: str) -> float:
    match = _SEXAGESIMAL.fullmatch(text)
    if not match:
        return np.nan
    degrees, minutes, seconds = (
        float((match[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
    )
    marks = (match["before"] or "") + (match["after"] or "")
    if len(marks) > 1 or marks not in f"{sides}-−" or max(minutes, seconds) >= 60:
        return np.nan
    return (degrees + minutes / 60 + seconds / 3600) * (1 if marks in ("", sides[0]) else -1)


def _complete(table: Table, column: str, values: np.ndarray) -> np.ndarray:
    remedy = "Every row needs its place: correct them, or remove those rows."
    table.refuse(column, ~np.isfinite(values), "is missing or is not a coordinate", remedy)
    return values


def _distinct(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return pd.DataFrame({0: first, 1: second}).drop_duplicates().to_numpy()


def _far_rows(points: np.ndarray) -> np.ndarray:
    frame = pd.DataFrame(points)
    site = frame.groupby(list(frame), sort=False).ngroup().to_numpy()
    return strays(frame.drop_duplicates().to_numpy())[site]


def _doubt_strays(table: Table, names: tuple[str, str], points: np.ndarray, far: np.ndarray) -> None:
    if not far.any():
        return
    axis = int(np.argmax(np.abs(points[far] - np.median(points, axis=0)).max(axis=0)))
    for code in (-999, -9999, 9999):
        table.refuse(
            names[axis], far & (points[:, axis] == code), "has a code for a missing value", "Remove those rows."
        )
    table.notes.warn(
        f"Column {names[axis]!r} puts {table.describe_rows(names[axis], far)} far from all others: at "
        f"{describe_box(points[far], names)}, against {describe_box(points[~far], names)}. "
        "Look for a lost sign, a slipped decimal mark or swapped coordinates."
    )
