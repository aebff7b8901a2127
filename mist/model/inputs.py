"""The formulas and tables of a model, frozen. A table's file is read when a survey meets the model."""

import hashlib
import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from mist.base.errors import InputError
from mist.model.formulas import parse_formula

TABLE_OPTIONS = ("covariate_table", "harvest")


class FrozenTable:
    """A copy of a data frame that cannot change, and that compares and hashes by its content."""

    def __init__(self, frame: pd.DataFrame) -> None:
        named = [level for level in frame.index.names if level is not None and level not in frame.columns]
        self._frame = pd.DataFrame(frame.reset_index(named) if named else frame).copy()
        self._frame.columns = [
            " ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in self._frame
        ]
        self._digest = hashlib.sha256(self._frame.to_csv(index=False).encode(errors="replace")).digest()

    def to_pandas(self) -> pd.DataFrame:
        """A copy of the table."""
        return self._frame.copy()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FrozenTable) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"<table of {len(self._frame):,} × {self._frame.shape[1]}>"


def checked_table(given: Any, option: str) -> FrozenTable | str | None:
    """A table, or the path of one."""
    if given is None or isinstance(given, FrozenTable):
        return given
    if isinstance(given, str | os.PathLike):
        return str(os.fspath(given))
    if isinstance(given, Mapping):
        given = _frame_of(given, option)
    if hasattr(given, "to_dataframe"):
        given = given.to_dataframe()
    elif hasattr(given, "to_pandas"):
        given = given.to_pandas()
    if isinstance(given, pd.Series) and given.name is not None:
        given = given.to_frame()
    if not isinstance(given, pd.DataFrame):
        raise InputError(
            f"{option} must be a data frame, a mapping of columns or the path of a file, not {type(given).__name__}."
        )
    return FrozenTable(given)


def _frame_of(columns: Mapping[Any, Any], option: str) -> pd.DataFrame:
    """From columns that are lists, single values, or mappings by year."""
    try:
        frame = pd.DataFrame(
            dict(columns), index=None if any(map(pd.api.types.is_list_like, columns.values())) else [0]
        )
    except (ValueError, TypeError) as error:
        raise InputError(f"{option} is not a table of columns of one length: {error}.") from None
    return frame.rename_axis("year") if any(isinstance(column, Mapping) for column in columns.values()) else frame


def _checked_formula(given: Any, option: str) -> str | None:
    if given is not None:
        if not isinstance(given, str):
            hint = " A table of their values goes in covariate_table=." * (option == "covariates")
            raise InputError(f"{option} must be a formula, such as '~ depth', not {type(given).__name__}.{hint}")
        parse_formula(given, option)
    return given


def checked_inputs(catchability: Any, covariates: Any, covariate_table: Any, harvest: Any) -> dict[str, Any]:
    """The values that `Model` keeps for these options."""
    if covariate_table is not None and covariates is None:
        raise InputError("covariate_table= needs a formula that says which columns to use: add covariates='~ …'.")
    return {
        "catchability": _checked_formula(catchability, "catchability"),
        "covariates": _checked_formula(covariates, "covariates"),
        "covariate_table": checked_table(covariate_table, "covariate_table"),
        "harvest": checked_table(harvest, "harvest"),
    }
