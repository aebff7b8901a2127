"""The barrier option, frozen: False, True for the bundled coastline, or the user's polygons as text."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from charset_normalizer import from_bytes
from shapely.geometry import shape
from shapely.geometry.base import BaseGeometry

from mist.base.errors import InputError

_FORMS = "True for the bundled coastline, or polygons of land: shapely geometries, GeoJSON or WKT, or a file of either"
_IS_TEXT = re.compile(r"\s*(\{|[a-z ]*(POLYGON|COLLECTION|POINT|LINESTRING)[ ZM]*(\(|EMPTY))", re.IGNORECASE)
_WKT_START = re.compile(r"\n(?=\s*[a-z])", re.IGNORECASE)


class Polygons(str):
    """One MULTIPOLYGON in well-known text, which hashes, pickles and is saved as any text is."""

    def __repr__(self) -> str:
        count = self.count("((")
        return f"<{count:,} polygon{'s' * (count != 1)}>"


def checked_barrier(barrier: Any) -> bool | Polygons:
    if isinstance(barrier, Polygons):
        return barrier
    if barrier is None or isinstance(barrier, bool | np.bool_):
        return bool(barrier)
    try:
        parts = [part for part in _parts(barrier) if not part.is_empty]
    except InputError:
        raise
    except (shapely.errors.ShapelyError, ValueError, KeyError, TypeError, IndexError, AttributeError) as error:
        raise InputError(f"barrier is neither valid GeoJSON nor valid WKT ({error}). Give {_FORMS}.") from None
    if others := sorted({part.geom_type for part in parts} - {"Polygon"}):
        raise InputError(
            f"barrier holds a {others[0]}, but land must be polygons. Give a line some width with shapely.buffer."
        )
    polygons = shapely.force_2d(shapely.MultiPolygon(parts))
    if not np.isfinite(shapely.get_coordinates(polygons)).all():
        raise InputError("barrier has a missing or infinite coordinate.")
    if not any(part.convex_hull.area > 0 for part in parts):
        raise InputError(f"barrier holds no polygon with an area. Give {_FORMS}.")
    return Polygons(shapely.to_wkt(polygons, rounding_precision=9))


def _parts(given: Any) -> Iterator[BaseGeometry]:
    """Each single geometry in whatever the user gave."""
    if isinstance(given, BaseGeometry):
        yield from _parts(given.geoms) if hasattr(given, "geoms") else [given]
    elif isinstance(given, str) and _IS_TEXT.match(given):
        yield from _parsed(given)
    elif isinstance(given, str | PathLike):
        yield from _parsed(_text_of(Path(given).expanduser()))
    elif hasattr(given, "__geo_interface__"):
        # A GeoPandas table knows its own coordinates.
        yield from _parts((given.to_crs(4326) if getattr(given, "crs", None) else given).__geo_interface__)
    elif isinstance(given, Mapping):
        yield from _parts(_in_geojson(given))
    elif isinstance(given, Iterable) and not isinstance(given, bytes):
        for each in given:
            yield from _parts(each)
    else:
        raise InputError(f"barrier must be {_FORMS}, but it holds {given!r:.60}.")


def _in_geojson(item: Mapping[str, Any]) -> Any:
    system = str((item.get("crs") or {}).get("properties", {}).get("name", "CRS84"))
    if not system.endswith(("CRS84", "4326", "4269", "4258")):  # WGS 84, and NAD83 and ETRS89 within 2 m of it.
        raise InputError(f"barrier is in {system}. Export it in longitude and latitude (EPSG:4326).")
    for member in ("features", "geometry", "geometries"):
        if member in item:
            return item[member] or []
    return shape(item)


def _parsed(text: str) -> Iterator[BaseGeometry]:
    text = text.strip()
    with np.errstate(invalid="ignore"):
        return _parts(json.loads(text) if text.startswith("{") else shapely.from_wkt(_WKT_START.split(text)))


def _text_of(path: Path) -> str:
    if path.suffix.lower() in (".shp", ".gpkg", ".zip", ".kml", ".gdb"):
        raise InputError(
            f"barrier cannot read {path.suffix} files. Export {path.name} as GeoJSON, or pass "
            f"barrier=geopandas.read_file({str(path)!r})."
        )
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"barrier={str(path)[:200]!r} cannot be read ({error.strerror}). Give {_FORMS}.") from None
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return str(from_bytes(content).best() or "")
