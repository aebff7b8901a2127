from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mist
from mist.estimate.drivers import drivers_at
from mist.survey import Projection
from tests.estimate.drivers.made_up import KNOTS, TOWS, YEARS, drivers, future, survey_of

DEPTHS = np.array([[30, 40, 50], [12, 70, 70], [14, 44, 54]])
YEARLY = pd.DataFrame({"year": YEARS, "sbt": [1.5, 2.5, 5.0]})
GRID = pd.DataFrame({"x": [-1, 1, 11, 19, -25], "y": 0, "mud": [1, 3, 5, 7, 1000]})
BOTH = YEARLY.merge(GRID[:4], how="cross").eval("heat = sbt * mud")


def z(formula, tows=TOWS, table=None, **options):
    return drivers(tows, covariates=formula, covariate_table=table, **options).covariates[..., 0]


def test_a_knot_takes_the_mean_of_its_tows_or_else_the_nearest():
    np.testing.assert_allclose(z("~ depth"), DEPTHS)
    np.testing.assert_allclose(z("~ log(Depth)"), np.log(DEPTHS))
    np.testing.assert_allclose(z("~ depth", TOWS.sample(frac=1, random_state=0)), DEPTHS)
    assert "11% of cases" in drivers(covariates="~ depth").notes[0]


def test_a_tow_counts_once_however_many_species_it_has():
    survey = replace(survey_of(), samples=survey_of().samples.drop(index=1))
    np.testing.assert_allclose(drivers_at(survey, KNOTS, mist.Model(covariates="~ depth")).covariates[..., 0], DEPTHS)


@pytest.mark.parametrize(("formula", "labels"), [("~ bottom", "abc"), ("~ C(bottom)", [2, 10, 30])])
def test_a_knot_takes_the_commonest_label_and_codes_are_not_averaged(formula, labels):
    found = drivers(TOWS.assign(bottom=TOWS["bottom"].map(dict(zip("abc", labels, strict=True)))), covariates=formula)
    assert found.covariate_terms == tuple(f"{formula[2:]}[T.{label}]" for label in labels[1:])
    np.testing.assert_array_equal(found.covariates @ [1, 2], [[1, 0, 2], [0, 2, 2], [0, 1, 0]])


def test_years_and_places_need_no_column():
    unsampled = TOWS[TOWS["year"] != 2002]
    np.testing.assert_allclose(z("~ I(year - x)", unsampled), np.subtract.outer(YEARS, KNOTS[:, 0]))


def test_tables_of_years_places_or_both():
    np.testing.assert_allclose(z("~ sbt", table=YEARLY), [[1.5], [2.5], [5]])
    np.testing.assert_allclose(z("~ mud", table=GRID), [[2, 5, 7]] * 3)
    np.testing.assert_allclose(z("~ heat", table=BOTH[::-1]), np.outer(YEARLY["sbt"], [2, 5, 7]))
    np.testing.assert_allclose(z("~ sbt:depth", table=YEARLY), YEARLY[["sbt"]].to_numpy() * DEPTHS)


def test_a_table_in_degrees_is_put_in_the_surveys_projection():
    projection = Projection.centred_on(np.array([-63.0]), np.array([47.0]))
    longitude, latitude = projection.to_degrees(*GRID[["x", "y"]].to_numpy(float).T)
    model = mist.Model(covariates="~ mud", covariate_table={"Lon": longitude, "Lat": latitude, "mud": GRID["mud"]})
    found = drivers_at(replace(survey_of(), projection=projection), KNOTS, model)
    np.testing.assert_allclose(found.covariates[0, :, 0], [2, 5, 7])


def test_a_file_is_read_as_a_survey_is(tmp_path):
    text = "Bottom temperature\n\nAnnée;SBT ;note\n2001;1,500;é\n2002;2,5;\n2003;5;x\n"
    (tmp_path / "sbt.csv").write_text(text, "utf-16")
    np.testing.assert_allclose(z("~ sbt", table=tmp_path / "sbt.csv"), [[1.5], [2.5], [5]])


def test_values_are_needed_only_where_they_are_used():
    table = pd.concat([YEARLY.assign(unused=np.nan), pd.DataFrame({"year": [1999, 2004], "sbt": [-999, np.nan]})])
    np.testing.assert_allclose(z("~ sbt", table=table), [[1.5], [2.5], [5]])
    np.testing.assert_allclose(z("~ center(sbt)", table=YEARLY[1:], initial="free"), [[0], [-1.25], [1.25]])
    found = drivers(TOWS.assign(depth=TOWS["depth"].mask(TOWS.index == 2)), covariates="~ depth")
    assert found.covariates[0, 0, 0] == 15 and "the 1 tow with none" in found.notes[0]


