from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import mist
from mist.derive.field_covariance import fields_of
from mist.derive.fitted import Fitted
from mist.derive.region import units_of_total
from mist.mesh import surveyed_area
from mist.survey import Projection
from tests.cases import reference_evaluation, toy_selection
from tests.derive.held_fixed import at, dense_covariance, knot_grid, with_survey
from tests.shared_data import shared

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:The parameters were given")


@pytest.fixture
def fit():
    return toy_selection().fits[1]


@pytest.fixture
def grid():
    x, y = np.mgrid[5:100:10, 15:95:10].reshape(2, -1)
    cells = pd.DataFrame({"x": x, "y": y, "area": 50.0 + x, "stratum": np.where(y < 50, "south", "north")})
    return cells[shapely.contains_xy(surveyed_area(toy_selection().best.mesh.knots), x, y)].reset_index(drop=True)


def test_matches_the_reference_index():
    fit = reference_evaluation("small")
    expected = pd.read_csv(shared("reference/small/index.csv")).set_index(["year", "species"])
    found = fit.index(knot_grid(fit), "median").set_index(["year", "species"]).loc[expected.index]
    assert len(found) == 45
    np.testing.assert_allclose(
        found[["plug_in", "se", "estimate"]], expected[["plug_in", "se", "bias_corrected"]], rtol=1e-4
    )
    assert set(found.index[~found["sampled"]].get_level_values("year")) == {1995}


def test_covariance_blocks_are_those_of_the_dense_inverse(fit):
    dense, fields = dense_covariance(fit), fields_of(fit._fitted)
    np.testing.assert_allclose(fields._blocks, np.einsum("tpktpj->tpkj", dense)[:-1], atol=1e-8)
    of_a = np.einsum("pkpk->pk", dense[-1, :, :, -1])
    np.testing.assert_allclose(fields.productivity_variance, fit.parameters.productivity_sd[:, None] ** 2 * of_a, 1e-6)


def test_errors_add_the_slopes_found_by_refinding_the_mode(fit, grid):
    def results(one):
        index, A = one.index(grid, by_stratum=True), one.productivity()
        density = one.density()
        values = [np.log(index["plug_in"]), A["productivity"], density["log_density"]]
        errors = [index["log_se"], A["productivity_se"], density["log_density_se"]]
        return [np.concatenate([np.ravel(part) for part in parts]) for parts in (values, errors)]

    theta = fit._fitted.estimate.theta
    (centre, fixed), step = results(at(fit, theta)), 1e-4
    slopes = np.array([results(at(fit, theta + step * one))[0] - centre for one in fit._fitted.deviations]) / step
    found = results(fit)[1]
    np.testing.assert_allclose(found, np.sqrt(fixed**2 + (slopes**2).sum(0)), rtol=3e-3)
    assert np.mean(found / fixed) > 1.05


def test_mean_is_the_median_times_the_lognormal_factor(fit):
    ratio = (fit.index()["estimate"] / fit.index(statistic="median")["estimate"]).to_numpy().reshape(-1, 2)
    np.testing.assert_allclose(ratio / np.exp(fit.parameters.catch_sd**2 / 2), 1)


def test_strata_add_up_and_cells_may_be_split_or_shuffled(fit, grid):
    whole, split = fit.index(grid), fit.index(grid, by_stratum=True)
    assert list(split.columns[:4]) == ["year", "species", "stratum", "estimate"] and "stratum" not in whole
    np.testing.assert_allclose(split.groupby(["year", "species"])["estimate"].sum(), whole["estimate"])
    north = fit.index(grid.query("stratum == 'north'"))
    np.testing.assert_allclose(split.query("stratum == 'north'")[["estimate", "se"]], north[["estimate", "se"]])
    halves = pd.concat([grid, grid.assign(x=grid["x"] + 1e-4)]).assign(area=lambda cells: cells["area"] / 2)
    pd.testing.assert_frame_equal(fit.index(halves.sample(frac=1, random_state=1)), whole)


def test_without_a_grid_it_covers_the_surveyed_area(fit):
    x, y = np.mgrid[-30:130:0.5, -30:130:0.5].reshape(2, -1)
    inside = shapely.contains_xy(surveyed_area(fit.mesh.knots), x, y)
    fine = pd.DataFrame({"x": x[inside], "y": y[inside], "area": 0.25})
    np.testing.assert_allclose(fit.index()["estimate"], fit.index(fine)["estimate"], rtol=0.01)
    np.testing.assert_allclose(fit.centre_of_gravity()["estimate"], fit.centre_of_gravity(fine)["estimate"], atol=0.3)


