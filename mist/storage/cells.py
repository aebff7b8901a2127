"""Single values of any usual type as JSON, for columns that are neither plain numbers nor plain text."""

import datetime
from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class _Kind(NamedTuple):
    type: Any
    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


def _each(convert: Callable[[Any], Any]) -> Callable[[Any], list[Any]]:
    return lambda items: [convert(item) for item in items]


def to_json(value: Any) -> Any:
    """A JSON value as it is, and anything else as {kind: content}. Raises TypeError for an unknown type."""
    if isinstance(value, np.number | np.bool_ | np.str_) and not isinstance(value, np.timedelta64):
        value = value.item()
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value)):
        return value
    for name, kind in _KINDS.items():
        if isinstance(value, kind.type):
            return {name: kind.write(value)}
    raise TypeError(f"values of type {type(value).__name__}")


def from_json(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    ((name, content),) = value.items()
    return _KINDS[name].read(content)


# A subclass stands before its base. A file can choose among these readers, and can name no other.
_KINDS = {
    "na": _Kind(type(pd.NA), lambda _: None, lambda _: pd.NA),
    "nat": _Kind(type(pd.NaT), lambda _: None, lambda _: pd.NaT),
    "float": _Kind(float, str, float),
    "complex": _Kind(complex, str, complex),
    "decimal": _Kind(Decimal, str, Decimal),
    "bytes": _Kind(bytes, bytes.hex, bytes.fromhex),
    "timestamp": _Kind(pd.Timestamp, pd.Timestamp.isoformat, pd.Timestamp),
    "datetime": _Kind(datetime.datetime, datetime.datetime.isoformat, datetime.datetime.fromisoformat),
    "date": _Kind(datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
    "time": _Kind(datetime.time, datetime.time.isoformat, datetime.time.fromisoformat),
    "duration": _Kind(datetime.timedelta, lambda span: pd.Timedelta(span).value, pd.Timedelta),
    "period": _Kind(
        pd.Period, lambda span: [span.ordinal, span.freqstr], lambda parts: pd.Period(ordinal=parts[0], freq=parts[1])
    ),
    "interval": _Kind(
        pd.Interval,
        lambda span: _each(to_json)([span.left, span.right, span.closed]),
        lambda parts: pd.Interval(*_each(from_json)(parts)),
    ),
    "list": _Kind(list, _each(to_json), _each(from_json)),
    "tuple": _Kind(tuple, _each(to_json), lambda items: tuple(_each(from_json)(items))),
    "array": _Kind(np.ndarray, _each(to_json), lambda items: np.array(_each(from_json)(items))),
    "mapping": _Kind(dict, lambda pairs: _each(to_json)(pairs.items()), lambda pairs: dict(_each(from_json)(pairs))),
}
