"""One row for each tow and species: repeats summed, zeros filled in and missing catches left out."""

import numpy as np
import pandas as pd

from mist.base.errors import InputError
from mist.survey.catches import Catches, check_sample_count
from mist.survey.roles import Roles
from mist.tables import Table, count_of, listed

_WHICH_ABSENCE = (
    "Give absent='zero' if the species was looked for and not caught, or absent='unsampled' if it was not recorded."
)


def one_record_each(table: Table, roles: Roles, catches: Catches, rows: pd.DataFrame) -> pd.DataFrame:
    """The records indexed by `slot` = tow × number of species + species, with their `row`, `catch` and `effort`."""
    slot = rows["tow"].to_numpy()[catches.row] * len(catches.names) + catches.species
    effort = rows["effort"].to_numpy()[catches.row]
    if "effort" in roles.chosen:
        lacking = _mask(table, catches.row[np.isnan(effort) & ~np.isnan(catches.catch)])
        remedy = "Fill it in, remove those rows, or give columns={'effort': None} to treat all tows alike."
        table.refuse(roles.chosen["effort"], lacking, "is empty beside a catch", remedy)
    # Sorted by catch too, so that a sum's rounding does not depend on the order of the rows.
    order = np.lexsort([catches.catch, slot])
    records = pd.DataFrame({"row": catches.row, "catch": catches.catch, "effort": effort}, index=slot).iloc[order]
    repeated = records.index.duplicated()
    if not repeated.any():
        return records
    again = _mask(table, records["row"].to_numpy()[repeated])
    if roles.log_catch:
        remedy = "Logarithms cannot be summed: add the catches first, or give columns={'tow': None} to keep both."
        table.refuse(roles.chosen["tow"], again, "comes again for one species", remedy)
    copies = int((repeated & (records["catch"].diff() == 0)).sum())
    table.notes.say(
        f"A tow and species came again in {table.describe_rows(roles.chosen['tow'], again)}. Their catches were summed."
        + (f" In {copies:,} the catch is the same too: if a row was entered twice, remove it." if copies else "")
    )
    if "effort" in roles.chosen:
        differs = _mask(table, records["row"].to_numpy()[repeated & (records["effort"].diff().abs() > 0)])
        remedy = "If they are separate samples, give them different tows, or give columns={'tow': None}."
        table.refuse(roles.chosen["effort"], differs, "differs between rows of one tow and species", remedy)
    # A sum with a missing part is missing.
    return records[~repeated].assign(catch=np.add.reduceat(records["catch"].to_numpy(), np.flatnonzero(~repeated)))


def settle_absent_rows(
    table: Table, roles: Roles, records: pd.DataFrame, rows: pd.DataFrame, names: tuple[str, ...], absent: str | None
) -> pd.DataFrame:
    """Add a zero for each tow and species that has no record, if that is what no record means."""
    n_slots = (int(rows["tow"].max()) + 1) * len(names)
    n_absent = n_slots - len(records)
    if n_absent == 0:
        return records
    if absent is None and "tow" in roles.chosen:
        present = np.bincount(records.index % len(names), minlength=len(names))
        raise InputError(
            f"Not every species has a row in every tow: {names[int(np.argmin(present))]!r} has one in "
            f"{present.min():,} of {n_slots // len(names):,}. {_WHICH_ABSENCE}"
        )
    if absent != "zero":
        if "tow" in roles.chosen:
            table.notes.say(f"A tow with no row for a species is no sample of it ({count_of(n_absent, 'case')}).")
        return records
    check_sample_count(n_slots)
    slot = np.setdiff1d(np.arange(n_slots), records.index, assume_unique=True)
    tow = slot // len(names)
    effort = rows["effort"].groupby(rows["tow"].to_numpy())
    if "effort" in roles.chosen:
        in_need = np.isin(rows["tow"], tow)
        unclear = in_need & (effort.transform("min") < effort.transform("max")).to_numpy()
        remedy = "A zero takes its tow's effort, so give each tow one effort, or add the zeros as rows."
        table.refuse(roles.chosen["effort"], unclear, "differs within a tow", remedy)
    first_row = np.unique(rows["tow"], return_index=True)[1]
    zeros = pd.DataFrame({"row": first_row[tow], "catch": 0.0, "effort": effort.min().to_numpy()[tow]}, index=slot)
    unknown = zeros["effort"].isna()
    kind = "tow" if "tow" in roles.chosen else "year and place"
    table.notes.say(
        f"A {kind} with no row for a species is a zero catch: {count_of(int((~unknown).sum()), 'zero')} added."
    )
    if unknown.any():
        tows = count_of(len(np.unique(tow[unknown])), "tow")
        table.notes.say(f"Left out {tows} with no {roles.chosen['effort']!r}, since a zero needs an effort.")
    return pd.concat([records, zeros[~unknown]]).sort_index()


def settle_empty_cells(table: Table, catch: np.ndarray, absent: str | None) -> np.ndarray:
    """In a wide table, an empty cell is what an absent row is in a long one."""
    empty = np.isnan(catch)
    if absent is None and empty.any() and not (catch == 0).any():
        raise InputError(
            f"The species' columns have {count_of(int(empty.sum()), 'empty cell')} and no 0. {_WHICH_ABSENCE}"
        )
    if absent != "zero" or not empty.any():
        return catch
    table.notes.say(f"An empty cell is a zero catch: {count_of(int(empty.sum()), 'zero')} added.")
    return np.where(empty, 0.0, catch)


def without_missing(table: Table, roles: Roles, records: pd.DataFrame, names: tuple[str, ...]) -> pd.DataFrame:
    """The records that have a catch, of which each species needs a positive one."""
    species = records.index.to_numpy() % len(names)
    missing = records["catch"].isna().to_numpy()
    if missing.any():
        counts = zip(names, np.bincount(species[missing], minlength=len(names)), strict=True)
        each = ", ".join(f"{count:,} of {name!r}" for name, count in counts if count)
        table.notes.say(f"Left out {count_of(int(missing.sum()), 'sample')} whose catch is missing, not zero ({each}).")
    caught = set(species[roles.is_caught(records["catch"].to_numpy())].tolist())
    if never := [name for position, name in enumerate(names) if position not in caught]:
        raise InputError(
            f"Never caught in the rows chosen, so there is no density to estimate: {listed(never)}. "
            "Name the others in species=[…], or check years=, where= and the catch column."
        )
    return records[~missing]


def doubt_zeros(table: Table, roles: Roles, samples: pd.DataFrame, absent: str | None) -> None:
    """Many databases keep only positive catches, and without tows nothing shows where the zeros were."""
    if "tow" in roles.chosen or absent == "unsampled":
        return
    remedy = "Name the tows' column with columns={'tow': …}, and give absent='zero'."
    if not (samples["catch"] == 0).any():
        table.notes.warn(
            "No catch is zero, and there is no tow column: zeros may have been left out of the table, "
            f"which would make densities too high. {remedy}"
        )
    elif absent is None and samples["species"].value_counts().nunique() > 1:
        table.notes.say(f"The species have different numbers of samples. Were some zeros left out? {remedy}")


def _mask(table: Table, positions: np.ndarray) -> np.ndarray:
    return np.bincount(positions, minlength=len(table)) > 0
