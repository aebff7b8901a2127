"""Which column holds what."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mist.base.errors import InputError, suggest
from mist.survey.headings import is_named, named_as, plain
from mist.tables import Table, listed

SURVEY_ROLES = ("year", "species", "catch", "longitude", "latitude", "x", "y", "effort", "tow")


class Roles:
    """The column for each role: as the user set it in `columns=`, or else guessed from its name."""

    def __init__(self, table: Table, columns: Any, known: Sequence[str], *, log_catch: bool = False) -> None:
        if columns is not None and not hasattr(columns, "items"):
            raise InputError(f"columns must map roles to column names, such as {{'{known[0]}': 'name'}}.")
        self._table, self.log_catch = table, log_catch
        self.given: dict[str, str | None] = {}
        for role, name in columns.items() if columns else ():
            if role not in known:
                raise InputError(f"columns has no role {role!r}.{suggest(role, known)} The roles are {listed(known)}.")
            column = None if name is None else table.find(name, f"columns={{{role!r}: …}}")
            if column is not None and column in self.given.values():
                raise InputError(f"columns gives {column!r} two roles. A column can have only one.")
            self.given[role] = column
        self.chosen = {role: column for role, column in self.given.items() if column is not None}

    @property
    def unused(self) -> list[str]:
        return [column for column in self._table.columns if column not in self.chosen.values()]

    def is_caught(self, values: np.ndarray) -> np.ndarray:
        """Which values of the catch column stand for a catch above zero. Any logarithm does."""
        return ~np.isnan(values) if self.log_catch else values > 0

    def guess(self, role: str, *kinds: str) -> str | None:
        """Give a role to the column named as the first of some kinds, unless the user has settled it."""
        for kind in () if role in self.given or role in self.chosen else kinds or (role,):
            found = named_as(self.unused, kind)
            # R and GIS programs add columns such as X beside x.
            exact = [name for name in found if name == role or (len(role) > 1 and plain(name) == role)]
            found = exact or found
            if len(found) > 1:
                raise InputError(
                    f"Several columns could be the {role}: {listed(found)}. "
                    f"Say which: columns={{{role!r}: {found[0]!r}}}."
                )
            if found:
                self.chosen[role] = found[0]
                break
        return self.chosen.get(role)

    def lacking(self, role: str, what: str) -> InputError:
        """The error for a role that must be filled and is not."""
        return InputError(
            f"No column was recognised as {what}.{suggest(role, self.unused)} "
            f"Name it: columns={{{role!r}: 'its name'}}. The columns are {listed(self._table.columns, 50)}."
        )


def choose_coordinates(roles: Roles, *, degrees_first: bool = True) -> None:
    """Settle on longitude and latitude, or on x and y: the pair that the user named, else the one preferred."""
    pairs = [("longitude", "latitude"), ("x", "y")][:: 1 if degrees_first else -1]
    named = [pair for pair in pairs if any(role in roles.chosen for role in pair)]
    allowed = [pair for pair in pairs if all(roles.given.get(role, role) for role in pair)]
    present = [pair for pair in allowed if all(named_as(roles.unused, role) for role in pair)]
    partly = [pair for pair in allowed if any(named_as(roles.unused, role) for role in pair)]
    if len(named) > 1:
        raise InputError("columns names both longitude and latitude, and x and y. Name one pair only.")
    for role in (named or present or partly or pairs)[0]:
        if roles.guess(role) is None:
            raise roles.lacking(role, f"the {role} (places need longitude and latitude, or x and y in km)")


def choose_catch_and_effort(roles: Roles, table: Table, *, wide: bool, fishglob: bool) -> None:
    """Settle on a catch and an effort that go together, so that effort counts once."""
    if fishglob and "catch" not in roles.given and not roles.given.get("effort"):
        roles.chosen["catch"] = table.find("wgt_cpua", "FishGlob's layout")
    efforts = [] if "effort" in roles.given else named_as(roles.unused, "effort")
    has_effort = bool(efforts or roles.given.get("effort"))
    kinds = ("catch", "weight", "rate", "count") if has_effort else ("catch", "rate", "weight", "count")
    catch = None if wide else roles.guess("catch", *kinds)
    if catch is None and not wide:
        raise roles.lacking("catch", "the catch")
    others = [name for name in roles.unused if is_named(name, *kinds)]
    if others and catch and "catch" not in roles.given and not fishglob:
        table.notes.say(f"Took {catch!r} as the catch, not {listed(others)}; columns={{'catch': …}} changes that.")

    if catch and is_named(catch, "rate"):
        if effort := roles.given.get("effort"):
            table.notes.warn(
                f"{catch!r} is named as a catch per unit of effort, so with {effort!r} as the effort, "
                "effort would count twice. If so, give columns={'effort': None}."
            )
        elif efforts and not fishglob:
            table.notes.say(f"{catch!r} is already per unit of effort, so {listed(efforts)} is not used.")
    elif effort := roles.guess("effort"):
        if "effort" not in roles.given and plain(effort) != "effort" and not fishglob:
            table.notes.say(f"Took {effort!r} as the effort; columns={{'effort': None}} turns that off.")
    elif "effort" not in roles.given and (durations := named_as(roles.unused, "duration")):
        table.notes.say(f"All tows count as the same effort. To change that: columns={{'effort': {durations[0]!r}}}.")
