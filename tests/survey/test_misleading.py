"""Values that would give a wrong answer if taken as they stand."""

import numpy as np
import pandas as pd
import pytest

from mist.base.errors import InputError
from mist.survey import catches, read_survey

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("column", "value"),
    [
        *[("catch", value) for value in (-999, np.inf, "trace", "-")],
        *[("effort", value) for value in (0, -1, np.nan)],
        *[("longitude", value) for value in (np.nan, -999, 400)],
        *[("latitude", value) for value in (np.nan, 91, "north")],
        *[("year", value) for value in (20011, 201, 2091, 2001.5, np.nan, "15/09/01")],
        ("tow", np.nan),
    ],
)
def test_impossible_values_are_refused_with_column_count_and_rows(tows, tmp_path, column, value):
    tows = tows.astype({column: object})
    tows.loc[[4, 10], column] = value
    with pytest.raises(InputError, match=rf"Column '{column}' .* in 2 rows \(row 4: .*, row 10: "):
        read_survey(tows)
    tows.to_csv(tmp_path / "tows.csv", index=False)
    with pytest.raises(InputError, match=rf"Column '{column}' .* in 2 rows \(row 6: .*, row 12: "):
        read_survey(tmp_path / "tows.csv")


def test_faults_in_rows_that_are_not_asked_for_do_not_matter(tows):
    tows.loc[0, ["catch", "latitude"]] = -999
    tows.loc[20, "catch"] = -999
    assert len(read_survey(tows, species="hake", years=(2002, 2004)).samples) == 16


def test_a_mistyped_year_does_not_slip_out_through_years(tows):
    with pytest.raises(InputError, match="20011"):
        read_survey(tows.replace({"year": {2001: 20011}}), years=(2001, 2004))
    early = tows.replace({"year": {2001: 1901}})
    assert "left out by years=" in read_survey(early, years=(2001, 2004)).notes[0]
    assert len(read_survey(early, years=(1901, 2004)).years) == 104


def test_a_missing_catch_is_not_a_zero(tows):
    tows.loc[[0, 2], "catch"] = np.nan
    survey = read_survey(tows, absent="zero")
    assert (len(survey.samples), (survey.samples["catch"] == 0).sum()) == (46, 8)
    assert "Left out 2 samples whose catch is missing" in survey.notes[0]


def test_a_catch_column_of_zeros_is_refused_naming_a_usable_one(tows):
    with pytest.raises(InputError, match=r"'wgt' is 0 .* every row.*'catch': 'density'"):
        read_survey(tows.rename(columns={"catch": "density"}).assign(wgt=0, num=0))


def test_weightless_fish_stay_zeros_and_are_counted(tows):
    survey = read_survey(tows.rename(columns={"catch": "wgt"}).assign(num=np.where(tows.index < 12, 2, 0)))
    assert (survey.samples["catch"] == 0).sum() == 8
    assert "In 2 rows, 'wgt' is 0 although 'num' counts fish" in survey.notes[-1]


def test_no_zeros_and_no_tows_gives_a_warning(tows):
    with pytest.warns(UserWarning, match="zeros may have been left out"):
        survey = read_survey(tows[tows["catch"] > 0].drop(columns="tow"))
    assert "zeros may have been left out" in survey.notes[0]
    assert read_survey(tows, species="cod").notes == ()


def test_repeated_rows_are_summed_within_a_tow_and_separate_without_one(tows):
    twice = pd.concat([tows, tows.head(1).assign(catch=100.0)], ignore_index=True)
    survey = read_survey(twice)
    assert len(survey.samples) == 48
    assert survey.samples["catch"].max() == tows["catch"][0] + 100
    assert "row 48" in survey.notes[0]
    assert "summed" in survey.notes[0]
    assert len(read_survey(twice, columns={"tow": None}).samples) == 49
    assert len(read_survey(twice.replace({"catch": {100.0: np.nan}})).samples) == 47
    twice.loc[48, "effort"] = 9
    with pytest.raises(InputError, match="differs between rows of one tow and species"):
        read_survey(twice)


def test_a_zero_needs_one_effort(tows):
    skate = tows.head(1).assign(species="skate", effort=9.0)
    with pytest.raises(InputError, match="'effort' differs within a tow"):
        read_survey(pd.concat([tows.drop(index=1), skate]), species=["hake"], absent="zero")
    unmeasured = tows.drop(index=1)
    unmeasured.loc[0, ["catch", "effort"]] = np.nan
    survey = read_survey(unmeasured, absent="zero")
    assert len(survey.samples) == 46
    assert any("Left out 1 tow with no 'effort'" in note for note in survey.notes)


def test_an_area_of_1_throughout_casts_doubt_on_the_units(tows):
    assert "already a density" in read_survey(tows.drop(columns="effort").assign(AreaSwept_km2=1)).notes[-1]


def test_a_tow_s_rows_that_disagree_lose_only_that_tow_s_value(tows):
    tows.loc[0, "depth"] = 999
    survey = read_survey(tows)
    assert survey.samples["depth"].isna().sum() == 2
    assert "'depth' differs" in survey.notes[0]


@pytest.mark.parametrize("spelling", ["Cod", "cod ", "COD\u00a0", "cod."])
def test_spellings_of_a_species_are_one_species(tows, tmp_path, spelling):
    expected = read_survey(tows).samples
    tows.loc[0, "species"] = spelling
    tows.to_csv(tmp_path / "tows.csv", index=False)
    survey = read_survey(tmp_path / "tows.csv")
    pd.testing.assert_frame_equal(survey.samples, expected)
    assert "as one species, 'cod'" in survey.notes[0]


def test_a_species_never_caught_is_refused_and_one_absent_in_some_years_is_not(tows):
    tows.loc[(tows["species"] == "hake") & (tows["year"] > 2001), "catch"] = 0
    assert "1 of 3" in str(read_survey(tows))
    with pytest.raises(InputError, match=r"Never caught.*'hake'"):
        read_survey(tows, years=(2002, 2004))


def test_limits_on_years_and_samples(tows, monkeypatch):
    with pytest.raises(InputError, match="spans 231 years"):
        read_survey(tows.assign(year=1800 + 10 * (tows["tow"] - 100)))
    monkeypatch.setattr(catches, "MOST_SAMPLES", 47)
    with pytest.raises(InputError, match="48 samples"):
        read_survey(tows[tows["catch"] > 0], absent="zero")