@pytest.mark.parametrize(
    ("formula", "tows", "table", "message"),
    [
        ("~ depth", TOWS[TOWS["year"] != 2002], None, r"'depth' has no value in 2002\..*fill\(depth\).*static"),
        ("~ depth", TOWS.assign(depth=TOWS["depth"].mask(TOWS.index == 3)), None, "at 1 of the knots in 2001"),
        ("~ sbt", TOWS, YEARLY[:1], "'sbt' has no value in 2002-2003"),
        ("~ heat", TOWS, BOTH.drop(index=6), "'heat' has no value at 1 of the knots in 2002"),
        ("~ dpeth", TOWS, None, "no column 'dpeth'.*Did you mean 'depth'"),
        ("~ depth", TOWS, YEARLY, "none of the formula's columns"),
        ("~ sbt", TOWS, YEARLY.rename(columns={"year": "when"}), "different values.*call their column year"),
        ("~ heat", TOWS, BOTH.drop(columns=["x", "y"]), "different values for one year.*longitude and latitude"),
        ("~ mud", TOWS, GRID.assign(x=GRID["x"] + 5000), "not where the survey is"),
        ("~ sbt", TOWS, YEARLY.assign(sbt=["1", "2", "n.d."]), "'sbt' is not a number in 1 row"),
        ("~ sbt", TOWS, YEARLY.assign(sbt=[1, -999, 3]), "code for a missing value"),
        ("~ log(sbt - 2)", TOWS, YEARLY, r"log\(sbt - 2\) is infinite or undefined in 2001\."),
        ("~ log(bottom)", TOWS, None, "bottom is not one column of numbers"),
        ("~ C(bottom, reference='d')", TOWS, None, "no level 'd'"),
        ("~ I(bottom == 'd')", TOWS, None, "no level 'd'"),
        ("~ poly(depth, 1000)", TOWS, None, "degree and df"),
        ("~ scale(y)", TOWS, None, "y is constant"),
    ],
)
def test_what_is_missing_or_wrong_is_named(formula, tows, table, message):
    with pytest.raises(mist.InputError, match=message):
        z(formula, tows, table)


def test_a_table_must_reach_every_knot():
    table = {"x": [0, 1], "y": 0, "mud": [1, 2]}
    with pytest.raises(mist.InputError, match="at 1 of the knots in 2001-2003"):
        drivers_at(
            survey_of(), np.vstack([KNOTS, [[30, 0], [40, 0]]]), mist.Model(covariates="~ mud", covariate_table=table)
        )


def test_gaps_are_filled_when_asked():
    unsampled = TOWS[TOWS["year"] != 2002]
    np.testing.assert_allclose(z("~ fill(depth)", unsampled), [DEPTHS[0], [22, 42, 52], DEPTHS[2]])
    np.testing.assert_allclose(z("~ fill(depth, 5)", unsampled), [DEPTHS[0], [5, 5, 5], DEPTHS[2]])
    np.testing.assert_allclose(z("~ static(depth)", unsampled), [[26, 42, 52]] * 3)
    np.testing.assert_allclose(z("~ fill(sbt)", table={"sbt": {2000: 1, 2002: 3}}), [[2], [3], [3]])
    assert "3 of 9" in drivers(unsampled, covariates="~ fill(depth)").notes[0]


@pytest.mark.parametrize(
    "formula", ["scale(sbt)", "poly(sbt, 2)", "bs(sbt, df=3)", "cr(sbt, df=2)", "C(sbt)", "C(sbt > 2)"]
)
def test_a_forecast_codes_its_values_as_the_fit_did(formula):
    model = mist.Model(covariates=formula, covariate_table=YEARLY)
    found = future(model, covariate_table={"sbt": {2004: 5.0, 2005: 2.5}})
    np.testing.assert_allclose(found.covariates, drivers_at(survey_of(), KNOTS, model).covariates[[2, 1]], atol=1e-12)


def test_levels_are_matched_by_label_and_an_unseen_one_is_named():
    model = mist.Model(covariates="~ C(bottom, reference='b')")
    found = future(model, covariate_table={"year": [2004, 2005], "bottom": pd.Categorical(["C ", "a"], ["C ", "a"])})
    np.testing.assert_array_equal(found.covariates[:, 0], [[0, 1], [1, 0]])
    with pytest.raises(mist.InputError, match="'bottom' has no level 'rock'"):
        future(model, covariate_table={"bottom": "rock"})


def test_a_forecast_asks_only_for_what_the_model_cannot_know():
    model = mist.Model(
        covariates="~ static(depth) + year + sbt", covariate_table={"sbt": dict.fromkeys(range(2001, 2005), 1)}
    )
    found = future(model, covariate_table={"sbt": {2005: 7}})
    np.testing.assert_allclose(found.covariates[:, 1], [[42, 2004, 1], [42, 2005, 7]])
    assert "beyond the fitted values of year, sbt" in found.notes[1]
    for formula in ("~ sbt", "~ fill(sbt)", "~ fill(sbt, 0)"):
        with pytest.raises(mist.InputError, match=r"'sbt' has no value in 2005\. Give the forecast"):
            future(replace(model, covariates=formula))
    with pytest.raises(mist.InputError, match="held numbers in the fit"):
        future(model, covariate_table={"sbt": "warm"})
    with pytest.raises(mist.InputError, match="no covariates"):
        future(mist.Model(), covariate_table={"sbt": 1})
