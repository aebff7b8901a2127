from dataclasses import replace

import numpy as np
import pytest

import mist
from mist.estimate.drivers import check_estimable, drivers_at
from tests.estimate.drivers.made_up import KNOTS, TOWS, drivers, survey_of


def doubts(survey=None, **options):
    survey, model = survey or survey_of(), mist.Model(**options)
    return check_estimable(drivers_at(survey, KNOTS, model), survey, model.initial)


def test_each_sample_has_its_own_tows_values():
    found = drivers(catchability="~ C(bottom, reference='c') + center(depth)")
    expected = np.column_stack([TOWS["bottom"] == "a", TOWS["bottom"] == "b", TOWS["depth"] - 37.4])
    np.testing.assert_allclose(found.catchability, expected.repeat(2, 0))
    assert "where bottom is 'c' and center(depth) is 0" in found.reference


def test_spellings_of_a_level_are_one_level():
    assert drivers(TOWS.assign(gear=["GOV", "gov ", *["TVL"] * 8]), catchability="gear").catchability_terms == (
        "gear[T.TVL]",
    )


def test_a_gap_is_named_and_filled_only_when_asked():
    tows = TOWS.assign(depth=TOWS["depth"].mask(TOWS.index.isin([0, 9])))
    with pytest.raises(mist.InputError, match="'depth' has no value in 2 tows, in 2001, 2003"):
        drivers(tows, catchability="~ depth")
    assert drivers(tows, catchability="~ fill(depth, 33)").catchability[[0, 2, -1], 0].tolist() == [33, 20, 33]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": "~ y"}, "y is constant"),
        ({"covariates": "~ x + depth + I(1000 - 2 * x)"}, r"I\(1000 - 2 \* x\) cannot be told from x over"),
        ({"covariates": "~ I(year > 2001)"}, "cannot be told from the first year's own level"),
        ({"catchability": "~ effort"}, "effort is constant"),
        ({"catchability": "~ C(effort)"}, "is always '1'"),
        ({"catchability": "~ bottom + I(bottom == 'c')"}, r"cannot be told from bottom\[T.c\] among"),
        ({"catchability": "~ C(year)"}, "cannot be told from a steady trend in abundance"),
        ({"catchability": "~ species"}, "has its own effects already"),
        ({"catchability": "~ static(depth)"}, "belongs to tows"),
    ],
)
def test_a_term_that_cannot_be_estimated_is_refused_by_name(options, message):
    with pytest.raises(mist.InputError, match=message):
        doubts(**options)


@pytest.mark.parametrize("level", ["a", "c"])
def test_a_level_that_never_caught_a_species_is_refused(level):
    samples = survey_of().samples
    samples.loc[(samples["species"] == "hake") & (samples["bottom"] == level), "catch"] = 0
    with pytest.raises(mist.InputError, match=r"bottom\[T.c\].*tows that caught 'hake'"):
        doubts(replace(survey_of(), samples=samples), catchability="~ bottom")


def test_doubts():
    assert doubts(catchability="~ bottom + center(depth)", covariates="~ poly(x, 2) + year") == []
    assert "No year has tows that differ" in doubts(catchability="~ I(year > 2002)")[0]
    assert "center(depth)" in doubts(catchability="~ depth")[0]


def test_a_fit_refuses_before_it_starts():
    with pytest.raises(mist.InputError, match="effort is constant"):
        mist.fit(survey_of(), 0, model=mist.Model(family="poisson", catchability="~ effort"))
