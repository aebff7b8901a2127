"""Every option of the model survives a save."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import mist
from mist.model.options import changed_options
from mist.storage.problems import difference
from tests.cases import TRUTH
from tests.driven import DRIVEN, YEARS, driven_model, harvest_table, unevaluated
from tests.storage.comparing import assert_same_fit

CASES = {
    "drivers": (replace(DRIVEN, initial_sd=[0.5, 0.9], productivity_range=[25.0, 90.0]), driven_model()),
    "space": (
        replace(TRUTH, anisotropy=[[2.0, 1.0], [1.0, 1.0]], productivity_cov=[[0.16, 0.01], [0.01, 0.0025]]),
        mist.Model(barrier=shapely.box(40, 20, 46.123456789123, 60), eigenvalues="real"),
    ),
    "constraints": (
        replace(TRUTH, B=[[-0.5, 0], [0.2, -0.1]], process_cov=0.1 * np.eye(2)),
        mist.Model(zero_effects=[("cod", "hake")], factors=0, initial="equilibrium"),
    ),
    "neutral": (
        replace(TRUTH, B=np.zeros((2, 2)), process_cov=0.1 * np.eye(2), productivity=0, productivity_sd=0),
        mist.Model(neutral=True),
    ),
}


def fit_of(case):
    fitted = unevaluated(*CASES[case])
    return mist.Fit(replace(fitted, estimate=replace(fitted.estimate, rank=0 if case == "neutral" else 2)))


def test_the_cases_have_every_option():
    used = {name for case in CASES for name in changed_options(fit_of(case).model)}
    assert used == {field.name for field in fields(mist.Model)}


@pytest.mark.parametrize("case", CASES)
def test_an_option_comes_back(case, tmp_path):
    fit = fit_of(case)
    fit.save(tmp_path / "fit.nc")
    loaded = mist.load(tmp_path / "fit.nc")
    assert_same_fit(loaded, fit)
    pd.testing.assert_frame_equal(loaded.table, fit.table, check_exact=True)
    assert difference(loaded._fitted.problem, fit._fitted.problem) == ""


def test_a_table_is_saved_itself_and_other_programs_can_read_the_effects(tmp_path):
    harvest_table(YEARS).to_csv(tmp_path / "rates.csv", sep=";", decimal=",", index=False)
    fit = mist.Fit(unevaluated(DRIVEN, driven_model(harvest=tmp_path / "rates.csv")))
    (tmp_path / "rates.csv").unlink()
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_allclose(mist.load(tmp_path / "fit.nc").model.harvest.to_pandas(), harvest_table(YEARS))
    with xr.open_datatree(tmp_path / "fit.nc") as tree:
        assert tree["rank_2"]["covariate_effects"].sel(species="hake", covariate_term="warmth") == -0.2
        assert (tree["drivers"]["harvest"].sel(species="hake", year=2003) == 0.4).all()


def test_other_tables_columns_or_engines_make_another_problem():
    problem = unevaluated(DRIVEN, driven_model()).problem
    deeper = replace(problem.survey, samples=problem.survey.samples.eval("depth = depth + 1"))
    assert difference(problem, replace(problem, survey=deeper)) == "survey"
    assert difference(problem, replace(problem, model=replace(problem.model, harvest={"cod": 0, "hake": 1}))) == "model"
    assert difference(problem, replace(problem, engine="iterative", probes=8)) == "engine"
