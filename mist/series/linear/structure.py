"""The structure of an autoregression: its data, and which effects are free, by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mist.base.errors import InputError, suggest, whole_number
from mist.base.messages import say
from mist.series._clock import name_times
from mist.series._input import Names, Source, Years, as_series, check_series, quoted, span
from mist.series.linear.guards import one_of, require_noise
from mist.series.linear.regression import lagged

Zeros: TypeAlias = Mapping[int, str | Sequence[str]] | None
Covariates: TypeAlias = Source | Sequence[str] | None
ObservationError: TypeAlias = bool | float | Mapping[str, float] | pd.Series | pd.DataFrame

METHOD = "An autoregression"


@dataclass(frozen=True, eq=False)
class Structure:
    """x_t = c + B₁x_{t−1} + … + B_p x_{t−p} + D u_t + e_t, observed as y_t = x_t + v_t."""

    series: pd.DataFrame
    covariates: pd.DataFrame  # u, on the same years
    lags: int
    free: np.ndarray  # which entries of [B₁ … B_p D] are estimated
    intercept: bool
    full_noise: bool
    known_sd: np.ndarray  # of v, by year and species; zero where there is none or it is estimated
    estimates_error: bool
    erratum: bool

    @property
    def size(self) -> int:
        return self.series.shape[1]

    @property
    def has_error(self) -> bool:
        return self.estimates_error or bool(self.known_sd.any())

    @property
    def n_parameters(self) -> int:
        noise = self.size * (self.size + 1) // 2 if self.full_noise else self.size
        return int(self.free.sum()) + noise + self.size * (self.intercept + self.estimates_error)

    def predictors(self, values: np.ndarray, start: int) -> np.ndarray:
        """Lagged values and covariates for the rows from `start` on. Leading axes are replicates."""
        past = lagged(values, self.lags, start)
        drivers = self.drivers(start, values.shape[-2])
        return np.concatenate([past, np.broadcast_to(drivers, (*past.shape[:-1], drivers.shape[1]))], axis=-1)

    def known_sd_for(self, first: int, length: int) -> np.ndarray:
        """The known error of `length` rows from `first` on. Rows with no observation take the species' mean."""
        known = pd.DataFrame(self.known_sd).where(self.series.notna().to_numpy())
        return known.reindex(range(first, first + length)).fillna(known.mean()).to_numpy()

    def drivers(self, start: int, stop: int) -> np.ndarray:
        """The covariates of rows start … stop − 1. With none, the rows may run past the data."""
        if self.covariates.shape[1] == 0:
            return np.empty((stop - start, 0))
        if stop > len(self.covariates):
            raise InputError(
                f"The covariates {quoted(self.covariates.columns)} cover only {span(self.covariates)}, so length can "
                f"be at most {len(self.covariates)}."
            )
        chosen = self.covariates.iloc[start:stop]
        for name in chosen.columns[chosen.isna().any()]:
            raise InputError(
                f"The covariate {name!r} has no value for {name_times(chosen.index[chosen[name].isna()])}. Covariates "
                "cannot have gaps: fill them in, or choose other years with years=(first, last)."
            )
        return chosen.to_numpy()


def read_model_data(
    source: Source, species: Names, years: Years, covariates: Sequence[Covariates]
) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """The species' series, and each set of covariates on the same years. A covariate is never also a species."""
    frame = as_series(source, species=species, years=years, method=METHOD, gaps=True, constant=True)
    tables = [_read_covariates(given, source, frame) for given in covariates]
    shared = [name for name in frame.columns if any(name in table.columns for table in tables)]
    if shared and (species is not None or len(shared) == frame.shape[1]):
        raise InputError(f"{quoted(shared)} cannot be both a species and a covariate.")
    frame = frame.drop(columns=shared)
    check_series(frame, method=METHOD, gaps=True, collinear=False)
    return frame, tables


def _read_covariates(given: Any, source: Source, frame: pd.DataFrame) -> pd.DataFrame:
    if given is None:
        return frame.iloc[:, :0]
    named = isinstance(given, list | tuple | pd.Index) or (isinstance(given, str) and not Path(given).is_file())
    table, names = (source, given) if named else (given, None)
    found = as_series(table, species=names, method=METHOD, gaps=True, uneven=True, constant=True, minimum_length=1)
    return found.set_axis(np.round(found.index, 6)).reindex(np.round(frame.index, 6)).set_axis(frame.index)


def make_structure(
    series: pd.DataFrame,
    covariates: pd.DataFrame,
    *,
    lags: int = 1,
    zeros: Zeros = None,
    interactions: bool = True,
    intercept: bool = True,
    noise: str = "diagonal",
    observation_error: ObservationError = False,
    convention: str = "conditional",
) -> Structure:
    lags = whole_number(lags, "lags", 1)
    size = series.shape[1]
    check_series(series, method=f"{METHOD} with {lags} lags", minimum_length=lags + 3, gaps=True)
    allowed = np.eye(size, dtype=bool) | bool(one_of(interactions, "interactions", (True, False)))
    free = np.hstack([np.tile(allowed, lags), np.ones((size, covariates.shape[1]), bool)])
    _apply_zeros(free, zeros, list(series.columns), list(covariates.columns), lags)
    erratum = one_of(convention, "convention", ("conditional", "erratum")) == "erratum"
    structure = Structure(
        series=series,
        covariates=covariates,
        lags=lags,
        free=free,
        intercept=bool(one_of(intercept, "intercept", (True, False))),
        full_noise=one_of(noise, "noise", ("diagonal", "full")) == "full",
        known_sd=_known_sd(observation_error, series),
        estimates_error=observation_error is True or observation_error is np.True_,
        erratum=erratum,
    )
    if erratum:
        _check_erratum(structure)
    return structure


