"""Checks that the linear methods share: options, and series that leave nothing to estimate."""

from collections.abc import Sequence
from numbers import Real
from typing import TypeVar

import numpy as np
import pandas as pd

from mist.base.errors import InputError
from mist.series._input import check_series, dependent_columns, quoted, span
from mist.series.linear.regression import lagged, seasonal_dummies

Option = TypeVar("Option")

TABULATED_LEVELS = (0.1, 0.05, 0.01)


def one_of(value: Option, name: str, choices: Sequence[object]) -> Option:
    if pd.api.types.is_list_like(value) or value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.")
    return value


def significance_level(level: float) -> float:
    if not isinstance(level, Real) or not 0 < float(level) < 0.5:
        raise InputError(f"level is the significance level, such as 0.05; {level!r} is not between 0 and 0.5.")
    return float(level)


def require_noise(columns: np.ndarray, names: Sequence[str], frame: pd.DataFrame, method: str, centre: bool) -> None:
    """Refuse responses and predictors, labelled by the series they come from, that obey an exact linear rule."""
    dependent = dependent_columns(columns - columns.mean(axis=0) if centre else columns)
    if dependent:
        involved = list(dict.fromkeys(names[column] for column in dependent))
        raise InputError(
            f"{quoted(involved)} {'are' if involved[1:] else 'is'} collinear with {'their' if involved[1:] else 'its'} "
            f"own past or the model's other terms in {span(frame)}, as a straight line, a shifted copy or a series "
            f"that hardly ever changes would be. {method} has no noise left to measure: leave such a column out."
        )


def require_autoregression(frame: pd.DataFrame, lags: int, method: str, seasons: int = 1) -> None:
    """Refuse series on which the unrestricted autoregression of this order, with full noise, cannot be fitted."""
    size = frame.shape[1]
    method = f"{method}, with {size} series and {lags} lag{'s' * (lags > 1)},"
    check_series(frame, method=method, minimum_length=lags + size * lags + seasons + size + 2, collinear=False)
    values = frame.to_numpy()
    columns = np.hstack([values[lags:], lagged(values, lags, lags), seasonal_dummies(len(values), seasons)[lags:]])
    require_noise(columns, [*frame.columns] * (lags + 1) + ["season"] * (seasons - 1), frame, method, centre=True)
