"""The lasting differences in productivity between places."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from mist.mesh import Mesh
from mist.plots.panels import map_panels
from mist.plots.style import DIVERGING
from mist.survey import Survey

if TYPE_CHECKING:
    import xarray as xr


def plot_productivity(
    productivity: "xr.Dataset", *, survey: Survey, mesh: Mesh, standard_error: bool = False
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
    return map_panels(
        field.to_numpy(),
        names,
        survey=survey,
        mesh=mesh,
        title=title,
        label=label,
        colours="cividis" if standard_error else DIVERGING,
        note=note,
    )
