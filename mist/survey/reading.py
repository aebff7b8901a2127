"""From a file or data frame to a Survey."""

from typing import Any

from mist.survey.projections import Projection
from mist.survey.record import Survey
from mist.tables import read_table


def read_survey(source: Any, *, species: Any = None, years: Any = None, where: Any = None) -> Survey:
    """Read a table of catches."""
    rows = read_table(source)
    for column, value in (where or {}).items():
        rows = rows[rows[column] == value]
    if years:
        rows = rows[rows["year"].between(*years)]
    names = tuple(species or sorted(rows["species"].unique()))
    fishglob = "wgt_cpua" in rows
    if fishglob:
        tows = rows.drop_duplicates("haul_id").set_index("haul_id")[["year", "longitude", "latitude"]]
        wide = rows.pivot_table("wgt_cpua", "haul_id", "species", "sum").reindex(tows.index)[list(names)].fillna(0)
        rows = tows.join(wide).melt(list(tows), var_name="species", value_name="catch")
    rows = rows[rows["species"].isin(names)].astype({"catch": float})
    projection = None
    if "x" not in rows:
        projection = Projection.centred_on(rows["longitude"], rows["latitude"])
        rows["x"], rows["y"] = projection.to_km(rows["longitude"], rows["latitude"])
    rows["effort"] = rows.get("effort", 1.0)
    rows["repeat"] = rows.groupby(["year", "x", "y", "species"]).cumcount()
    rows["tow"] = rows.groupby(["year", "x", "y", "repeat"]).ngroup()
    samples = rows.drop(columns="repeat").sort_values(["tow", "species"]).reset_index(drop=True)
    return Survey(samples, names, projection, {}, "kg/km2" if fishglob else None, "weight" if fishglob else None)


def as_survey(source: Any) -> Survey:
    """A Survey as it is; anything else through `read_survey`."""
    return source if isinstance(source, Survey) else read_survey(source)
