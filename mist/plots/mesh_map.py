"""The mesh over the tows."""

import numpy as np
import shapely
from matplotlib.figure import Figure

from mist.mesh import Mesh
from mist.plots.basemap import DPI, BaseMap
from mist.plots.drawing import Drawing
from mist.plots.geometry import Frame
from mist.survey import Survey

_LONGER_SIDE_INCHES = 7.5
_WHOLE_MESH_INCHES = 2.6
_TRIANGLES, _TOWS, _KNOTS = "#a9b0b8", "#0072b2", "#d55e00"


def plot_mesh(mesh: Mesh, survey: Survey) -> Figure:
    """The knots and triangles over the sampled sites, beside the whole mesh with its buffer."""
    sites = np.unique(survey.samples[["x", "y"]].to_numpy(), axis=0)
    subject = shapely.multipoints(np.vstack([sites, mesh.knots])).envelope
    frame = Frame.around(subject if subject.length else subject.buffer(1.0), survey.projection)
    width, height = _LONGER_SIDE_INCHES * np.array([frame.width, frame.height]) / max(frame.width, frame.height)

    size = (width + _WHOLE_MESH_INCHES + 1, max(height, _WHOLE_MESH_INCHES) + 1.2)
    figure = Drawing(figsize=size, dpi=DPI, layout="constrained")
    near, whole = figure.subplots(1, 2, width_ratios=[width, _WHOLE_MESH_INCHES])
    for axes, line_width in ((near, 0.35), (whole, 0.2)):
        axes.triplot(*mesh.nodes.T, mesh.triangles, color=_TRIANGLES, linewidth=line_width)

    site_size, knot_size = np.clip(3000 / len(sites), 1.5, 12), np.clip(3500 / mesh.n_knots, 6, 60)
    near.scatter(*sites.T, s=site_size, color=_TOWS, linewidths=0, zorder=2, label="Sampled sites")
    near.scatter(*mesh.knots.T, s=knot_size, facecolors="none", edgecolors=_KNOTS, zorder=3, label="Knots")
    BaseMap(frame, width).draw(near)

    whole.plot(*shapely.box(*frame.bounds).exterior.xy, color=_KNOTS, linewidth=0.9)
    whole.set_aspect("equal")
    whole.set_axis_off()
    whole.set_title("The whole mesh", fontsize=10)
    figure.suptitle(f"{mesh.n_knots:,} knots and {len(mesh.nodes):,} nodes over {len(sites):,} sites", fontsize=13)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, markerscale=1.5)
    return figure
