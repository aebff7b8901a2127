import numpy as np
import pandas as pd
import pytest

import mist

LONG = pd.DataFrame(
    {
        "year": [2001, 2001, 2002, 2002, 2003],
        "tow": [1, 1, 2, 2, 3],
        "x": [200.0, 200.0, 260.0, 260.0, 310.0],
        "y": [400.0, 400.0, 450.0, 450.0, 420.0],
        "species": ["cod", "hake", "cod", "hake", "cod"],
        "catch": [-1.5, -0.2, 0.0, -3.0, 2.0],
    }
)
WIDE = LONG.pivot_table("catch", ["year", "tow", "x", "y"], "species").reset_index()


@pytest.mark.parametrize("table", [LONG, WIDE], ids=["long", "wide"])
def test_logarithms_are_kept_as_they_are_and_gain_no_zero(table):
    survey = mist.read_survey(table, log_catch=True)
    assert survey.catch_kind == "log"
    assert survey.samples["catch"].tolist() == LONG["catch"].tolist()
    cod = next(line.split() for line in repr(survey).splitlines() if line.strip().startswith("cod"))
    assert cod[2] == "0.0%"
    assert float(cod[3]) == pytest.approx(np.exp([-1.5, 0, 2]).mean(), rel=1e-3)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (LONG, {}, "log_catch=True"),
        (LONG, {"log_catch": "catch"}, "True or False"),
        (LONG, {"log_catch": True, "absent": "zero"}, "no logarithm"),
        (pd.concat([LONG, LONG[:1]], ignore_index=True), {"log_catch": True}, "cannot be summed"),
        (LONG.assign(species=["", "hake", "cod", "hake", "cod"]), {"log_catch": True}, "empty beside a catch"),
    ],
)
def test_what_logarithms_cannot_mean_is_refused(table, options, message):
    with pytest.raises(mist.InputError, match=message):
        mist.read_survey(table, **options)
