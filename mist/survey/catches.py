"""The catches of the species asked for, from a long table, a wide one or one of a single species."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mist.base.errors import InputError, suggest
from mist.survey.headings import CATCH_KINDS, is_named, kind_of_catch
from mist.survey.roles import Roles
from mist.tables import Table, count_of, listed
from mist.tables.cells import empty_cells, name_key, tidy

MOST_SAMPLES = 10_000_000
MOST_SPECIES = 100
MOST_SPECIES_UNASKED = 30

_NEGATIVE = (
    "A catch cannot be negative. If that is a code for a missing catch, leave the cell empty. "
    "If these are natural logarithms, give log_catch=True."
)


@dataclass(frozen=True)
class Catches:
    """For each record, the position of its row in the table, that of its species in `names`, and its catch or NaN."""

    names: tuple[str, ...]
    row: np.ndarray
    species: np.ndarray
    catch: np.ndarray


def requested_species(species: object) -> list[str] | None:
    """The `species` argument as a list of distinct names."""
    if species is None:
        return None
    several = species if isinstance(species, Iterable) and not isinstance(species, str) else [species]
    names = [tidy(name) for name in (sorted(several) if isinstance(several, set | frozenset) else several)]
    keys = pd.Index([name_key(name) for name in names])
    if not names or "" in names:
        raise InputError("species must name at least one species, and no name may be empty.")
    if keys.has_duplicates:
        raise InputError(f"The species {names[int(np.argmax(keys.duplicated()))]!r} is named twice. Keep one of them.")
    if len(names) > MOST_SPECIES:
        raise InputError(f"species has {len(names)} names, and mist takes at most {MOST_SPECIES}. Choose fewer.")
    return names


def check_sample_count(count: int) -> None:
    """Refuse more tows × species than can be held."""
    if count > MOST_SAMPLES:
        raise InputError(
            f"That makes {count:,} samples (tows × species), and mist takes at most {MOST_SAMPLES:,}. "
            "Choose fewer with species=, years= or where=."
        )


def is_wide(roles: Roles, wanted: list[str] | None) -> bool:
    """Whether a table has a column for each species, in place of a species column and a catch column."""
    if "species" in roles.chosen or "catch" in roles.chosen:
        return False
    if "catch" in roles.given or not any(is_named(column, *CATCH_KINDS) for column in roles.unused):
        return True
    if wanted is None:
        return False
    # A misspelt column must not become the name of a total in the table.
    nearly_named = suggest(wanted[0], [column for column in roles.unused if not is_named(column)])
    return len(wanted) > 1 or bool(nearly_named) or name_key(wanted[0]) in map(name_key, roles.unused)


def long_catches(table: Table, roles: Roles, wanted: list[str] | None) -> Catches:
    """From a table with a species column."""
    column = roles.chosen["species"]
    codes, spellings = table.spellings(column)
    variants = pd.DataFrame({"written": spellings, "rows": np.bincount(codes)})
    variants["key"] = [name_key(spelling) for spelling in spellings]
    variants["name"] = [tidy(spelling) for spelling in spellings]
    _check_unnamed(table, roles, (variants["key"] == "").to_numpy()[codes], asked=wanted is not None)
    named = variants[variants["key"] != ""].sort_values(["rows", "name"], ascending=[False, True])
    taxa = named.groupby("key", sort=False).agg(name=("name", "first"), rows=("rows", "sum"))
    if taxa.empty:
        raise InputError(f"Column {column!r} names no species. Name another: columns={{'species': …}}.")
    if wanted is None and len(taxa) > MOST_SPECIES_UNASKED:
        raise _which_species(taxa.set_index("name")["rows"], "rows")
    names = wanted or sorted(taxa["name"])
    for name in names:
        if name_key(name) not in taxa.index:
            raise _no_such_species(name, list(taxa["name"]), f"Column {column!r} has no {name!r} in the rows chosen.")
        written = named.loc[named["key"] == name_key(name), "written"].unique()
        if len(written) > 1:
            table.notes.say(f"Took {listed(sorted(written))} as one species, {name!r}.")
    species = pd.Index([name_key(name) for name in names]).get_indexer(variants["key"])[codes]
    chosen = species >= 0
    return Catches(tuple(names), np.flatnonzero(chosen), species[chosen], _catch_column(table.keep(chosen), roles))


def single_catches(table: Table, roles: Roles, wanted: list[str] | None) -> Catches:
    """From a table with a catch column and no species column."""
    if wanted and len(wanted) > 1:
        raise roles.lacking("species", "the species")
    name = wanted[0] if wanted else table.name or "species"
    table.notes.say(
        f"There is no species column, so {roles.chosen['catch']!r} was taken as the catch of one species, {name!r}."
        + ("" if wanted else " species=[…] renames it, or names the columns that hold species.")
    )
    return Catches((name,), np.arange(len(table)), np.zeros(len(table), dtype=int), _catch_column(table, roles))


def wide_catches(table: Table, roles: Roles, wanted: list[str] | None) -> tuple[Catches, list[str]]:
    """From a table with a column for each species; and those columns."""
    if wanted is None:
        columns = _likely_species_columns(table, roles)
    else:
        columns = []
        for name in wanted:
            if name_key(name) not in map(name_key, roles.unused):
                lack = f"The table has no column {name!r}, nor a species column that columns={{'species': …}} names."
                raise _no_such_species(name, roles.unused, lack)
            columns.append(table.find(name, "species"))
    check_sample_count(len(table) * len(columns))
    catch = np.column_stack([_values(table, roles, column) for column in columns])
    if wanted is None:
        table.notes.say(f"Took each of {listed(columns, MOST_SPECIES)} as a species; species=[…] chooses others.")
        never_zero = ~(catch == 0).any(axis=0) & ~np.isnan(catch).any(axis=0)
        if never_zero.any() and not never_zero.all() and not roles.log_catch:
            table.notes.say(
                f"Unlike the other species, {listed(np.array(columns)[never_zero])} is never 0. "
                "If it is not a species, name those that are with species=[…]."
            )
    row, species = np.indices(catch.shape).reshape(2, -1)
    return Catches(tuple(wanted or columns), row, species, catch.ravel()), columns


def _likely_species_columns(table: Table, roles: Roles) -> list[str]:
    """Columns with no known name that are mostly numbers; a stray word in one is then an error, not a lost species."""
    caught = {}
    for column in roles.unused:
        if not is_named(column):
            values = table.numbers_or_nan(column)
            if 2 * np.isfinite(values).sum() > (~empty_cells(table.cells[column])).sum():
                caught[column] = int((values > 0).sum())
    if not caught:
        raise roles.lacking("catch", "the catch")
    if len(caught) > MOST_SPECIES_UNASKED:
        raise _which_species(pd.Series(caught), "catches")
    return requested_species(sorted(caught)) or []  # This refuses one name in two spellings.


def _which_species(frequency: pd.Series, unit: str) -> InputError:
    commonest = frequency.sort_values(ascending=False, kind="stable").head(15)
    lines = "".join(f"\n  {name} ({count:,} {unit})" for name, count in commonest.items())
    return InputError(
        f"The table has {len(frequency):,} taxa. Choose a few, such as species={list(commonest.index[:3])!r}. "
        f"The commonest are:{lines}"
    )


def _no_such_species(name: str, known: list[str], lack: str) -> InputError:
    containing = [other for other in known if name_key(name) in name_key(other)]
    nearest = suggest(name, known) or (f" Did you mean {listed(containing, 5)}?" if containing else "")
    return InputError(f"{lack}{nearest or f' It has {listed(known)}.'}")


def _check_unnamed(table: Table, roles: Roles, unnamed: np.ndarray, *, asked: bool) -> None:
    """A row with neither species nor catch only records an empty tow."""
    if not unnamed.any():
        return
    column = roles.chosen["species"]
    unnamed[unnamed] = roles.is_caught(table.keep(unnamed).numbers_or_nan(roles.chosen["catch"]))
    if not asked:
        table.refuse(column, unnamed, "is empty beside a catch", "Name the species in every row.")
    elif unnamed.any():
        table.notes.warn(
            f"Column {column!r} is empty beside a catch in {table.describe_rows(column, unnamed)}. "
            "Those catches were taken to be of other species."
        )


def _values(table: Table, roles: Roles, column: str) -> np.ndarray:
    values = table.numbers(column)
    if not roles.log_catch:
        table.refuse(column, values < 0, "is negative", _NEGATIVE)
    return values


def _catch_column(table: Table, roles: Roles) -> np.ndarray:
    column = roles.chosen["catch"]
    catch = _values(table, roles, column)
    if roles.log_catch:
        return catch
    others = [name for name in roles.unused if is_named(name, *CATCH_KINDS)]
    if not (catch > 0).any():
        usable = [name for name in others if (table.numbers_or_nan(name) > 0).any()]
        if usable:
            raise InputError(
                f"Column {column!r} is 0 or empty in every row, which often stands for 'not recorded'. "
                f"Catches are in {listed(usable)}: give columns={{'catch': {usable[0]!r}}}."
            )
    counts = [name for name in others if kind_of_catch(name) == "count"]
    if counts and kind_of_catch(column) != "count":
        weightless = int(((catch == 0) & (table.numbers_or_nan(counts[0]) > 0)).sum())
        if weightless:
            table.notes.say(
                f"In {count_of(weightless, 'row')}, {column!r} is 0 although {counts[0]!r} counts fish, "
                "perhaps too light for the scale. They were kept as zeros."
            )
    return catch
