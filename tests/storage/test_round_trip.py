import datetime
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely
import xarray as xr

import mist
from mist.derive.fitted import Fitted
from mist.survey import Projection
from tests.cases import TRUTH, toy_selection, toy_survey
from tests.results.altered import altered, failed, renamed
from tests.storage.comparing import assert_same_fit


@pytest.fixture
def again(tmp_path):
    def saved_and_loaded(result):
        result.save(tmp_path / "saved.nc")
        return mist.load(tmp_path / "saved.nc")

    return saved_and_loaded


def test_a_selection_comes_back_whole_with_its_failed_fits(again):
    doubts = {"flat_parameters": ("B[cod, hake]",), "parameters_on_bound": ("range",), "other_maxima": (0.1, 1 / 3)}
    selection = mist.RankSelection(toy_selection().fits | {0: failed(0), 2: altered(2, covariance=None, **doubts)})
    loaded = again(selection)
    assert isinstance(loaded, mist.RankSelection)
    pd.testing.assert_frame_equal(loaded.table, selection.table, check_exact=True)
    for rank, fit in selection.fits.items():
        assert_same_fit(loaded.fits[rank], fit)


def test_a_loaded_fit_does_what_a_fresh_one_does(again):
    fit = toy_selection().best
    loaded = again(fit)
    assert isinstance(loaded, mist.Fit)
    pd.testing.assert_frame_equal(loaded.table, fit.table, check_exact=True)
    xr.testing.assert_identical(loaded.density(), fit.density())
    pd.testing.assert_frame_equal(loaded.index(), fit.index(), check_exact=True)
    pd.testing.assert_frame_equal(loaded.forecast(2, seed=1, draws=200), fit.forecast(2, seed=1, draws=200))
    pd.testing.assert_frame_equal(loaded.simulate(seed=3).samples, fit.simulate(seed=3).samples, check_exact=True)
    assert_same_fit(again(loaded), fit)


def test_an_evaluated_fit_stays_one(again):
    fit = mist.evaluate(toy_survey(), TRUTH)
    assert_same_fit(again(fit), fit)


def test_what_describes_the_survey_and_model_is_kept(again):
    fitted = toy_selection().best._fitted
    samples = fitted.problem.survey.samples
    survey = replace(
        fitted.problem.survey,
        samples=samples.assign(catch=np.where(samples["species"] == "cod", samples["catch"].round(), samples["catch"])),
        projection=Projection.named("EPSG:32620"),
        columns={"catch": "Fångst (kg)", "year": "År"},
        units="kg/km²",
        notes=("One note.", 'Another, with "quotes"\nand lines.'),
    )
    families = {"cod": "poisson", "hake": "delta_lognormal"}
    model = mist.Model(family=families, eigenvalues="real")
    fit = mist.Fit(Fitted(replace(fitted.problem, survey=survey, model=model, families=families), fitted.estimate))
    assert_same_fit(again(fit), fit)


@pytest.mark.parametrize("names", [("../x", "=1+1 $<script>"), ("a, a", "a"), ("鱈", "1")])
def test_species_names_stay_as_they_are(again, names):
    fit = renamed(names).best
    assert_same_fit(again(fit), fit)


def test_extra_columns_keep_their_names_values_and_types(again):
    days = pd.to_datetime(["2001-03-04 05:06:07", None, "1950-07-01 00:00:00"])
    columns = {
        "depth (m)": pd.Series([1.5, np.nan, np.inf], dtype="float32"),
        "a/b": pd.Series([1, 2, 2**64 - 1], dtype="uint64"),
        "half": pd.Series([1, 2.5, np.nan], dtype="float16"),
        "sample": pd.Series([True, False, True]),
        "species_levels": pd.Series([1, None, 2**62 + 1], dtype="Int64"),
        "column_9": pd.Series([True, None, False], dtype="boolean"),
        "": pd.Series([0.1, None, 3], dtype="Float64"),
        7: pd.Series(["Å", None, ""]),
        "knot": pd.Series(["a", None, "b"], dtype="string"),
        "nul": pd.Series(["a\0b", "a\0c", "a"], dtype=object),
        "empty": pd.Series([None] * 3, dtype="string"),
        "gear": pd.Series(pd.Categorical(["b", None, "a"], categories=["c", "b", "a"], ordered=True)),
        "stratum": pd.Series(pd.Categorical([3, 1, 3])),
        "band": pd.Series(pd.cut([1, 60, 500], [0, 50, 100])),
        "date": pd.Series(days),
        "local": pd.Series(days.tz_localize("America/Halifax")),
        "month": pd.Series(days.to_period("M")),
        "soak": pd.Series(days - days[0]),
        "arrow": pd.Series([1, None, 3], dtype=pd.ArrowDtype(pa.int32())),
        "equal": pd.Series([1, 1.0, True], dtype=object),
        "missing": pd.Series([None, np.nan, pd.NA], dtype=object),
        "excel": pd.Series([datetime.date(2001, 2, 3), datetime.time(4, 5), datetime.datetime(2001, 2, 3, 4)]),
        "other": pd.Series([Decimal("1.10"), b"\0\xff", 1 + 2j]),
        "nested": pd.Series([[1, "a"], {"k": (1, 2)}, []]),
    }
    samples = toy_survey().samples
    extras = pd.DataFrame(columns).iloc[np.arange(len(samples)) % 3].reset_index(drop=True)
    fit = altered(samples=pd.concat([samples, extras], axis=1))
    loaded = again(fit)
    assert_same_fit(loaded, fit)
    assert list(map(type, loaded.survey.samples["equal"][:3])) == [int, float, bool]


def test_a_column_of_unknown_objects_is_kept_as_text_with_a_warning(again):
    with pytest.warns(UserWarning, match="'geometry'.*saved as text"):
        loaded = again(altered(samples=toy_survey().samples.assign(geometry=shapely.Point(1, 2))))
    assert set(loaded.survey.samples["geometry"]) == {"POINT (1 2)"}


def test_other_programs_can_read_the_estimates_by_name(tmp_path):
    fit = toy_selection().fits[1]
    fit.save(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as tree:
        assert tree.attrs["format_version"] == 1
        assert tree["rank_1"]["B"].sel(species="cod", other_species="hake") == fit.B.loc["cod", "hake"]
        assert tree["rank_1"]["B_se"].sel(species="hake", other_species="cod") == fit.B_se.loc["hake", "cod"]
        np.testing.assert_array_equal(tree["samples"]["catch"], fit.survey.samples["catch"])


def test_fits_of_different_surveys_do_not_share_a_file(tmp_path):
    mixed = mist.RankSelection({0: altered(0, samples=toy_survey(2).samples), 1: altered(1)})
    with pytest.raises(mist.InputError, match="differ in their survey"):
        mixed.save(tmp_path / "mixed.nc")
