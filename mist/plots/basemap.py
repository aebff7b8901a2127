"""Draw a map's frame, land and ticks on a panel."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path
from shapely.geometry.base import BaseGeometry

from mist.plots.geometry import Frame, rings

DPI = 130
_LAND, _SHORE, _FRAME = "#e4e1da", "#8a877f", "#9a9a9a"
_INCHES_PER_TICK = (0.7, 0.5)


class BaseMap:
    """A frame drawn at one size. Its land and ticks are worked out once, for any number of panels."""

    def __init__(self, frame: Frame, inches: float) -> None:
        self._frame = frame
        self._km_per_inch = frame.width / inches
        self._land = self.path(frame.land)
        sides = np.array([frame.width, frame.height]) / self._km_per_inch
        self._ticks = [frame.ticks(axis, int(np.clip(sides[axis] / _INCHES_PER_TICK[axis], 2, 6))) for axis in (0, 1)]

    def path(self, shape: BaseGeometry) -> Path:
        """A shape, with the detail that shows in print at this size."""
        outlines = rings(shape, tolerance=self._km_per_inch / 400)
        return Path.make_compound_path(*(Path(outline, closed=True) for outline in outlines))

    def draw(self, axes: Axes, *, bottom: bool = True, left: bool = True) -> None:
        """Put the land beneath whatever else the panel holds, and ticks on the edges named."""
        land = PathCollection([self._land], facecolors=_LAND, edgecolors=_SHORE, linewidths=0.3, zorder=0)
        axes.add_collection(land, autolim=False)
        for axis, (positions, labels), shown in zip((axes.xaxis, axes.yaxis), self._ticks, (bottom, left), strict=True):
            axis.set_ticks(positions if shown else [], labels if shown else [])
        west, south, east, north = self._frame.bounds
        axes.set(xlim=(west, east), ylim=(south, north), aspect="equal")
        axes.tick_params(labelsize=8, length=2.5, pad=2, color=_FRAME)
        axes.spines[:].set(color=_FRAME, linewidth=0.6)
