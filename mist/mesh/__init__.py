"""Knots, the triangulation around them, its finite-element matrices, and the area that each knot stands for."""

from mist.mesh.area import knot_regions, surveyed_area
from mist.mesh.build import make_mesh
from mist.mesh.coast import land_within
from mist.mesh.record import Mesh, read_mesh

__all__ = ["Mesh", "knot_regions", "land_within", "make_mesh", "read_mesh", "surveyed_area"]
