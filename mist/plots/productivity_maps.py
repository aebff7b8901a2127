"""The lasting differences in productivity between places."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from mist.mesh import Mesh
from mist.model.options import Model
from mist.plots.panels import map_panels
from mist.plots.style import DIVERGING, wrapped
from mist.survey import Survey

if TYPE_CHECKING:
    import xarray as xr

# A field with no variance differs from place to place by rounding, which must not look like a pattern.
_LEAST_REACH = 0.01


def plot_productivity(
    productivity: "xr.Dataset", *, survey: Survey, mesh: Mesh, model: Model | None = None, standard_error: bool = False
) -> Figure:
    """One map a species of productivity less its mean over the knots, or of productivity's standard error."""
    field = productivity["productivity_se" if standard_error else "productivity"].transpose("species", "knot")
    names = field["species"].to_numpy().tolist()
    if standard_error:
        title, label, note = "Uncertainty of productivity", "Standard error of productivity A", ""
    else:
        # Each species' mean depends on the units of its catches, so only departures can share a scale.
        field = field - field.mean("knot")
        title, label = "Productivity", "Productivity A less the species' mean (log growth per year)"
        note = "Red places give a species more growth at the same densities, year after year, and blue places less."
    figure = map_panels(
        field.to_numpy(),
        names,
        survey=survey,
        mesh=mesh,
        model=model,
        title=title,
        label=label,
        colours="cividis" if standard_error else DIVERGING,
        note=note,
    )
    # The panels leave room for one line of ordinary text, or two of small.
    inches = figure.axes[0].bbox.width / figure.dpi
    if max(map(len, names)) > 14 * inches:
        for axes, name in zip(figure.axes[:-1], names, strict=True):
            axes.title.set(text=wrapped(name, int(20 * inches)), fontsize=6.5, linespacing=0.95)
    if not standard_error:
        # White must stand for the mean. The panels and the colour bar share one scale.
        reach = max(float(abs(field).max()), _LEAST_REACH)
        figure.axes[0].collections[0].set_clim(-reach, reach)
    return figure
