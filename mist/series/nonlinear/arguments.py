"""Checks of the numbers and names that the nonlinear methods take as options."""

import math
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from typing import TypeAlias

import pandas as pd

from mist.base.errors import InputError
from mist.series._input import quoted

Start: TypeAlias = Mapping[str, float] | pd.Series | None


def real_number(value: object, name: str, *, zero: bool = False, most: float = math.inf) -> float:
    """A finite number above 0 (or equal to it, with `zero`) and no larger than `most`."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(number) and (number > 0 or (zero and number == 0)) and number <= most):
        limits = ("of at least 0" if zero else "above 0") + (f" and at most {most:g}" if most < math.inf else "")
        raise InputError(f"{name} must be a number {limits}, not {value}.")
    return number


def check_parameter_names(given: Collection[str], wanted: Sequence[str], model: str) -> None:
    unknown = [name for name in given if name not in wanted]
    missing = [name for name in wanted if name not in given]
    if unknown or missing:
        fault = f"has no parameter {quoted(unknown)}" if unknown else f"also needs {quoted(missing)}"
        raise InputError(f"The {model} model {fault}. Its parameters are {quoted(wanted)}.")


def starting_state(start: object, names: Sequence[str], *, zero: bool) -> list[float]:
    """Abundances given by name, in the order of `names`."""
    given = dict(start.items()) if isinstance(start, Mapping | pd.Series) else {}
    if set(given) != set(names):
        raise InputError(f"start must give an abundance for each of {quoted(names)}, as a dictionary, not {start!r}.")
    return [real_number(given[name], f"start[{name!r}]", zero=zero) for name in names]
