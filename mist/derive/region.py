"""The region that a result covers, as the area that each knot stands for."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from mist.base.errors import InputError, suggest
from mist.base.messages import warn
from mist.estimate.problem import Problem, check_on_mesh
from mist.estimate.space import nearest_knot, regions_of
from mist.mesh import surveyed_area
from mist.survey import read_grid
from mist.survey.headings import KM2_PER_UNIT, detail

RELATIVE = "relative"
_READING_OPTIONS = ("columns", "table", "encoding", "decimal")
# A cell outside the surveyed area is far at this many times any tow's distance from its knot, or the knots' spacing.
_FAR = 1.5
_MOST_AREA_FAR = 0.02


class Region(NamedTuple):
    cells: pd.DataFrame
    """`x` and `y` in km, `area` in km², the nearest `knot`, and any `longitude`, `latitude` and `stratum`."""
    n_knots: int
    notes: tuple[str, ...]

    def by_knot(self, values: Any = 1.0) -> np.ndarray:
        """The sum of area × value over each knot's cells."""
        return np.bincount(self.cells["knot"], self.cells["area"] * values, self.n_knots)

    def areas(self, by_stratum: bool) -> tuple[dict[str, list], np.ndarray]:
        """The strata as a table's axis, if they are wanted, and the areas over (stratum, knot)."""
        if not isinstance(by_stratum, bool | np.bool_):
            raise InputError(f"by_stratum must be True or False, not {by_stratum!r}.")
        if not by_stratum:
            return {}, self.by_knot()[None]
        if "stratum" not in self.cells:
            raise InputError(
                "by_stratum=True needs a grid with a column of strata. Call it 'stratum', or name it with "
                "columns={'stratum': …}."
            )
        which, strata = pd.factorize(self.cells["stratum"], sort=True)
        areas = np.zeros((len(strata), self.n_knots))
        np.add.at(areas, (which, self.cells["knot"]), self.cells["area"])
        if empty := strata[areas.sum(1) == 0].tolist():
            raise InputError(f"The strata {empty} have no area. Give their cells areas, or remove them.")
        return {"stratum": strata.tolist()}, areas


def check_reading(grid: Any, reading: Mapping[str, Any]) -> None:
    for option in reading:
        if option not in _READING_OPTIONS:
            known = (*_READING_OPTIONS, "by_stratum", "statistic", "species", "grid")
            raise TypeError(f"There is no option {option!r} here.{suggest(option, set(known) - {option})}")
        if grid is None:
            raise InputError(f"{option}= says how to read a grid, but no grid was given.")


def region_of(problem: Problem, grid: Any, reading: Mapping[str, Any]) -> Region:
    """The cells of a grid or, without one, each knot's share of the surveyed area."""
    check_reading(grid, reading)
    survey, mesh = problem.survey, problem.mesh
    tows = survey.samples[["x", "y"]].to_numpy()
    if grid is None:
        shares = np.array(regions_of(mesh, problem.model, survey, surveyed_area(tows, survey.projection)))
        knot = np.flatnonzero(shapely.area(shares) > 0)
        x, y = shapely.get_coordinates(shapely.centroid(shares[knot])).T
        cells = pd.DataFrame({"x": x, "y": y, "area": shapely.area(shares[knot]), "knot": knot})
        return Region(cells, mesh.n_knots, (f"The region is the surveyed area, {cells['area'].sum():,.0f} km².",))

    cells = read_grid(grid, survey, **reading).cells
    points, area = cells[["x", "y"]].to_numpy(), cells["area"].to_numpy()
    check_on_mesh(points, mesh, "grid's cells", reach=0.6)  # Nearer cells beyond the survey get the warning below.
    knot, distance = nearest_knot(mesh, problem.model, survey, points)
    notes = [f"The region is a grid of {len(cells):,} cells, {area.sum():,.0f} km²."]
    far = distance > _FAR * max(mesh._nearest_knot(tows)[1].max(), mesh._spacing)
    if area[far].sum() > _MOST_AREA_FAR * area.sum():
        far[far] = ~shapely.contains_xy(surveyed_area(tows, survey.projection), *points[far].T)
    if (share := area[far].sum() / area.sum()) > _MOST_AREA_FAR:
        notes.append(
            f"{share:.0%} of the grid's area lies beyond the survey, up to {distance[far].max():,.0f} km from a knot. "
            "It takes that knot's density, and the standard errors do not allow for the distance."
        )
        warn(f"{notes[-1]} Trim the grid to the surveyed area.")
    return Region(cells.assign(knot=knot), mesh.n_knots, tuple(notes))


def units_of_total(units: str | None) -> tuple[str, float]:
    """The units of density × area, and the factor that turns density × km² into them: ("kg", 100) for kg/ha."""
    parts = re.fullmatch(r"([^/]+?)\s*(?:/|\sper\s)\s*([^/]+)", units or "", re.IGNORECASE)
    # Also as journals write it: kg km-2, or kg·ha⁻¹.
    powers = re.fullmatch(r"([^/]+?)[\s·.*]+(?:(\w+)\^?[-−⁻]([2²])|(ha)\^?[-−⁻][1¹])", units or "")
    found = parts or powers
    if found is None:
        return RELATIVE, 1.0
    amount, *pieces = found.groups("")
    per = re.sub(r"square\s*", "sq", "".join(pieces), flags=re.IGNORECASE)
    # Headings are matched without punctuation, which must not turn "kg/km-2" or "kg/0.1ha" into an area.
    unit = detail(f"area {per}", "area", "unit") if re.fullmatch(r"[a-zA-Z. ]+\^?[2²]?", per) else None
    return (amount, 1 / KM2_PER_UNIT[unit]) if unit in KM2_PER_UNIT else (RELATIVE, 1.0)
