"""Which rows belong to one tow, and what is known of each tow."""

import re

import numpy as np
import pandas as pd

from mist.survey.catches import Catches
from mist.survey.headings import CATCH_KINDS, detail, is_named, plain
from mist.survey.roles import SURVEY_ROLES, Roles
from mist.tables import Table, count_of
from mist.tables.cells import name_key
from mist.tables.layout import UNNAMED

_YEAR_AND_PLACE = ["year", "x", "y"]
_MOST_DISAGREEMENT = 0.1


def read_effort(table: Table, column: str | None) -> np.ndarray:
    """Each row's effort, NaN where missing, or 1 where the survey has none."""
    if column is None:
        return np.ones(len(table))
    effort = table.numbers(column)
    table.refuse(column, effort <= 0, "is 0 or negative", "Effort must be positive: correct or remove those rows.")
    if detail(column, "effort", "unit") and (effort == 1).all():
        table.notes.say(
            f"{column!r} is 1 in every row, which often means that the catch is already a density, perhaps in other "
            "units than the columns' names say. Check them, and set units= if need be."
        )
    return effort


def named_tows(table: Table, roles: Roles, rows: pd.DataFrame) -> np.ndarray:
    """Number each row's tow from the tow column. Surveys reuse tow numbers in each year, cruise or vessel."""
    column = roles.chosen["tow"]
    names = _ranks(table, column)
    table.refuse(column, names < 0, "is empty", "Name the tow in every row, or give columns={'tow': None}.")
    occasions = [name for name in table.columns if is_named(name, "occasion", "date") and name != column]
    tow = _number([*(rows[name].to_numpy() for name in _YEAR_AND_PLACE), names])
    named = _number([rows["year"].to_numpy(), names])
    for occasion in sorted(occasions):
        ranks = _ranks(table, occasion)
        if ranks.min() >= 0:
            before, tow, named = tow.max(), _number([tow, ranks]), _number([named, ranks])
            if tow.max() > before:
                table.notes.say(f"Rows with one year, place and {column!r} but another {occasion!r} are separate tows.")
    if tow.max() > named.max():
        shared = pd.Series(tow).groupby(named).transform("nunique").to_numpy() > 1
        table.notes.warn(
            f"Column {column!r} gives one name to several places in one year, in "
            f"{table.describe_rows(column, shared)}. Each place was taken as a tow of its own. "
            "If they are one tow, give its rows the same coordinates."
        )
    return tow


def unnamed_tows(rows: pd.DataFrame, catches: Catches, extras: pd.DataFrame, *, wide: bool) -> np.ndarray:
    """Number each row's tow by year and place. Repeats are ordered by their content, never by their position."""
    species = np.full(len(rows), -1)
    content = np.zeros((len(catches.names) if wide else 1, len(rows)))
    content[catches.species if wide else 0, catches.row] = catches.catch
    if not wide:
        species[catches.row] = catches.species
    rest = [] if extras.columns.empty else [pd.util.hash_pandas_object(extras.astype(str), index=False).to_numpy()]
    site = _number([rows[name].to_numpy() for name in _YEAR_AND_PLACE])
    order = np.lexsort([*rest, *content[::-1], rows["effort"].to_numpy()])
    repeat = np.empty(len(rows), dtype=int)
    repeat[order] = pd.Series(order).groupby([site[order], species[order]]).cumcount().to_numpy()
    # Rows of other species show that a place was fished, not how often.
    return _number([site, repeat if wide else np.where(species < 0, 0, repeat)])


def other_columns(table: Table, roles: Roles, species_columns: list[str]) -> pd.DataFrame:
    """The columns that may describe tows, such as depth and gear, under names that clash with none of mist's."""
    names = [name for name in roles.unused if name not in species_columns and not UNNAMED.fullmatch(name)]
    names = [name for name in names if not is_named(name, "species", "taxonomy", *CATCH_KINDS)]
    names += [roles.chosen["year"]] if is_named(roles.chosen["year"], "date") else []
    names += [roles.chosen["tow"]] if plain(roles.chosen.get("tow", "tow")) != "tow" else []
    columns = {f"source_{name}" if name in SURVEY_ROLES else name: table.values(name).array for name in sorted(names)}
    return pd.DataFrame(columns, index=pd.RangeIndex(len(table))).dropna(axis=1, how="all")


def tow_level(table: Table, extras: pd.DataFrame, tow: np.ndarray) -> pd.DataFrame:
    """One row a tow, of the columns that have one value a tow. The rest describe species."""
    kept = {}
    with_several_rows = max(int((np.bincount(tow) > 1).sum()), 1)
    for name in extras:
        try:
            codes, _ = pd.factorize(extras[name])
        except TypeError:  # Lists and the like.
            continue
        by_tow = pd.Series(np.where(codes < 0, np.nan, codes)).groupby(tow)
        disagree = by_tow.min() < by_tow.max()
        if disagree.sum() > _MOST_DISAGREEMENT * with_several_rows:
            continue
        kept[name] = extras[name].groupby(tow).first()
        if disagree.any():
            kept[name] = kept[name].mask(disagree)
            tows = count_of(int(disagree.sum()), "tow")
            table.notes.say(f"{name!r} differs between the rows of {tows}, where it was left empty.")
    return pd.DataFrame(kept, index=pd.RangeIndex(tow.max() + 1))


def _ranks(table: Table, column: str) -> np.ndarray:
    """Each row's place among a column's sorted values, or −1 where empty. `07`, `7` and `7.0` are one value."""
    codes, spellings = table.spellings(column)
    keys = np.array([re.sub(r"^0*(\d+)(\.0)?$", r"\1", name_key(cell)) for cell in spellings], dtype=object)
    return np.where(keys == "", -1, pd.factorize(keys, sort=True)[0])[codes]


def _number(keys: list[np.ndarray]) -> np.ndarray:
    """Number the distinct combinations of some keys, in sorted order."""
    return pd.Series(keys[0]).groupby(keys).ngroup().to_numpy()