def _apply_zeros(free: np.ndarray, zeros: Zeros, species: list[str], covariates: list[str], lags: int) -> None:
    if zeros is None:
        return
    example = f'"{species[-1]} -> {species[0]}"'
    if not isinstance(zeros, Mapping):
        raise InputError(f"zeros must map each lag to the effects that are absent, such as {{1: [{example}]}}.")
    for lag, effects in zeros.items():
        if whole_number(lag, "A lag in zeros") > lags or (lag == 0 and not covariates):
            raise InputError(f"zeros names lag {lag}, but the model's lags run from 1 to {lags}; 0 is for covariates.")
        sources, offset = (species, (lag - 1) * len(species)) if lag else (covariates, lags * len(species))
        places = {
            f"{source} -> {affected}": (row, offset + column)
            for row, affected in enumerate(species)
            for column, source in enumerate(sources)
        }
        for effect in effects if pd.api.types.is_list_like(effects) else [effects]:
            if not isinstance(effect, str):
                raise InputError(
                    f"Write each effect in zeros as source -> affected, such as {example}, not {effect!r}."
                )
            label = effect if effect in places else " -> ".join(part.strip() for part in effect.split("->"))
            if label not in places:
                raise InputError(
                    f"There is no effect {effect!r} at lag {lag}. Write source -> affected; covariates act at lag 0."
                    + suggest(label, places)
                )
            free[places[label]] = False


def _known_sd(given: Any, series: pd.DataFrame) -> np.ndarray:
    if isinstance(given, bool | np.bool_):
        return np.zeros(series.shape)
    if isinstance(given, pd.DataFrame):
        table = as_series(given, species=list(series.columns), gaps=True, uneven=True, constant=True, minimum_length=1)
    elif isinstance(given, Mapping | pd.Series):
        if set(given.keys()) != set(series.columns):
            raise InputError(f"observation_error must give a standard deviation for each of {quoted(series.columns)}.")
        table = pd.DataFrame(dict(given), index=series.index).apply(pd.to_numeric, errors="coerce")
    elif pd.api.types.is_number(given):
        table = pd.DataFrame(given, index=series.index, columns=series.columns)
    else:
        raise InputError(f"observation_error must be True, False or standard deviations, not {given!r}.")
    table = table.reindex_like(series).astype(float)
    bad = series.notna() & ~(np.isfinite(table) & (table >= 0))
    for name in series.columns[bad.any()]:
        raise InputError(
            f"observation_error needs a standard deviation of 0 or more for {name!r} in "
            f"{name_times(series.index[bad[name]])}."
        )
    return table.where(series.notna(), 0.0).to_numpy()


def _check_erratum(structure: Structure) -> None:
    series = structure.series
    if structure.has_error or structure.lags > 2:
        raise InputError("convention='erratum' is defined only for 1 or 2 lags without observation error.")
    check_series(series, method="The erratum's convention")
    for name in series.columns[(series.mean().abs() > 1) | (np.abs(np.log(series.std())) > np.log(2))]:
        raise InputError(
            f"convention='erratum' scores the first year as N(0, 1), but {name!r} is not standardised in {span(series)}"
            ". Pass (series - series.mean()) / series.std(), or use the default convention."
        )


def first_response(series: pd.DataFrame, lags: int) -> int:
    """The row after the first `lags` complete years in a row, on which the likelihood is conditioned."""
    runs = series.notna().all(axis=1).rolling(lags).sum().to_numpy() == lags
    if not runs[:-1].any():
        gappy = series.isna().sum().idxmax()
        raise InputError(
            f"{METHOD} with {lags} lag(s) starts from {lags} year(s) in a row with every species, and there are none: "
            f"{gappy!r} has no value for {name_times(series.index[series[gappy].isna()])}. Use fewer lags or species."
        )
    start = int(runs.argmax()) + 1
    unused = series.iloc[: start - lags].dropna(how="all")
    if len(unused):
        say(f"The fit needs {lags} complete year(s) to start from, so it leaves out {name_times(unused.index)}.")
    return start


def check_estimable(structure: Structure, start: int) -> None:
    """Refuse equations with too few values, or whose terms are exactly dependent."""
    series, size = structure.series, structure.size
    values = series.to_numpy()
    columns = np.hstack([values[start:], structure.predictors(values, start)])
    names = np.array([*series.columns] * (structure.lags + 1) + [*structure.covariates.columns])
    equations = np.hstack([np.eye(size, dtype=bool), structure.free])
    # Correlated noise lets a combination of equations fit exactly, so they are judged together.
    for used in [equations.sum(axis=0) > 0] if structure.full_noise else equations:
        needed = used.sum() + structure.intercept + structure.estimates_error + 2
        for name in series.columns[used[:size]]:
            if series[name].iloc[start:].count() < needed:
                raise InputError(
                    f"{name!r} is too short: it has {series[name].iloc[start:].count()} values in "
                    f"{span(series.iloc[start:])}, after the starting years, and this autoregression needs {needed}. "
                    "Use fewer lags, species or covariates, or set effects to zero."
                )
        chosen = columns[:, used]
        complete = chosen[~np.isnan(chosen).any(axis=1)]
        if len(complete) > used.sum() + 1:
            require_noise(complete, names[used].tolist(), series, METHOD, centre=structure.intercept)
