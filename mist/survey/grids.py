"""Prediction grids."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from mist.survey.record import Survey
from mist.tables import read_table


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells on which to predict."""

    cells: pd.DataFrame


def read_grid(source: Any, survey: Survey, *, columns: Any = None) -> Grid:
    """A file or data frame of cells, in the survey's coordinates."""
    if isinstance(source, Grid):
        return source
    cells = read_table(source).rename(columns={"area_km2": "area"})
    if survey.projection and "longitude" in cells:
        cells["x"], cells["y"] = survey.projection.to_km(cells["longitude"], cells["latitude"])
    return Grid(cells)
