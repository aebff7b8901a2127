"""Fishing mortality over (year, species, knot or 1), from a long table or one with a column for each species."""

import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from mist.base.errors import InputError, suggest
from mist.estimate.drivers.knot_values import at_knots, rows_of
from mist.estimate.drivers.sources import Source, about, read_frozen, source_of
from mist.survey import Survey
from mist.survey.headings import named_as, plain
from mist.survey.years import year_ranges
from mist.tables import listed
from mist.tables.cells import name_key, tidy

_RATE = re.compile("(f|fbar|fishingmortality(rate)?f?|harvest)(peryear|yr1|year1|1yr|1year)?")
_LARGEST_RATE = 10.0  # This leaves one fish in 22,000.


def _by_species(source: Source, species: tuple[str, ...]) -> tuple[dict[str, tuple[Source, str]], list[str]]:
    """The rows and the column of each species that the table has, and the other names in it."""
    labels = named_as(source.others, "species")
    rates = [column for column in source.others if _RATE.fullmatch(plain(column))]
    if not labels and not (rates and len(species) == 1 and not source.has(species[0])):
        found = {name: (source, source.table.find(name, "harvest")) for name in species if source.has(name)}
        return found, [column for column in source.others if name_key(column) not in map(name_key, species)]
    if len(rates) != 1:
        raise InputError(
            f"One column must be called F and hold the fishing mortality, but there are {listed(source.others)}."
        )
    if not labels:
        return {species[0]: (source, rates[0])}, []
    codes, spellings = source.table.spellings(labels[0])
    keys = np.array([name_key(spelling) for spelling in spellings])
    source.table.refuse(labels[0], (keys == "")[codes], "is empty", "Name the species in every row.")
    found = {
        name: (source.keep((keys == name_key(name))[codes]), rates[0]) for name in species if name_key(name) in keys
    }
    return found, [tidy(spelling) for spelling in spellings if name_key(spelling) not in map(name_key, species)]


def _rates(source: Source, column: str, name: str, knots: np.ndarray, years: Sequence[int]) -> np.ndarray:
    source = source.in_years(years)
    rates = source.table.numbers(column)
    meaning = "F is the instantaneous rate per year, not the catch: a share U that is caught has F = −log(1 − U)."
    source.table.refuse(column, (rates < 0) | (rates > _LARGEST_RATE), f"is not from 0 to {_LARGEST_RATE:g}", meaning)
    try:
        return at_knots(rows_of(source, rates), knots, years).values
    except InputError as error:
        raise InputError(f"For {name!r}: {error}") from None


def _given(table: Any, survey: Survey, knots: np.ndarray, years: Sequence[int]) -> tuple[np.ndarray, list[str]]:
    """F with NaN where the table gives none, and the names in it that are no species of the survey."""
    frozen, F = (
        read_frozen(table, "harvest", [*survey.species, "F"]),
        np.full((len(years), len(survey.species), len(knots)), np.nan),
    )
    assert frozen is not None
    with about("harvest"):
        found, others = _by_species(source_of(frozen, survey, survey.species), survey.species)
        for name, (source, column) in found.items():
            F[:, survey.species.index(name)] = _rates(source, column, name, knots, years)
    return F, others


def _complete(F: np.ndarray, survey: Survey, years: Sequence[int], others: list[str], remedy: str) -> np.ndarray:
    lacks = [
        f"for {name!r} in {year_ranges(np.array(years)[gaps.any(1)])}" + " at some knots" * (not gaps.all(1).any())
        for name, gaps in zip(survey.species, np.isnan(F).swapaxes(0, 1), strict=True)
        if gaps.any()
    ]
    if lacks:
        unused = f" It has {listed(others)}, which the survey lacks." * bool(others and np.isnan(F).all((0, 2)).any())
        raise InputError(f"harvest: There is no F {', nor '.join(lacks)}.{unused} {remedy}")
    return F if np.ptp(F, axis=-1).any() else F[..., :1]


def fitted_harvest(table: Any, survey: Survey, knots: np.ndarray) -> np.ndarray:
    """The last year's F acts only after the survey's end, so it is not asked for, and is 0 here."""
    years = survey.years[:-1]
    if not years:
        return np.zeros((1, len(survey.species), 1))
    F, others = _given(table, survey, knots, years)
    remedy = "Every year but the last needs it, sampled or not. Give 0 where there was no fishing."
    return np.pad(_complete(F, survey, years, others, remedy), ((0, 1), (0, 0), (0, 0)))


def future_harvest(table: Any, scenario: Any, survey: Survey, knots: np.ndarray, years: Sequence[int]) -> np.ndarray:
    """The scenario's F where it has one, and elsewhere the model's, which is 0 if the model has no harvest."""
    F = np.zeros((len(years), len(survey.species), 1)) if table is None else _given(table, survey, knots, years)[0]
    if scenario is not None:
        scenario = dict.fromkeys(survey.species, scenario) if isinstance(scenario, Real) else scenario
        planned, others = _given(scenario, survey, knots, years)
        # Else a misspelt species would quietly keep the model's F.
        if others and np.isnan(planned).all((0, 2)).any():
            raise InputError(
                f"harvest: {others[0]!r} is not among {list(survey.species)}.{suggest(others[0], survey.species)}"
            )
        if np.isnan(planned).all():
            raise InputError(f"harvest: The scenario has no F in {year_ranges(years)}, the years that are needed.")
        is_planned = ~np.isnan(planned).all(-1, keepdims=True)
        F = np.where(is_planned, planned, F)
    remedy = "A year's F acts on the next year's density. Give the forecast a scenario, with harvest=."
    return _complete(F, survey, years, [], remedy)
