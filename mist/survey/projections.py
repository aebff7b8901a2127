"""Between degrees and kilometres."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mist.base.errors import InputError

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

# A millimetre: a survey moved in longitude then has the same coordinates, and so the same knots.
_KM_DECIMALS = 6


@dataclass(frozen=True)
class Projection:
    """A map projection, worked in km whatever the unit of its coordinate reference system `crs`."""

    crs: str

    @classmethod
    def named(cls, crs: Any) -> "Projection":
        """The projection for anything that pyproj understands, such as "EPSG:32620"."""
        system = _reference_system(crs.crs if isinstance(crs, Projection) else crs)
        if not system.is_projected:
            raise InputError(
                f"crs={crs!r} ({system.name}) is not a map projection. Name one, such as a UTM zone "
                "(crs='EPSG:32620'), or leave crs= out to have one centred on the survey."
            )
        return cls(system.srs)

    @classmethod
    def centred_on(cls, longitude: ArrayLike, latitude: ArrayLike) -> "Projection":
        """Lambert's equal-area projection about the middle of some places, which has no seam near them."""
        sites = np.unique(np.radians(longitude) + 1j * np.radians(latitude))
        around_axis = np.mean(np.cos(sites.imag) * np.exp(1j * sites.real))
        east = np.degrees(np.angle(around_axis))
        north = np.degrees(np.arctan2(np.mean(np.sin(sites.imag)), np.abs(around_axis)))
        return cls(f"+proj=laea +lat_0={north:.6f} +lon_0={east:.9f} +datum=WGS84 +units=km")

    @property
    def km_per_unit(self) -> float:
        """The length of the reference system's own unit, which is usually the metre."""
        return _reference_system(self.crs).axis_info[0].unit_conversion_factor / 1000

    def to_km(self, longitude: ArrayLike, latitude: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """x and y of places in degrees; longitudes may run from −180 to 180 or from 0 to 360."""
        x, y = _transformer(self.crs).transform(wrap_longitude(longitude), np.asarray(latitude, dtype=float))
        scale = self.km_per_unit
        return np.round(np.asarray(x) * scale, _KM_DECIMALS), np.round(np.asarray(y) * scale, _KM_DECIMALS)

    def to_degrees(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Longitude, from −180 to 180, and latitude of places in km."""
        scale = self.km_per_unit
        east, north = np.asarray(x, dtype=float) / scale, np.asarray(y, dtype=float) / scale
        longitude, latitude = _transformer(self.crs).transform(east, north, direction="INVERSE")
        return np.asarray(longitude), np.asarray(latitude)

    def distortion(self, longitude: ArrayLike, latitude: ArrayLike) -> float:
        """The largest relative error of a short distance, in any direction, at any of these places."""
        from pyproj import Proj

        factors = Proj(self.crs).get_factors(wrap_longitude(longitude), np.asarray(latitude, dtype=float))
        return float(np.max(np.abs(np.array([factors.tissot_semimajor, factors.tissot_semiminor]) - 1)))

    def __str__(self) -> str:
        system = _reference_system(self.crs)
        if system.name != "unknown":
            return f"{system.name} ({self.crs})" if len(self.crs) < 30 else system.name
        return f"{system.coordinate_operation.method_name} ({self.crs})" if system.coordinate_operation else self.crs


def wrap_longitude(longitude: ArrayLike) -> np.ndarray:
    """Longitudes from −180 to 180. Those already there are untouched."""
    east = np.asarray(longitude, dtype=float)
    return np.where(np.abs(east) <= 180, east, np.round((east + 180) % 360 - 180, 10))


def is_geographic(crs: Any) -> bool:
    """Whether a reference system is one of longitudes and latitudes, such as EPSG:4326."""
    return not isinstance(crs, Projection) and _reference_system(crs).is_geographic


def _reference_system(crs: Any) -> "CRS":
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return CRS.from_user_input(crs)
    except CRSError as error:
        raise InputError(
            f"crs={crs!r} is not a coordinate reference system that pyproj knows. "
            "Give an EPSG code, such as crs='EPSG:32620', or a PROJ string."
        ) from error


@lru_cache(maxsize=16)
def _transformer(crs: str) -> "Transformer":
    from pyproj import Transformer

    return Transformer.from_crs("EPSG:4326", _reference_system(crs), always_xy=True)
