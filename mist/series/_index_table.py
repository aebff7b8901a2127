"""From a long table of indices, such as `fit.index()`, to a frame of series."""

from typing import Any

import pandas as pd

from mist.base.errors import InputError
from mist.base.messages import say
from mist.series._clock import name_times
from mist.series._input import as_series, as_table, known_names, quoted, take_logs
from mist.series._result import Result

INDEX_COLUMNS = ("year", "species", "estimate")


def from_index(
    index: Any, *, log: bool = False, column: str = "estimate", stratum: str | None = None, filled: bool = False
) -> pd.DataFrame:
    """A row for each year and a column for each species, from `fit.index()`, `abundance_index` or a saved table.

    Years that the spatial model filled in without samples are left missing, because they are not data;
    `filled=True` keeps them. `log=True` takes natural logarithms.
    """
    table = as_table(getattr(index, "table", None) if isinstance(index, Result) else index)
    known_names(["year", "species", column], table.columns)
    if stratum is not None or ("stratum" in table and table["stratum"].nunique() > 1):
        strata = table[known_names("stratum", table.columns)[0]].astype(str)
        if stratum is None:
            raise InputError(f"The index is split into {quoted(strata.unique())}. Choose one with stratum=...")
        table = table[strata == known_names(stratum, strata.unique(), "stratum")[0]]
    for name in ("year", "species"):
        if table[name].isna().any():
            raise InputError(f"{table[name].isna().sum()} rows of the index have no {name!r}. Fill it in.")
    repeated = table[table.duplicated(["year", "species"])]
    if len(repeated):
        raise InputError(f"{repeated['species'].iloc[0]!r} has several rows for {repeated['year'].iloc[0]}.")
    unsampled = pd.Series(False, table.index)
    if "sampled" in table and not filled:
        unsampled = table["sampled"].astype(str).str.strip().str.casefold().isin(["false", "0", "0.0"])
    wide = table.assign(value=table[column].mask(unsampled)).pivot(index="year", columns="species", values="value")
    frame = as_series(wide[table["species"].unique()], gaps=True, uneven=True, constant=True, minimum_length=1)
    if unsampled.any():
        years = name_times(sorted(pd.to_numeric(table["year"][unsampled]).unique()))
        say(f"The index has no samples behind it in {years}, which are left missing. filled=True keeps them.")
    return take_logs(frame) if log else frame
