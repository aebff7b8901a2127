"""What a map of a survey is made of, in km, whatever draws it."""

from dataclasses import dataclass

import numpy as np
import shapely
from matplotlib.ticker import MaxNLocator
from shapely.geometry.base import BaseGeometry

from mist.estimate.space import regions_of
from mist.mesh import Mesh, land_within, surveyed_area
from mist.model.options import Model, as_model
from mist.survey import Projection, Survey

_MARGIN = 0.04  # Around the subject, as a share of its longer side.
_THINNEST = 0.2  # The least ratio of a frame's sides.

Ticks = tuple[np.ndarray, list[str]]


@dataclass(frozen=True)
class Frame:
    """A box on the map (west, south, east, north), with the land in it where the survey has a projection."""

    bounds: tuple[float, float, float, float]
    projection: Projection | None

    @classmethod
    def around(cls, subject: BaseGeometry, projection: Projection | None) -> "Frame":
        low, high = np.reshape(subject.bounds, (2, 2))
        longer = (high - low).max()
        half = np.maximum(high - low + 2 * _MARGIN * longer, _THINNEST * longer) / 2
        (west, south), (east, north) = (low + high) / 2 - half, (low + high) / 2 + half
        return cls((west, south, east, north), projection)

    @property
    def width(self) -> float:
        return self.bounds[2] - self.bounds[0]

    @property
    def height(self) -> float:
        return self.bounds[3] - self.bounds[1]

    @property
    def land(self) -> BaseGeometry:
        return shapely.Polygon() if self.projection is None else land_within(self.projection, self.bounds)

    def ticks(self, axis: int, most: int) -> Ticks:
        """Positions and labels along the bottom (axis 0) or left edge (1): true degrees, or km without a projection."""
        along = np.linspace(self.bounds[axis], self.bounds[axis + 2], 200)
        if self.projection is not None:
            edge = np.full_like(along, self.bounds[1 - axis])
            degrees = self.projection.to_degrees(*((along, edge) if axis == 0 else (edge, along)))[axis]
            if np.isfinite(degrees).all():
                return _degree_ticks(along, np.unwrap(degrees, period=360), axis, most)
        km = _round_values(along[0], along[-1], most)
        return km, [f"{value:,.10g} km".replace("-", "−") for value in km]


@dataclass(frozen=True)
class MapGeometry:
    """The frame of a survey's maps, and each knot's part of the surveyed area."""

    frame: Frame
    regions: list[BaseGeometry]

    @classmethod
    def of(cls, survey: Survey, mesh: Mesh, model: Model | None = None) -> "MapGeometry":
        area = surveyed_area(survey.samples[["x", "y"]].to_numpy(), survey.projection)
        return cls(Frame.around(area, survey.projection), regions_of(mesh, as_model(model), survey, area))


def rings(shape: BaseGeometry, tolerance: float) -> list[np.ndarray]:
    """A shape's closed outlines, without detail finer than the tolerance: shores anticlockwise and holes clockwise."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    visible = parts[shapely.area(parts) > tolerance**2]
    outlines = shapely.get_rings(shapely.orient_polygons(shapely.simplify(visible, tolerance)))
    return [shapely.get_coordinates(outline) for outline in outlines]


def _round_values(low: float, high: float, most: int) -> np.ndarray:
    """Up to `most` round numbers in a range, clear of its ends, where neighbouring panels' labels would collide."""
    low, high = low + 0.08 * (high - low), high - 0.08 * (high - low)
    for bins in range(2 * most, 0, -1):
        values = np.asarray(MaxNLocator(bins, steps=[1, 2, 5, 10], min_n_ticks=1).tick_values(low, high))
        values = values[(values >= low) & (values <= high)]
        if len(values) <= most:
            break
    return np.round(values, 9) + 0.0


def _degree_ticks(along: np.ndarray, degrees: np.ndarray, axis: int, most: int) -> Ticks:
    values = _round_values(degrees.min(), degrees.max(), most)
    # Near a pole an edge may cross a parallel twice.
    step, tick = np.nonzero(np.diff(degrees[:, None] >= values, axis=0))
    share = (values[tick] - degrees[step]) / np.diff(degrees)[step]
    return along[step] + share * np.diff(along)[step], [_degree_label(value, axis) for value in values[tick]]


def _degree_label(degrees: float, axis: int) -> str:
    wrapped = (degrees + 180) % 360 - 180
    side = "" if wrapped in (0, -180) else ("WE", "SN")[axis][int(wrapped > 0)]
    return f"{abs(wrapped):.7g}°{side}"
