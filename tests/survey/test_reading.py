"""Layouts, column guessing and the arguments of read_survey."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from mist.base.errors import InputError
from mist.survey import Survey, as_survey, read_survey

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CORE = ["year", "species", "catch", "effort", "x", "y", "tow"]


def said(survey):
    return "\n".join(survey.notes)


def widened(tows):
    return tows.pivot(index=list(tows.columns[:6]), columns="species", values="catch").reset_index()


def test_a_clean_table_comes_through_unchanged_and_unremarked(tows, capsys):
    survey = read_survey(tows)
    kept = ["year", "longitude", "latitude", "species", "catch", "effort", "depth"]
    assert_frame_equal(
        survey.samples[kept].sort_values(kept, ignore_index=True), tows[kept].sort_values(kept, ignore_index=True)
    )
    assert (survey.years, survey.unsampled_years) == ((2001, 2002, 2003, 2004), (2003,))
    assert list(survey.samples["tow"]) == list(np.repeat(range(24), 2))
    assert (survey.species, survey.units, survey.catch_kind, survey.notes) == (("cod", "hake"), None, None, ())
    assert capsys.readouterr().err == ""
    assert as_survey(survey) is survey
    assert_frame_equal(pickle.loads(pickle.dumps(survey)).samples, survey.samples)
    assert_frame_equal(read_survey(survey.samples).samples[list(survey.samples)], survey.samples)


@pytest.mark.parametrize("layout", ["tows", "no tows", "wide"])
def test_row_order_does_not_matter_even_where_places_repeat(tows, layout):
    tows[["longitude", "latitude"]] = tows[["longitude", "latitude"]].round()
    tows["effort"] = 1.0
    table = {"tows": tows, "no tows": tows.drop(columns="tow"), "wide": widened(tows).drop(columns="tow")}[layout]
    survey = read_survey(table)
    assert (len(survey.samples), survey.samples["tow"].nunique()) == (48, 24)
    for seed in range(2):
        assert read_survey(table.sample(frac=1, random_state=seed)).samples.equals(survey.samples)


def test_a_wide_table_gives_the_same_survey(tows):
    expected = read_survey(tows).samples
    assert_frame_equal(read_survey(widened(tows)).samples, expected)
    assert_frame_equal(read_survey(widened(tows).assign(total_catch=1), species=["cod", "hake"]).samples, expected)
    with pytest.raises(InputError, match="Did you mean 'hake'"):
        read_survey(widened(tows), species=["cod", "hale"])
    with pytest.raises(InputError, match="Did you mean 'hake'"):
        read_survey(widened(tows).assign(total_catch=1), species="hale")
    assert "'turbidity' is never 0" in said(read_survey(widened(tows).assign(turbidity=3.5)))


def test_empty_cells_in_a_wide_table_with_no_zeros_are_asked_about(tows):
    wide = widened(tows[tows["catch"] > 0])
    with pytest.raises(InputError, match=r"8 empty cells.*absent="):
        read_survey(wide)
    assert_frame_equal(read_survey(wide, absent="zero").samples, read_survey(tows).samples)
    assert len(read_survey(wide, absent="unsampled").samples) == 40


def test_absent_rows_are_asked_about_then_filled_with_their_tow_s_values(tows):
    positive = tows[tows["catch"] > 0].assign(length=np.arange(40))
    with pytest.raises(InputError, match=r"'hake' has one in 16 of 24.*absent='zero'"):
        read_survey(positive)
    filled = read_survey(positive, absent="zero")
    assert_frame_equal(filled.samples, read_survey(tows).samples)
    assert "8 zeros added" in said(filled)
    assert len(read_survey(positive, absent="unsampled").samples) == 40


@pytest.mark.parametrize("columns", [{}, {"tow": None}])
def test_tows_that_caught_only_other_species_give_zeros(tows, columns):
    survey = read_survey(tows[tows["catch"] > 0], species="hake", absent="zero", columns=columns)
    assert (len(survey.samples), (survey.samples["catch"] == 0).sum()) == (24, 8)


def test_a_row_with_no_species_records_an_empty_tow(tows):
    empty = tows.head(1).assign(tow=7, species=None, catch=np.nan)
    assert len(read_survey(pd.concat([tows, empty]), absent="zero").samples) == 50
    with pytest.raises(InputError, match="empty beside a catch"):
        read_survey(pd.concat([tows, empty.assign(catch=3.0)]))


def test_tow_numbers_may_start_again_each_year_and_season(tows):
    assert_frame_equal(read_survey(tows.assign(tow=tows["tow"] % 8)).samples, read_survey(tows).samples)
    seasons = read_survey(pd.concat([tows.assign(quarter=1), tows.assign(quarter=4)]))
    assert len(seasons.samples) == 96
    assert "another 'quarter' are separate tows" in said(seasons)
    with pytest.warns(UserWarning, match="one name to several places"):
        assert len(read_survey(tows.assign(tow=tows["tow"] % 4)).samples) == 48


@pytest.mark.parametrize(
    ("names", "units", "kind"),
    [
        (["Haul", "YEAR ", "Lon", "Lat", "AreaSwept_km2", "spp", "Catch_KG"], "kg/km2", "weight"),
        (["set no.", "yr", "ShootLong", "ShootLat", "Swept area (ha)", "Taxon", "Weight (g)"], "g/ha", "weight"),
        (["tow_id", "Année", "Longitude (°E)", "lat_dd", "Effort (hours)", "Species", "Count"], "number/h", "count"),
        (["hauljoin", "year", "lon_start", "lat_start", "effort", "common_name", "biomass"], None, "weight"),
    ],
)
def test_usual_synonyms(tows, names, units, kind):
    survey = read_survey(tows.drop(columns="depth").set_axis(names, axis=1))
    assert_frame_equal(survey.samples[CORE], read_survey(tows).samples[CORE])
    assert (survey.units, survey.catch_kind) == (units, kind)


def test_effort_never_counts_twice(tows):
    rate = tows.rename(columns={"catch": "CPUE_kgkm2"})
    survey = read_survey(rate)
    assert (set(survey.samples["effort"]), survey.units) == ({1.0}, "kg/km2")
    assert read_survey(rate.assign(weight=tows["catch"])).columns["catch"] == "weight"
    assert read_survey(rate.assign(weight=tows["catch"]), columns={"effort": None}).columns["catch"] == "CPUE_kgkm2"
    with pytest.warns(UserWarning, match="count twice"):
        read_survey(rate, columns={"effort": "effort"})


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y %H:%M", "%d.%m.%Y", "%d%b%Y", "%B %d, %Y", "%Y%m%d", None]
)
def test_a_date_stands_for_its_year(tows, form):
    date = pd.to_datetime(tows["year"].astype(str) + "-09-15")
    dated = tows.drop(columns="year").assign(Date=date.dt.strftime(form) if form else date)
    assert_frame_equal(read_survey(dated).samples[CORE], read_survey(tows).samples[CORE])


def test_a_table_without_species_is_of_one_species_unless_it_is_plainly_long(tows):
    hake = tows[tows["species"] == "hake"].drop(columns="species")
    assert_frame_equal(read_survey(hake, species="hake").samples, read_survey(tows, species="hake").samples)
    with pytest.raises(InputError, match="'species': 'Art'"):
        read_survey(tows.rename(columns={"species": "Art"}))
    assert read_survey(tows.rename(columns={"species": "Art"}), columns={"species": "art"}).species == ("cod", "hake")


def test_choosing_species_years_and_rows(tows):
    tows["gear"] = np.where(tows["tow"] % 2, "GOV", "TVL")
    survey = read_survey(tows, species=["hake", "cod"], years=(2002.0, 2010), where={"Gear": "gov"}, units="kg/ha")
    assert (survey.species, survey.sampled_years, survey.units) == (("hake", "cod"), (2002, 2004), "kg/ha")
    assert survey.samples["catch"].sum() == pytest.approx(tows.query("year > 2001 and gear == 'GOV'")["catch"].sum())
    assert read_survey(tows, where={"year": ["2001", 2004.0]}).sampled_years == (2001, 2004)


def test_a_choice_within_tows_warns_of_lost_zeros(tows):
    with pytest.warns(UserWarning, match="leaves out 19 tows"):
        read_survey(tows.assign(sex=np.where(tows.index < 9, "F", "M")), where={"sex": "F"}, absent="zero")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"species": ["cod", "hale"]}, "Did you mean 'hake'"),
        ({"species": ["cod", "Cod"]}, "twice"),
        ({"species": []}, "at least one"),
        ({"species": [f"fish {n}" for n in range(101)]}, "at most 100"),
        ({"years": (1990, 1995)}, "has 2001-2002, 2004"),
        ({"years": (2004, 2001)}, r"years=\(2001, 2004\)"),
        ({"years": "2001-2004"}, "whole number"),
        ({"where": {"dept": 1}}, "Did you mean 'depth'"),
        ({"where": {"year": 1990}}, "Its values are '2001'"),
        ({"where": {"species": "cod"}}, "species="),
        ({"columns": {"cach": "catch"}}, "Did you mean 'catch'"),
        ({"columns": {"catch": "wgt"}}, "lacks"),
        ({"columns": {"catch": "depth", "effort": "depth"}}, "two roles"),
        ({"columns": {"year": None}}, "year or date"),
        ({"absent": "zeros"}, "absent must be"),
        ({"units": 3}, "units must be"),
        ({"crs": "nowhere"}, "not a coordinate reference system"),
    ],
)
def test_wrong_arguments(tows, options, message):
    with pytest.raises(InputError, match=message):
        read_survey(tows, **options)


def test_rival_columns_and_many_taxa_are_asked_about(tows):
    with pytest.raises(InputError, match="Several columns could be the latitude"):
        read_survey(tows.rename(columns={"latitude": "ShootLat"}).assign(HaulLat=47))
    many = tows.assign(species=np.where(tows["species"] == "cod", "cod", "rare " + tows["tow"].astype(str)))
    many = pd.concat([many, many.assign(species=many["species"].str.replace("rare", "odd"))])
    with pytest.raises(InputError, match=r"49 taxa.*commonest are:\n  cod \(48 rows\)"):
        read_survey(many)


def test_printing_shows_columns_years_projection_and_zeros(tows):
    text = str(read_survey(tows.rename(columns={"catch": "Catch_KG"})))
    for part in ("2 species in 24 tows", "catch = Catch_KG", "2001-2004", "without samples: 2003", "Lambert"):
        assert part in text
    assert text.splitlines()[-1].split()[:3] == ["hake", "24", "33.3%"]
    assert "km as given" in str(Survey(read_survey(tows).samples[CORE], ("cod", "hake")))


def test_names_stay_text_in_a_notebook(tows):
    survey = read_survey(tows.replace({"cod": "<script>"}).rename(columns={"depth": "<img>"}), units="<b>")
    page = dataclasses.replace(survey, notes=("<iframe>",))._repr_html_()
    for tag in ("script", "img", "b", "iframe"):
        assert f"<{tag}>" not in page
        assert f"&lt;{tag}&gt;" in page
