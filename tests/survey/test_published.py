"""The public surveys and grids, against their publishers' counts and the reference extracts."""

import numpy as np
import pandas as pd
import pytest

from mist.base.errors import InputError
from mist.survey import read_grid, read_survey
from tests.shared_data import shared

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
GULF = {"Gadus morhua": "cod", "Urophycis tenuis": "white_hake", "Amblyraja radiata": "thorny_skate"}


@pytest.mark.parametrize(
    ("name", "species", "tows", "years", "cells"),
    [
        ("gulf_st_lawrence", "Gadus morhua", 6879, 49, 5760),
        ("eastern_bering_sea", "Gadus macrocephalus", 14089, 38, 38284),
        ("gulf_of_alaska", "Gadus macrocephalus", 11602, 16, 23339),
        ("aleutians", "Gadus macrocephalus", 5473, 14, None),
        ("baltic", "Gadus morhua", 10423, 29, None),
    ],
)
def test_fishglob_extracts_and_their_grids(name, species, tows, years, cells):
    path = shared(f"data/surveys/{name}.csv.gz")
    survey = read_survey(path, species=species)
    own = pd.read_csv(path).query("species == @species")
    unweighed = own.loc[own["wgt_cpua"].isna(), "haul_id"].unique()
    assert (len(survey.samples), len(survey.sampled_years)) == (tows - len(unweighed), years)
    assert survey.samples["catch"].sum() == pytest.approx(own.loc[~own["haul_id"].isin(unweighed), "wgt_cpua"].sum())
    if cells:
        assert len(read_grid(shared(f"data/grids/{name}.csv.gz"), survey).cells) == cells


@pytest.mark.parametrize("name", ["gulf_st_lawrence.csv.gz", pytest.param("GSL-S_clean.RData", marks=pytest.mark.slow)])
def test_the_gulf_survey_gives_the_reference_extract(name):
    options = {"years": (1971, 2012), "columns": {"catch": "wgt", "effort": None}, "crs": "EPSG:32620"}
    ours = read_survey(shared(f"data/surveys/{name}"), species=list(GULF), **options).samples.replace({"species": GULF})
    theirs = pd.read_csv(shared("reference/gulf/samples.csv.gz"))
    for column in ("catch", "x", "y"):
        order = ["species", "year", column]
        np.testing.assert_allclose(ours.sort_values(order)[column], theirs.sort_values(order)[column], atol=2e-3)


@pytest.mark.parametrize("case", ["small", "gulf", "bering", "counts"])
def test_reference_samples_are_kept_row_for_row(case):
    path = shared(f"reference/{case}/samples.csv.gz")
    expected = pd.read_csv(path).astype({"catch": float})
    ours, theirs = (
        table.sort_values(list(expected), ignore_index=True) for table in (read_survey(path).samples, expected)
    )
    pd.testing.assert_frame_equal(ours[list(expected)], theirs)


def test_r_packages_examples_need_no_settings():
    mice = read_survey(shared("data/surveys/goa_mice_example.rda"))
    assert (len(mice.species), len(mice.samples), mice.catch_kind) == (4, 44244, "weight")
    assert "Data_Geostat" in mice.notes[0]
    pcod = read_survey(shared("data/surveys/pcod.rda"), crs="EPSG:32609")
    assert (pcod.species, len(pcod.samples), pcod.columns["catch"]) == (("pcod",), 2143, "density")
    assert "To use 'X', 'Y' instead" in pcod.notes[0]
    np.testing.assert_allclose(pcod.samples[["x", "y"]], pcod.samples[["X", "Y"]], atol=1e-3)


def test_unrecorded_weights_are_refused():
    with pytest.raises(InputError, match="'catch': 'wgt_cpua'"):
        read_survey(shared("data/surveys/aleutians.csv.gz"), species="Gadus macrocephalus", columns={"catch": "wgt"})
