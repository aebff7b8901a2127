"""What the forecasting methods share: their input, and the embedding dimensions and θ that they try."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from mist.base.errors import InputError, whole_number
from mist.series._clock import name_times
from mist.series._input import Names, Source, Years, as_series, quoted, span
from mist.series.nonlinear.arguments import real_number
from mist.series.nonlinear.edm.kernels import embed

Thetas: TypeAlias = float | Sequence[float] | np.ndarray | None

LARGEST_DIMENSION = 10
_THETAS = (0, 0.1, 0.3, 0.5, 1, 2, 3, 4, 6, 8)
_FEWEST_TARGETS = 3


def one_series(series: Source | np.ndarray, species: Names, years: Years, method: str) -> pd.Series:
    """A single species on even times, with NaN in its gaps."""
    if isinstance(series, np.ndarray | list) and np.ndim(series) == 1:
        series = pd.Series(series)
    frame = as_series(series, species=species, years=years, method=method, gaps=True)
    if frame.shape[1] > 1:
        raise InputError(f"{method} takes one series. Choose among {quoted(frame.columns)} with species=...")
    return frame.iloc[:, 0]


def several_series(series: Source, species: Names, years: Years, method: str, fewest: int) -> pd.DataFrame:
    frame = as_series(series, species=species, years=years, method=method, gaps=True)
    if frame.shape[1] < fewest:
        raise InputError(f"{method} needs at least {fewest} species, but has only {quoted(frame.columns)}.")
    return frame


def theta_grid(theta: Thetas) -> np.ndarray:
    values = np.ravel(np.asarray(_THETAS if theta is None else theta, dtype=object))
    if not len(values):
        raise InputError("Give at least one theta.")
    return np.unique([real_number(value, "theta", zero=True) for value in values])


def usable_dimensions(dimension: int | None, libraries: Sequence[pd.Series], targets: Sequence[pd.Series]) -> list[int]:
    """The dimension asked for, or all up to 10 that the series are long enough for."""
    wanted = range(1, LARGEST_DIMENSION + 1) if dimension is None else [whole_number(dimension, "dimension", 1)]
    usable: list[int] = []
    for size in wanted:
        # With one vector left out, an S-map regression keeps a degree of freedom. A search asks for more, because
        # ρ from a handful of forecasts is often high by chance.
        fewest = size + 3 if dimension is not None else 2 * size + 3
        fault = _shortage(libraries, size, fewest) or _shortage(targets, size, _FEWEST_TARGETS)
        if fault and not usable:
            raise InputError(fault)
        if fault:
            break
        usable.append(size)
    return usable


def _shortage(columns: Sequence[pd.Series], dimension: int, fewest: int) -> str:
    for column in columns:
        count = len(embed(column.to_numpy(), dimension).steps) if dimension < len(column) else 0
        if count < fewest:
            present = column.dropna()
            inside = column.loc[present.index[0] : present.index[-1]]
            gaps = f", with gaps in {name_times(inside.index[inside.isna()])}" if inside.hasnans else ""
            return (
                f"{column.name!r} is too short for dimension {dimension}: {span(present)}{gaps} holds {count} runs of "
                f"{dimension + 1} consecutive values, and {fewest} are needed. Give a longer series"
                f"{' or a lower dimension' if dimension > 1 else ''}."
            )
    return ""
