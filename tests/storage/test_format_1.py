"""format-1.nc is a simulated selection, saved by release 0.1.0. Never remake it: users hold files like it."""

import datetime
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mist

FIXTURE = Path(__file__).with_name("format-1.nc")


@pytest.fixture(scope="module")
def selection():
    return mist.load(FIXTURE)


def test_its_estimates_are_those_that_were_saved(selection):
    assert selection.table["converged"].to_dict() == {0: False, 1: True, "independent": True}
    np.testing.assert_allclose(selection.table["aic"], [np.nan, 5513.264828989213, 5538.868428013975], rtol=1e-14)
    assert selection.best.B.loc["cod", "hake"] == 0.2701710688065788
    assert selection.best.B_se.loc["hake", "cod"] == pytest.approx(0.10290464021193232, rel=1e-14)
    assert "marked as failed" in selection.fits[0].check()["likelihood"].finding
    assert not selection.fits["independent"].check()["eigenvalues"].passed
    with xr.open_datatree(FIXTURE, engine="h5netcdf") as tree:
        for name, errors in selection.best._fitted.standard_errors.items():
            np.testing.assert_allclose(errors, tree["rank_1"][f"{name}_se"], rtol=1e-12)


def test_its_survey_is_the_one_that_was_saved(selection):
    survey = selection.best.survey
    assert (survey.units, survey.projection.crs, survey.unsampled_years) == ("kg/km2", "EPSG:32620", (2007,))
    assert survey.samples["catch"].sum() == pytest.approx(8440.386)
    first = survey.samples.loc[0, ["species", "depth", "gear", "day/date"]]
    assert first.tolist() == ["cod", 40.75, "old", datetime.date(2001, 9, 1)]


def test_its_numbers_still_mean_the_same_model(selection):
    fit = selection.best
    again = mist.evaluate(fit.survey, fit.parameters, mesh=fit.mesh, model=fit.model)
    assert again.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-5)
    np.testing.assert_allclose(again._fitted.estimate.log_density, fit._fitted.estimate.log_density, atol=1e-5)
