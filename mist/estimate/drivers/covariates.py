"""The terms of `covariates=` at the knots, in the survey's years or in years to come."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mist.base.errors import InputError, suggest
from mist.estimate.drivers.design import Coding, Design, Request, design_of
from mist.estimate.drivers.knot_values import at_knots, filled, rows_of
from mist.estimate.drivers.sources import Source, about, read_frozen, source_of, tows_of
from mist.model.formulas import parse_formula
from mist.model.options import Model
from mist.survey import Survey
from mist.survey.years import year_ranges
from mist.tables import count_of, listed
from mist.tables.cells import name_key, tidy


@dataclass
class Covariates:
    """Finds each column in the first source that has it. `notes` and `doubts` gather what the user should hear."""

    survey: Survey
    knots: np.ndarray
    model: Model
    years: Sequence[int]
    scenario: Any = None
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def design(self, coding: Coding | None = None) -> Design:
        """Its matrix runs over (year, knot or 1, term)."""
        formula = parse_formula(str(self.model.covariates), "covariates")
        self._table, self._future = (
            self._source(given, formula.columns) for given in (self.model.covariate_table, self.scenario)
        )
        with about("covariates"):
            found = design_of(formula, self._lookup, np.repeat(self.years, len(self.knots)), coding)
        z = found.matrix.reshape(len(self.years), len(self.knots), -1)
        return found._replace(matrix=z[:, :1] if (z == z[:, :1]).all() else z)

    def _source(self, given: Any, columns: list[str]) -> Source | None:
        if (frozen := read_frozen(given, "covariate_table", columns)) is None:
            return None
        with about("covariate_table"):
            source = source_of(frozen, self.survey, columns)
            if not any(map(source.has, columns)):
                hints = "".join(suggest(name, source.others) for name in columns)
                raise InputError(
                    f"It has none of the formula's columns, {listed(columns)}.{hints} It has {listed(source.others)}."
                )
        return source

    def _lookup(self, request: Request) -> np.ndarray:
        name, own = request.name, self._own_values()
        if name_key(name) in own:
            values = np.broadcast_to(own[name_key(name)], (len(self.years), len(self.knots))).ravel()
            return np.array([tidy(value) for value in values], object) if request.as_labels else values.astype(float)
        tows = tows_of(self.survey)
        source = self._table if self._table and self._table.has(name) else tows
        if not source.has(name):
            known = [*own, *(self._table.others if self._table else []), *tows.others]
            raise InputError(
                f"There is no column {name!r} in the tows{' or in covariate_table' * bool(self._table)}."
                f"{suggest(name, known)} There are {listed(dict.fromkeys(known), 30)}."
            )
        values = self._from(source, request)
        if self._future and self._future.has(name):
            if (future := self._from(self._future, request)).dtype != values.dtype:
                future, values = future.astype(object), values.astype(object)
            values = np.where(pd.isna(future) & ~self._speaks_of(self._future), values, future)
        if (gaps := pd.isna(values)).any():
            raise InputError(self._describe_gaps(request, source, gaps))
        return values.ravel()

    def _speaks_of(self, source: Source) -> np.ndarray:
        return np.isin(self.years, source.keys.get("year", self.years))[:, None]

    def _own_values(self) -> dict[str, np.ndarray]:
        """What every knot and year has without being told."""
        own = {"year": np.array(self.years)[:, None], "x": self.knots[:, 0], "y": self.knots[:, 1]}
        if self.survey.projection is not None:
            longitude, own["latitude"] = self.survey.projection.to_degrees(*self.knots.T)
            own["longitude"] = longitude % 360 if np.ptp(longitude) > 180 else longitude
        return own

    def _from(self, source: Source, request: Request) -> np.ndarray:
        """Over (year, knot): floats with NaN, or labels with None."""
        spans_years = request.treatment and request.value is None
        source = source if spans_years else source.in_years(self.years)
        values, labels = source.values(request.name, request.as_labels), None
        if values.dtype == object:
            codes, labels = _numbered(values)
            values = np.where(codes < 0, np.nan, codes)
        try:
            rows = rows_of(source, values)
        except InputError as error:
            raise InputError(f"Column {request.name!r}: {error}") from None
        found = self._spread(rows, request, labels is not None)
        if labels is not None:
            found = np.array([*labels, None], object)[np.nan_to_num(found, nan=-1).astype(int)]
        if request.value is not None and not self._is_forecast:
            found[pd.isna(found)] = filler(request, labels is not None)
        return found

    @property
    def _is_forecast(self) -> bool:
        return self.years[0] > self.survey.years[-1]

    def _spread(self, rows: pd.DataFrame, request: Request, are_labels: bool) -> np.ndarray:
        name, are_tows = request.name, "tow" in rows
        if request.treatment == "static":
            every_year = rows.drop(columns="year", errors="ignore")
            return at_knots(every_year, self.knots, self.years, are_labels=are_labels, skip_empty=True).values
        values, borrowed, far = at_knots(rows, self.knots, self.years, are_labels=are_labels)
        if request.treatment == "fill":
            values[far] = np.nan
            gaps = np.isnan(values)
            self.notes += [f"fill({name}) filled {gaps.sum():,} of {gaps.size:,} values at the knots."] * int(
                gaps.any()
            )
            if request.value is None:
                # A gap can be bridged, but the future cannot be guessed.
                gaps &= (not self._is_forecast) | (np.array(self.years) <= _last_year(rows))[:, None]
                values[gaps] = filled(rows, self.knots, self.years, are_labels)[gaps]
        elif are_tows and not self._is_forecast:
            self._describe_tows(name, rows, borrowed, far, are_labels)
        return values

    def _describe_tows(
        self, name: str, rows: pd.DataFrame, borrowed: np.ndarray, far: np.ndarray, are_labels: bool
    ) -> None:
        empty = int(rows["value"].isna().sum())
        self.notes.append(
            f"In each year, a knot's {name!r} is the {'commonest among' if are_labels else 'mean of'} its tows"
            + f", but for the {count_of(empty, 'tow')} with none" * bool(empty)
            + f". A knot without a tow ({borrowed.mean():.0%} of cases) takes the nearest tow's" * int(borrowed.any())
            + "."
        )
        if far.any():
            self.doubts.append(
                f"In {year_ranges(np.array(self.years)[far.any(1)])}, some knots take {name!r} from a tow that is "
                f"several knots away. Write static({name}) if it does not change over the years, or fill({name}) to "
                "use those knots' other years."
            )

    def _describe_gaps(self, request: Request, source: Source, gaps: np.ndarray) -> str:
        name, years = request.name, np.array(self.years)
        whole, partly = years[gaps.all(1)], years[gaps.any(1) & ~gaps.all(1)]
        where = [f"in {year_ranges(whole)}"] if len(whole) else []
        where += [f"at {gaps[~gaps.all(1)].any(0).sum()} of the knots in {year_ranges(partly)}"] if len(partly) else []
        if self._is_forecast:
            remedy = "Give the forecast its future values, with covariate_table=."
        else:
            remedy = "Every modelled year needs it, sampled or not. Give it in covariate_table="
            remedy += f", or write fill({name}) to interpolate the gaps" * (not request.treatment)
            remedy += f", or static({name}) if it does not change over the years" * (
                source.is_tows and not request.treatment
            )
            remedy += "."
        return f"Column {name!r} has no value {', nor '.join(where)}. {remedy}"


def _last_year(rows: pd.DataFrame) -> float:
    return np.max(rows.dropna()["year"].to_numpy(), initial=0) if "year" in rows else np.inf


def _numbered(labels: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Each label's place among the distinct ones, or −1. Spellings that differ only in case are one label."""
    codes, spellings = pd.factorize(labels, sort=True)
    _, first, merged = np.unique([name_key(label) for label in spellings], return_index=True, return_inverse=True)
    return np.append(merged, -1)[codes], list(spellings[first])


def filler(request: Request, are_labels: bool) -> Any:
    """What `fill(column, value)` puts in a gap."""
    if are_labels:
        return tidy(request.value)
    if not isinstance(request.value, int | float):
        raise InputError(f"{request.name!r} holds numbers, so fill needs a number for it, not {request.value!r}.")
    return request.value
