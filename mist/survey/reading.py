"""From a file or data frame to a Survey."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from mist.base.errors import InputError
from mist.survey import fishglob
from mist.survey.catches import Catches, is_wide, long_catches, requested_species, single_catches, wide_catches
from mist.survey.headings import kind_of_catch, named_as, survey_likeness, units_of
from mist.survey.places import locate
from mist.survey.record import Survey
from mist.survey.roles import SURVEY_ROLES, Roles, choose_catch_and_effort, choose_coordinates
from mist.survey.samples import (
    doubt_zeros,
    one_record_each,
    settle_absent_rows,
    settle_empty_cells,
    without_missing,
)
from mist.survey.selection import keep_where
from mist.survey.tows import named_tows, other_columns, read_effort, tow_level, unnamed_tows
from mist.survey.years import read_years, rows_in_years
from mist.tables import Notes, Table, listed, load_table


def read_survey(
    source: Any,
    *,
    species: Iterable[str] | str | None = None,
    years: Iterable[int | None] | int | None = None,
    where: Mapping[str, Any] | None = None,
    columns: Mapping[str, str | None] | None = None,
    absent: Literal["zero", "unsampled"] | None = None,
    units: str | None = None,
    log_catch: bool = False,
    crs: Any = None,
    table: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Survey:
    """Read and check a survey. Every choice made on the way is said, and kept in `survey.notes`.

    Args:
        source: A data frame; a CSV, TSV, Excel, Parquet or R file; or a FishGlob survey, as "fishglob:GSL-S".
            The table has a row for each tow and species, or a row for each tow and a column for each species.
        species: The species to keep, in this order. By default all, sorted.
        years: The first and last year to keep, such as (1971, 2012).
        where: Values that rows must have, such as {"quarter": 1} or {"gear": ["GOV", "TVL"]}.
        columns: The columns for roles that are not guessed right, such as {"catch": "wgt"}. The roles are year,
            species, catch, longitude, latitude, x, y, effort and tow. None turns a role off.
        absent: What a tow with no row for a species means: "zero" or "unsampled".
        units: The units of catch ÷ effort, such as "kg/km2".
        log_catch: Whether the values are natural logarithms of catches, for the gaussian family. They may then be
            negative, and an absent row is no sample.
        crs: The projection for longitude and latitude, or the one that x and y are in, such as "EPSG:32620".
        table: The sheet or R object to read, where a file has several.
        encoding: The encoding of a text file, where it is guessed wrong.
        decimal: The decimal mark, "." or ",", where the numbers do not show it.

    Raises:
        InputError: The source cannot be read, is ambiguous, or holds values that cannot be right.
    """
    if absent not in (None, "zero", "unsampled"):
        raise InputError(f"absent must be 'zero' or 'unsampled', not {absent!r}.")
    if not isinstance(log_catch, bool | np.bool_):
        raise InputError(f"log_catch must be True or False, not {log_catch!r}.")
    if log_catch and absent == "zero":
        raise InputError("A zero catch has no logarithm, so log_catch=True cannot go with absent='zero'.")
    absent = "unsampled" if log_catch else absent
    if units is not None and not (isinstance(units, str) and units.strip()):
        raise InputError(f"units must be text, such as 'kg/km2', not {units!r}.")
    if isinstance(source, Survey):
        raise InputError("This is already a Survey. To choose from it, read its file again, or its .samples.")
    wanted = requested_species(species)
    notes = Notes()
    if isinstance(source, str) and source.lower().startswith(fishglob.PREFIX):
        source = fishglob.fetch_fishglob(source[len(fishglob.PREFIX) :].strip(), notes)
    loaded = load_table(source, table=table, encoding=encoding, decimal=decimal, recognise=survey_likeness, notes=notes)

    roles = Roles(loaded, columns, SURVEY_ROLES, log_catch=log_catch)
    is_fishglob = fishglob.has_fishglob_layout(loaded)
    wide = _choose_columns(loaded, roles, wanted, is_fishglob)
    if is_fishglob and "tow" in roles.chosen:
        absent = absent or "zero"
    loaded = keep_where(loaded, where, roles)
    year = read_years(loaded, roles.chosen["year"])
    kept = rows_in_years(loaded, roles.chosen["year"], year, years)
    loaded, year = loaded.keep(kept), year[kept]

    species_columns: list[str] = []
    if "species" not in roles.chosen:
        _refuse_unrecognised_species(loaded, roles, year, wide and wanted is not None)
    if wide:
        catches, species_columns = wide_catches(loaded, roles, wanted)
        catches = replace(catches, catch=settle_empty_cells(loaded, catches.catch, absent))
    else:
        catches = (long_catches if "species" in roles.chosen else single_catches)(loaded, roles, wanted)
    if "tow" not in roles.chosen and absent != "zero" and not wide:
        # Other species' rows matter only where they show that a tow was made.
        kept = np.bincount(catches.row, minlength=len(loaded)) > 0
        loaded, year, catches = loaded.keep(kept), year[kept], replace(catches, row=np.arange(kept.sum()))

    places, projection = locate(loaded, roles.chosen, crs)
    rows = places.assign(year=year, effort=read_effort(loaded, roles.chosen.get("effort")))
    samples = _samples(loaded, roles, catches, rows, species_columns, absent)
    doubt_zeros(loaded, roles, samples, absent)

    catch, effort = roles.chosen.get("catch", ""), roles.chosen.get("effort")
    return Survey(
        samples=samples,
        species=catches.names,
        projection=projection,
        columns={role: roles.chosen[role] for role in SURVEY_ROLES if role in roles.chosen},
        units=units.strip() if units else (fishglob.fishglob_units if is_fishglob else units_of)(catch, effort),
        catch_kind="log" if log_catch else kind_of_catch(catch),
        notes=tuple(notes.said),
    )


def as_survey(source: Any) -> Survey:
    """A Survey as it is; anything else through `read_survey`."""
    return source if isinstance(source, Survey) else read_survey(source)


def _choose_columns(table: Table, roles: Roles, wanted: list[str] | None, is_fishglob: bool) -> bool:
    """Fill the roles, and tell whether the table is wide."""
    if roles.guess("year", "year", "date") is None:
        raise roles.lacking("year", "the year or date")
    choose_coordinates(roles)
    planar = named_as(roles.unused, "x")[:1] + named_as(roles.unused, "y")[:1]
    if len(planar) == 2 and not roles.given.keys() & {"longitude", "latitude", "x", "y"} and "x" not in roles.chosen:
        table.notes.say(
            f"Places come from the longitude and latitude. To use {listed(planar)} instead, "
            f"give columns={{'x': {planar[0]!r}, 'y': {planar[1]!r}}}."
        )
    roles.guess("species")
    roles.guess("tow")
    wide = is_wide(roles, wanted) and not is_fishglob
    choose_catch_and_effort(roles, table, wide=wide, fishglob=is_fishglob)
    if is_fishglob:
        effort = f"{roles.chosen['effort']!r} as the effort" if "effort" in roles.chosen else "no effort"
        table.notes.say(f"This is FishGlob's layout: the catch is {roles.chosen['catch']!r}, with {effort}.")
    return wide


def _refuse_unrecognised_species(table: Table, roles: Roles, year: np.ndarray, columns_named: bool) -> None:
    """Rows of one year and place that a column of names tells apart are a long table, whatever it is called."""
    if "species" in roles.given or columns_named:
        return
    coordinates = [roles.chosen[role] for role in ("longitude", "latitude", "x", "y", "tow") if role in roles.chosen]
    keys = pd.DataFrame({"year": year} | {f"_{name}": table.spellings(name)[0] for name in coordinates})
    repeats = keys.duplicated().sum()
    if 5 * repeats < len(table):
        return
    for column in roles.unused:
        codes, spellings = table.spellings(column)
        if 5 * len(spellings) <= len(table) + 10 and 10 * keys.assign(other=codes).duplicated().sum() < repeats:
            raise InputError(
                f"No column was recognised as the species, but {column!r} ({listed(spellings, 3)}) tells apart rows "
                f"of one year and place. Give columns={{'species': {column!r}}} if it is that, "
                "or columns={'species': None} if the table has no species column."
            )


def _samples(
    table: Table, roles: Roles, catches: Catches, rows: pd.DataFrame, species_columns: list[str], absent: str | None
) -> pd.DataFrame:
    """The clean long table, ordered by year, place, tow and species."""
    extras = other_columns(table, roles, species_columns)
    if "tow" in roles.chosen:
        rows["tow"] = named_tows(table, roles, rows)
    else:
        rows["tow"] = unnamed_tows(rows, catches, extras, wide=bool(species_columns))
    records = one_record_each(table, roles, catches, rows)
    records = settle_absent_rows(table, roles, records, rows, catches.names, absent)
    records = without_missing(table, roles, records, catches.names)

    row = records["row"].to_numpy()
    tow, species = np.divmod(records.index.to_numpy(), len(catches.names))
    if "tow" in roles.chosen or absent == "zero":
        extras = tow_level(table, extras, rows["tow"].to_numpy()).iloc[tow]
    else:
        extras = extras.iloc[row]
    essentials = {
        "year": rows["year"].to_numpy()[row],
        "species": pd.Series(catches.names).array.take(species),
        "catch": records["catch"].to_numpy(),
        "effort": records["effort"].to_numpy(),
        "x": rows["x"].to_numpy()[row],
        "y": rows["y"].to_numpy()[row],
        "tow": pd.factorize(tow)[0].astype(np.int64),
    }
    degrees = {name: rows[name].to_numpy()[row] for name in ("longitude", "latitude") if name in rows}
    return pd.DataFrame(essentials | degrees | {name: extras[name].array for name in extras})
