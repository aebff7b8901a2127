"""The terms of `catchability=`, one row a sample."""

import numpy as np
import pandas as pd

from mist.base.errors import InputError, suggest
from mist.estimate.drivers.covariates import filler
from mist.estimate.drivers.design import Design, Request, design_of
from mist.estimate.drivers.sources import about, tows_of
from mist.model.formulas import parse_formula
from mist.survey import Survey
from mist.survey.years import year_ranges
from mist.tables import count_of, listed


def catchability_design(survey: Survey, formula: str) -> Design:
    tows, year = tows_of(survey), survey.samples["year"].to_numpy()

    def lookup(request: Request) -> np.ndarray:
        name = request.name
        if not tows.has(name):
            hint = " Each species has its own effects already." if name == "species" else suggest(name, tows.others)
            raise InputError(f"The tows have no column {name!r}.{hint} They have {listed(tows.others, 30)}.")
        if request.treatment and request.value is None:
            raise InputError(
                f"{request.treatment}({name}) gives values to knots, but catchability belongs to tows. "
                f"To fill gaps here, say with what: fill({name}, value)."
            )
        values = tows.values(name, request.as_labels)
        if (gaps := pd.isna(values)).any():
            if request.value is None:
                raise InputError(
                    f"Column {name!r} has no value in {count_of(len(tows.keys[gaps].drop_duplicates()), 'tow')}, in "
                    f"{year_ranges(year[gaps])}. Fill it in, leave those tows out, or write fill({name}, value)."
                )
            values = np.where(gaps, filler(request, values.dtype == object), values)
        return values

    with about("catchability"):
        return design_of(parse_formula(formula, "catchability"), lookup, year)
