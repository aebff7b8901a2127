"""The rows that `where=` keeps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mist.base.errors import InputError, suggest
from mist.survey.roles import Roles
from mist.tables import Table, count_of, listed
from mist.tables.cells import is_empty, name_key


def keep_where(table: Table, where: Mapping[str, Any] | None, roles: Roles) -> Table:
    """The rows that have, in each column named, the value given or one of several."""
    if where is None:
        return table
    if not isinstance(where, Mapping):
        raise InputError(f"where must map columns to values, such as {{'quarter': 1}}, not {where!r}.")
    kept = np.ones(len(table), dtype=bool)
    for name, wanted in where.items():
        column = table.find(name, "where")
        if column == roles.chosen.get("species"):
            raise InputError("Choose species with species=[…]: where= would lose the tows that did not catch them.")
        values = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
        kept &= np.any([_rows_with(table, column, value) for value in values], axis=0)
    if not kept.any():
        raise InputError(f"No row meets all of where={dict(where)!r}.")
    _warn_of_split_tows(table, kept, roles)
    return table.keep(kept)


def _rows_with(table: Table, column: str, value: object) -> np.ndarray:
    codes, spellings = table.spellings(column)
    key = "" if is_empty(value) else _comparable(value)
    alike = np.array([_comparable(spelling) == key for spelling in spellings])
    if not alike.any():
        known = sorted(filter(None, spellings))
        raise InputError(
            f"No row has {column} = {value!r}.{suggest(str(value), known)} Its values are {listed(known)}."
        )
    return alike[codes]


def _comparable(value: object) -> str | float:
    """1, "1" and "1,0" are one value, as are "GOV" and "gov "."""
    key = name_key(value)
    try:
        return float(key.replace(",", ".")) if len(key) < 16 else key
    except ValueError:
        return key


def _warn_of_split_tows(table: Table, kept: np.ndarray, roles: Roles) -> None:
    """A choice of sex or size is not a choice of tows: a tow with no such fish is a zero, and would vanish."""
    if "tow" not in roles.chosen or kept.all():
        return
    columns = [
        roles.chosen[role] for role in ("year", "tow", "longitude", "latitude", "x", "y") if role in roles.chosen
    ]
    share = pd.Series(kept).groupby([table.spellings(column)[0] for column in columns]).mean()
    if share.between(0, 1, inclusive="neither").any() and (lost := int((share == 0).sum())):
        table.notes.warn(
            f"where= keeps only some rows of some tows, and leaves out {count_of(lost, 'tow')} with no such row. "
            "If those tows were made and caught none, their zeros are lost: give them rows with a catch of 0."
        )