@pytest.mark.parametrize(
    ("units", "expected"),
    [
        *((units, ("kg", 1)) for units in ("kg/km2", "kg / km²", "kg per square km", "kg/km^2", "kg km-2", "kg·km⁻²")),
        *((units, ("kg", 100)) for units in ("kg/ha", "kg per hectare", "kg ha-1", "kg/Ha")),
        ("number/m2", ("number", 1e6)),
        ("t/nmi2", ("t", 1 / 1.852**2)),
        *((units, ("relative", 1)) for units in (None, "kg", "kg/h", "kg/tow", "kg/km", "kg/nmi", "kg km2")),
        *((units, ("relative", 1)) for units in ("kg/1000m2", "kg/0.1ha", "kg/km2/h", "kg/km-2", "kg/in")),
    ],
)
def test_units_of_a_total(units, expected):
    assert units_of_total(units) == (expected[0], pytest.approx(expected[1]))


def test_hectares_scale_the_index_and_its_forecast(fit, grid):
    per_hectare = with_survey(fit, units="kg/ha")
    for take in (lambda one: one.index(grid), lambda one: one.forecast(1, seed=1, grid=grid, draws=100)):
        relative, kg = take(fit), take(per_hectare)
        assert set(relative["units"]) == {"relative"} and set(kg["units"]) == {"kg"}
        columns = ["estimate", "se", "lower", "upper"]
        np.testing.assert_allclose(kg[columns], 100 * relative[columns])


def test_centre_and_area_match_their_simulated_means_and_spreads(fit, grid):
    fixed = at(fit, fit._fitted.estimate.theta)
    fields, knot = fields_of(fixed._fitted), fit.density(grid)["knot"].to_numpy()
    mean = fields.log_density[-1, 0] - fields.skew_shift[-1, 0]
    noise = np.random.default_rng(1).multivariate_normal(0 * mean, fields._blocks[-1, 0], 20_000)
    d, area = np.exp(mean + np.vstack([noise, -noise]))[:, knot], grid["area"].to_numpy()
    centres = (d * area) @ grid[["x", "y"]].to_numpy() / (d @ area)[:, None]
    log_area = np.log((d @ area) ** 2 / (d**2 @ area))

    found = fixed.centre_of_gravity(grid).query("year == 2016 and species == 'cod'")
    np.testing.assert_allclose(found["estimate"], centres.mean(0), atol=0.02 * found["se"].min())
    np.testing.assert_allclose(found["se"], centres.std(0), rtol=0.05)
    found = fixed.effective_area(grid).query("year == 2016 and species == 'cod'").iloc[0]
    assert np.log(found["estimate"]) == pytest.approx(log_area.mean(), abs=0.005)
    assert found["se"] / found["estimate"] == pytest.approx(log_area.std(), rel=0.1)
    assert (fit.effective_area(grid)["se"] > fixed.effective_area(grid)["se"]).all()


def test_centre_of_gravity_is_continuous_across_180_degrees(fit):
    def longitudes(origin):
        projection = Projection(f"+proj=laea +lat_0=52 +lon_0={origin} +datum=WGS84 +units=km")
        return with_survey(fit, projection=projection).centre_of_gravity().query("coordinate == 'longitude'")

    across, west = longitudes(179.25), longitudes(-150.75)
    assert across["estimate"].min() < 180 < across["estimate"].max()
    np.testing.assert_allclose(across["estimate"] - 330, west["estimate"])
    in_km = fit.centre_of_gravity().query("coordinate == 'x'")
    np.testing.assert_allclose(across["se"] * 111.5 * np.cos(np.radians(52.4)), in_km["se"], rtol=0.03)


