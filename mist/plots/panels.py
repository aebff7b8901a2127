"""A page of maps on one colour scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from mist.base.errors import InputError
from mist.base.text import figure_label
from mist.mesh import Mesh
from mist.model.options import Model
from mist.plots.basemap import DPI, BaseMap
from mist.plots.drawing import Drawing
from mist.plots.geometry import MapGeometry
from mist.survey import Survey

# The page is laid out in inches: an automatic layout of fifty panels takes longer than drawing them.
_LEFT, _RIGHT, _GAP, _PANEL_TITLE, _FOOT, _COLOUR_BAR = 0.75, 0.25, 0.08, 0.24, 0.35, 0.8
_NARROWEST_PAGE = 6.5
_FLAG_COLOUR = "#c2410c"
_DECADES_SHOWN = 6


@dataclass(frozen=True)
class _Grid:
    """Rows and columns of panels, each `width` by `height` inches."""

    rows: int
    columns: int
    width: float
    height: float

    @classmethod
    def of(cls, panels: int, aspect: float) -> "_Grid":
        """The grid that shows the largest panels on a page, which grows with their number."""
        page_width, page_height = np.array([7.5, 6.0]) * panels**0.2

        def with_columns(columns: int) -> _Grid:
            rows = ceil(panels / columns)
            width = min(page_width / columns - _GAP, max(page_height / rows - _PANEL_TITLE, 0.1) * aspect)
            return cls(rows, columns, width, width / aspect)

        return max(map(with_columns, range(1, panels + 1)), key=lambda grid: grid.width)


def map_panels(
    values: ArrayLike,
    titles: Sequence[object],
    *,
    survey: Survey,
    mesh: Mesh,
    model: Model | None = None,
    title: str,
    label: str,
    log: bool = False,
    colours: str = "viridis",
    flagged: ArrayLike | None = None,
    note: str = "",
) -> Figure:
    """Map each row of values, which has one value a knot, over the surveyed area. Missing values stay blank.

    Args:
        titles: one for each panel.
        title: of the page.
        label: of the colour scale.
        log: a logarithmic colour scale. It spans at most six powers of ten; an arrow shows if values lie below it.
        colours: the name of a matplotlib colour map.
        flagged: for each panel, whether to set it apart by a dashed frame.
        note: a sentence or two under the title.
    """
    table = np.asarray(values, dtype=float)
    if table.shape != (len(titles), mesh.n_knots) or not len(titles):
        raise InputError(
            f"A map needs one row for each of its {len(titles)} titles (at least one) and one column for each of the "
            f"mesh's {mesh.n_knots} knots, but the values have shape {table.shape}."
        )
    flags = np.zeros(len(table), dtype=bool) if flagged is None else np.asarray(flagged, dtype=bool)
    scale = ScalarMappable(_norm(table, log), colours)
    geometry = MapGeometry.of(survey, mesh, model)
    grid = _Grid.of(len(table), geometry.frame.width / geometry.frame.height)
    base = BaseMap(geometry.frame, grid.width)
    regions = [base.path(region) for region in geometry.regions]

    panels_width = grid.columns * (grid.width + _GAP) - _GAP
    page_width = max(_LEFT + panels_width + _RIGHT, _NARROWEST_PAGE)
    left = (page_width - panels_width + _LEFT - _RIGHT) / 2
    figure, top = _page(page_width, grid.rows * (grid.height + _PANEL_TITLE) + _FOOT + _COLOUR_BAR, title, note)
    for panel, (row_values, name, flag) in enumerate(zip(table, titles, flags, strict=True)):
        row, column = divmod(panel, grid.columns)
        corner = left + column * (grid.width + _GAP), top - (row + 1) * (grid.height + _PANEL_TITLE)
        axes = _add_axes(figure, *corner, grid.width, grid.height)
        # On a log scale 0 is lower than any colour, not missing. Edges in the faces' colour hide the seams.
        shown = np.maximum(row_values, np.finfo(float).tiny) if log else row_values
        cells = PathCollection(regions, array=shown, norm=scale.norm, cmap=colours, edgecolors="face", linewidths=0.2)
        axes.add_collection(cells, autolim=False)
        base.draw(axes, bottom=panel + grid.columns >= len(table), left=column == 0)
        axes.set_title(figure_label(name), fontsize=9, y=1, pad=3, color=_FLAG_COLOUR if flag else "black")
        if flag:
            axes.spines[:].set(color=_FLAG_COLOUR, linewidth=1.1, linestyle=(0, (3, 2)))
    _colour_bar(figure, scale, label, below=bool((table < scale.norm.vmin).any()))
    return figure


def _norm(table: np.ndarray, log: bool) -> Normalize:
    usable = table[np.isfinite(table) & (table > 0 if log else True)]
    if not usable.size:
        raise InputError(f"There is nothing to map: no value is {'positive and ' if log else ''}finite.")
    low, high = usable.min(), usable.max()
    if log:
        return LogNorm(max(low, high / 10**_DECADES_SHOWN), high) if low < high else LogNorm(low / 2, high * 2)
    return Normalize(low, high) if low < high else Normalize(low - 0.5, high + 0.5)


def _page(width: float, body_height: float, title: str, note: str) -> tuple[Figure, float]:
    """A figure with its heading, and the height in inches at which the heading ends."""
    title, note = fill(title, int(9 * width)), fill(note, int(14 * width))
    note_height = 0.17 * len(note.splitlines())
    height = body_height + note_height + 0.24 * len(title.splitlines()) + 0.22
    figure = Drawing(figsize=(width, height), dpi=DPI)
    figure.suptitle(figure_label(title), y=1 - 0.12 / height, fontsize=13)
    note_top = (body_height + note_height + 0.05) / height
    figure.text(0.5, note_top, figure_label(note), ha="center", va="top", fontsize=9, color="#444444")
    return figure, body_height


def _add_axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Axes at a place given in inches."""
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up))


def _colour_bar(figure: Figure, scale: ScalarMappable, label: str, *, below: bool) -> None:
    page_width = figure.get_figwidth()
    width = min(0.7 * page_width, 6.0)
    axes = _add_axes(figure, (page_width - width) / 2, _COLOUR_BAR - 0.2, width, 0.14)
    bar = figure.colorbar(scale, cax=axes, orientation="horizontal", extend="min" if below else "neither")
    bar.set_label(figure_label(label), fontsize=10)
    axes.tick_params(labelsize=9)
    if isinstance(scale.norm, LogNorm):
        low, high = scale.get_clim()
        decades = LogLocator(subs=(1,) if high > 1000 * low else (1, 2, 5))
        axes.xaxis.set_major_locator(decades if high > 10 * low else MaxNLocator(5))
        axes.xaxis.set_major_formatter("{x:,.7g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
