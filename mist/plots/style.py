"""What the charts share: colours, names that fit, and a grid of small panels."""

from collections.abc import Iterable
from math import ceil
from textwrap import fill

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mist.base.text import figure_label
from mist.plots.basemap import DPI
from mist.plots.drawing import Drawing

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
BLUE, ORANGE = "#0072b2", "#d55e00"
GREY, PALE = "#595959", "#dcdcdc"
DIVERGING = "RdBu_r"

_NOTE_LINE_INCHES = 0.16
_NARROWEST = 5.0


def wrapped(name: object, width: int) -> str:
    """A name in lines of at most `width` characters, safe to draw."""
    return figure_label(fill(str(name), width))


def new_figure(width: float, height: float, note: str = "") -> Figure:
    """A figure with room for a chart of that many inches, above a note on how to read it."""
    width = max(width, _NARROWEST)
    note = fill(note, int(15.5 * width))
    foot = _NOTE_LINE_INCHES * len(note.splitlines()) + 0.1 * bool(note)
    figure = Drawing(figsize=(width, height + foot), dpi=DPI)
    share = foot / (height + foot)
    figure.set_layout_engine("constrained", rect=(0, share, 1, 1 - share))
    figure.text(0.5, 0.06 / (height + foot), figure_label(note), ha="center", va="bottom", fontsize=8, color=GREY)
    return figure


def grid_shape(count: int, most_columns: int) -> tuple[int, int]:
    """The rows and columns that hold some panels with few gaps."""
    rows = ceil(count / most_columns)
    return rows, ceil(count / rows)


def add_panels(figure: Figure, count: int, shape: tuple[int, int]) -> list[Axes]:
    """The first `count` panels of a grid."""
    grid = figure.add_gridspec(*shape)
    return [tidied(figure.add_subplot(grid[panel])) for panel in range(count)]


def tidied(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set(color=GREY, linewidth=0.7)
    axes.tick_params(labelsize=8, length=3, color=GREY)
    return axes


def name_inches(names: Iterable[str], width: int) -> float:
    """The room that the longest name takes beside an axis, when wrapped at `width` characters."""
    return 0.068 * min(max(map(len, names)), width)


def label_years(axes: Axes, first: int, last: int, most: int) -> None:
    """Span the years, with ticks on whole ones."""
    margin = max(0.02 * (last - first), 0.5)
    axes.set_xlim(first - margin, last + margin)
    axes.xaxis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.xaxis.set_major_formatter("{x:.0f}")


def marked_unconverged(figure: Figure) -> Figure:
    """A figure outlives the warning that its fit did not converge, so it carries its own."""
    size = 6 * min(figure.get_size_inches() * (1, 2))
    figure.text(0.5, 0.5, "Not converged", ha="center", va="center", rotation=20, size=size, color=ORANGE, alpha=0.35)
    return figure
