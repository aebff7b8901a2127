"""Figures. Each is a `matplotlib.figure.Figure`, made without pyplot."""

from mist.plots.density_maps import plot_density
from mist.plots.mesh_map import plot_mesh
from mist.plots.panels import map_panels

__all__ = ["map_panels", "plot_density", "plot_mesh"]
