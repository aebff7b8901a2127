"""Three knots on a line, and tows that are few enough to work out by hand."""

import numpy as np
import pandas as pd

import mist
from mist.estimate.drivers import drivers_at, future_drivers

KNOTS = np.array([[0.0, 0.0], [10.0, 0.0], [20.0, 0.0]])
YEARS = [2001, 2002, 2003]
TOWS = pd.DataFrame(
    [
        (2001, 1, 10, "a"),
        (2001, -1, 20, "b"),
        (2001, 2, 60, "b"),
        (2001, 9, 40, "a"),
        (2001, 21, 50, "c"),
        (2002, 0, 12, "a"),
        (2002, 17, 70, "c"),
        (2003, 0, 14, "a"),
        (2003, 10, 44, "b"),
        (2003, 20, 54, "a"),
    ],
    columns=["year", "x", "depth", "bottom"],
)


def survey_of(tows=TOWS):
    samples = tows.assign(y=0.0, tow=tows.index, catch=1.0, effort=1.0).astype({"x": float})
    return mist.Survey(samples.merge(pd.Series(["cod", "hake"], name="species"), how="cross"), ("cod", "hake"))


def drivers(tows=TOWS, **options):
    return drivers_at(survey_of(tows), KNOTS, mist.Model(**options))


def future(model, horizon=2, covariate_table=None, harvest=None):
    fitted = drivers_at(survey_of(), KNOTS, model)
    return future_drivers(fitted, survey_of(), KNOTS, model, horizon, covariate_table, harvest)