def test_gridded_density_is_the_nearest_knots_and_survives_netcdf(fit, grid, tmp_path):
    projection = Projection("+proj=laea +lat_0=52 +lon_0=179.5 +datum=WGS84 +units=km")
    longitude, latitude = projection.to_degrees(grid["x"], grid["y"])
    cells = pd.DataFrame({"E": longitude, "N": latitude, "area": grid["area"], "stratum": grid["stratum"] + " é"})
    cells.to_csv(tmp_path / "grid.csv", sep=";", index=False)
    found = with_survey(fit, projection=projection).density(
        tmp_path / "grid.csv", species="hake", columns={"longitude": "E", "latitude": "N"}
    )
    nearest = np.linalg.norm(grid[["x", "y"]].to_numpy()[:, None] - fit.mesh.knots, axis=2).argmin(1)
    for name, values in fit.density().sel(species=["hake"]).items():
        assert found[name].dims == ("year", "species", "cell")
        np.testing.assert_allclose(found[name], values[..., nearest])
    np.testing.assert_allclose(found["longitude"], longitude)
    found.to_netcdf(tmp_path / "density.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "density.nc"), found)


def test_editing_a_result_leaves_the_fit_alone(fit):
    before = fit.index()
    fit.density()["log_density"].values[...] = 0
    pd.testing.assert_frame_equal(fit.index(), before)


def test_a_mean_that_the_catches_belie_is_flagged(fit):
    too_wide = mist.evaluate(fit.survey, replace(fit.parameters, catch_sd={"cod": 1.6, "hake": 0.5}), mesh=fit.mesh)
    with pytest.warns(UserWarning, match=r"actual catch is [\d.]+ for 'cod'\. The index's level"):
        too_wide.index()
    assert "actual catch" not in too_wide.index(statistic="median").attrs["notes"] + fit.index().attrs["notes"]


def test_a_correction_past_its_range_is_flagged(fit):
    samples = fit.survey.samples
    gap = replace(fit.survey, samples=samples.assign(year=samples["year"].replace(2008, 2007)))
    wild = mist.evaluate(gap, replace(fit.parameters, process_cov=6 * np.eye(2)), mesh=fit.mesh)
    with pytest.warns(UserWarning, match="first 'cod' in 2008.*only rough"):
        wild.index(statistic="median")


def test_a_grid_far_wider_than_the_survey_is_flagged(fit, grid):
    wide = pd.concat([grid, grid.assign(y=grid["y"] + 80).query("y < 140")])
    with pytest.warns(UserWarning, match="of the grid's area lies beyond the survey"):
        assert "beyond the survey" in fit.index(wide).attrs["notes"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit, grid: fit.index(statistic="meen"), "Did you mean 'mean'"),
        (lambda fit, grid: fit.index(by_stratum=True), "needs a grid with a column of strata"),
        (lambda fit, grid: fit.index(grid, by_stratum="north"), "True or False"),
        (lambda fit, grid: fit.index(grid.assign(area=1.0 * (grid["y"] < 50)), by_stratum=True), "'north'.*no area"),
        (lambda fit, grid: fit.index(grid.assign(x=grid["x"] + 5000)), "not where the survey is"),
        (lambda fit, grid: fit.density(columns={"area": "a"}), "no grid was given"),
        (lambda fit, grid: fit.density(species="hak"), "Did you mean 'hake'"),
        (lambda fit, grid: fit.density(species=[]), "species is empty"),
        (lambda fit, grid: fit.forecast(0, seed=1), "horizon"),
        (lambda fit, grid: fit.forecast(2, seed=1, draws=5), "draws"),
        (lambda fit, grid: fit.forecast(2, seed=None), "seed"),
        (lambda fit, grid: fit.responses(2.5), "horizon"),
    ],
)
def test_bad_input(fit, grid, call, message):
    with pytest.raises(mist.InputError, match=message):
        call(fit, grid)


def test_a_misspelt_option_is_not_swallowed(fit, grid):
    with pytest.raises(TypeError, match="by_stratum"):
        fit.index(grid, by_strata=True)


METHODS = "density productivity index centre_of_gravity effective_area stability wald_tests process_correlations"


@pytest.mark.parametrize("method", [*METHODS.split(), "responses", "forecast"])
def test_missing_uncertainty_is_never_silent(fit, method):
    def call(**changes):
        changed = mist.Fit(Fitted(fit._fitted.problem, replace(fit._fitted.estimate, **changes)))
        return getattr(changed, method)(**({"horizon": 1, "seed": 1} if method == "forecast" else {}))

    with pytest.warns(UserWarning, match="did not converge.*held fixed"):
        result = call(covariance=None)
    assert "held fixed" in (" ".join(result.notes) if method == "stability" else result.attrs["notes"])
    with pytest.raises(ArithmeticError, match="This fit failed, since it overflowed"):
        call(failure="it overflowed")
