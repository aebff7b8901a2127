"""Coordinates, projections and prediction grids."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod, Transformer

from mist.base.errors import InputError
from mist.survey import Projection, describe_mismatch, read_grid, read_survey

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
EARTH = Geod(ellps="WGS84")
UTM = "EPSG:32620"


def in_utm(table, metres_per_unit=1):
    x, y = Transformer.from_crs(4326, UTM, always_xy=True).transform(table["longitude"], table["latitude"])
    return table.drop(columns=["longitude", "latitude"]).assign(x=x / metres_per_unit, y=y / metres_per_unit)


def places(survey, names=("x", "y")):
    return survey.samples[list(names)].to_numpy()


@pytest.fixture
def lattice():
    longitude, latitude = np.meshgrid(np.arange(-65, -61, 0.5), np.arange(48, 46, -0.25))
    return pd.DataFrame({"longitude": longitude.ravel(), "latitude": latitude.ravel()})


@pytest.mark.parametrize(("shift", "west_end"), [(243, -180), (243, 0), (63, 0), (0, 0), (17.123, -180)])
def test_longitude_is_only_a_label(tows, shift, west_end):
    here = read_survey(tows)
    there = read_survey(tows.assign(longitude=(tows["longitude"] + shift - west_end) % 360 + west_end))
    assert_allclose(places(there), places(here), atol=2e-6)
    assert_allclose(there.samples["longitude"], (here.samples["longitude"] + shift + 180) % 360 - 180, atol=1e-9)
    assert_allclose(
        np.transpose(there.projection.to_degrees(*places(there).T)), places(there, ["longitude", "latitude"]), atol=1e-6
    )


@pytest.mark.parametrize("shift", [0, -47, -110, 41])
def test_distances_are_true_at_any_latitude(tows, shift):
    survey = read_survey(tows.assign(latitude=tows["latitude"] + shift))
    points, degrees = places(survey)[::2], places(survey, ["longitude", "latitude"])[::2]
    metres = EARTH.inv(*degrees[1:].T, *degrees[:-1].T)[2]
    assert_allclose(np.linalg.norm(np.diff(points, axis=0), axis=1), metres / 1000, rtol=5e-4)


def test_distortion_follows_the_formula_and_is_warned_of(tows):
    # The equal-area azimuthal projection stretches by 1 / cos(c / 2) at an angle c from its centre.
    assert Projection.centred_on([0], [0]).distortion([40], [0]) == pytest.approx(
        1 / np.cos(np.radians(20)) - 1, rel=0.02
    )
    with pytest.warns(UserWarning, match="distorts distances"):
        read_survey(tows.assign(latitude=(tows["latitude"] - 47) * 50))
    with pytest.warns(UserWarning, match="Check crs="):
        read_survey(tows, crs="EPSG:3857")


def test_a_named_projection_links_degrees_metres_and_km(tows):
    expected = read_survey(tows, crs=32620)
    assert_allclose(np.sort(places(expected), axis=0), np.sort(in_utm(tows, 1000)[["x", "y"]], axis=0), atol=1e-6)
    for table in (in_utm(tows), in_utm(tows, 1000)):
        survey = read_survey(table, crs=UTM)
        pd.testing.assert_frame_equal(survey.samples, expected.samples, atol=1e-6, rtol=0)
        assert Projection(survey.projection.crs) == expected.projection
    named = read_survey(in_utm(tows).rename(columns={"x": "Easting (m)", "y": "Northing (m)"}))
    assert_allclose(places(named), places(expected), atol=1e-6)


def test_x_and_y_in_metres_or_degrees_are_noticed(tows):
    with pytest.raises(InputError, match=r"span x \d{6} to .* metres, which in km is x \d{3} to"):
        read_survey(in_utm(tows))
    degrees = tows.rename(columns={"longitude": "x", "latitude": "y"})
    with pytest.warns(UserWarning, match=r"x -64.99 to .* look like degrees, which in km would be x -1\d\d to"):
        read_survey(degrees)
    assert read_survey(degrees.rename(columns={"x": "x_km", "y": "y_km"})).projection is None
    assert_allclose(places(read_survey(degrees, crs="EPSG:4326")), places(read_survey(tows)))


def test_stray_places_are_noticed(tows):
    tows.loc[[6, 7], "longitude"] *= -1
    with (
        pytest.warns(UserWarning, match="distorts"),
        pytest.warns(UserWarning, match=r"'longitude' puts 2 rows \(row 6"),
    ):
        read_survey(tows)
    tows.loc[[6, 7], ["longitude", "latitude"]] = 0
    with pytest.raises(InputError, match="both 0"):
        read_survey(tows)
    with pytest.raises(InputError, match="swapped"):
        read_survey(tows.assign(latitude=-165.0, longitude=55.0))


@pytest.mark.parametrize(
    ("column", "cell"),
    [("lon", "64°30'36\"W"), ("lon", "64 30.6 W"), ("lon", "W64.51"), ("lon", "-64:30:36"), ("Lon (°W)", 64.51)],
)
def test_other_ways_to_write_a_longitude(tows, column, cell):
    survey = read_survey(tows.drop(columns="longitude").assign(**{column: cell}))
    assert_allclose(survey.samples["longitude"], -64.51)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda points: points * 1000, "of the samples are probably in metres"),
        (lambda points: points / 1000, "of the mesh are probably in metres"),
        (lambda points: points / 100 - [68, 5], "of the samples are probably in degrees"),
        (lambda points: points[:, ::-1], "swapped"),
        (lambda points: points - [0, 5000], "different projections"),
        (lambda points: points + 50, "covers only part"),
    ],
)
def test_a_mismatch_has_both_boxes_and_its_cause(change, cause):
    mesh = np.array([[300.0, 5100], [700, 5400], [500, 5200]])
    message = describe_mismatch(change(mesh), mesh, "the samples", "the mesh")
    assert "the mesh is x 300 to 700, y 5100 to 5400" in message
    assert cause in message


def test_a_grid_keeps_its_order_and_is_read_like_a_survey(tows, lattice, tmp_path):
    survey = read_survey(tows)
    written = lattice.set_axis(["Lon", "LAT"], axis=1).assign(
        Area_ha=250.5, Strata=["north"] * 31 + ["North "] + ["south"] * 32
    )
    written.assign(Lon=written["Lon"] + 360).to_csv(tmp_path / "grid.csv", sep=";", decimal=",", encoding="utf-16")
    grid = read_grid(tmp_path / "grid.csv", survey)
    assert_allclose(grid.cells[["longitude", "latitude"]], lattice)
    assert_allclose(grid.cells[["x", "y"]].T, survey.projection.to_km(*lattice.to_numpy().T))
    assert_allclose(grid.cells["area"], 2.505)
    assert list(grid.cells["stratum"]) == ["north"] * 32 + ["south"] * 32
    assert read_grid(grid, survey) is grid
    in_km = read_grid(grid.cells[["x", "y", "area"]], survey)
    assert_allclose(in_km.cells[["longitude", "latitude"]], lattice, atol=1e-6)


def test_a_regular_grid_needs_no_areas(tows, lattice):
    survey = read_survey(tows)
    square_metres, _ = EARTH.polygon_area_perimeter([-0.25, 0.25, 0.25, -0.25], [47.875, 47.875, 48.125, 48.125])
    assert read_grid(lattice, survey).cells["area"][0] == pytest.approx(square_metres / 1e6, rel=0.005)
    x, y = np.meshgrid(np.arange(-100, 100, 20), np.arange(-50, 50, 10))
    assert set(read_grid(pd.DataFrame({"X": x.ravel(), "Y": y.ravel()}), survey).cells["area"]) == {200}
    with pytest.raises(InputError, match="cells' area"):
        read_grid(tows[["longitude", "latitude"]].drop_duplicates(), survey)


def test_a_grid_that_cannot_be_right_is_noticed(tows, lattice):
    survey, grid = read_survey(tows), lattice.assign(area=1000.0)
    for source, message in [
        (grid.assign(longitude=-grid["longitude"]), "not where the survey is"),
        (in_utm(grid, 1000), "different projections"),
        (in_utm(grid), "metres"),
        (grid.rename(columns={"longitude": "x", "latitude": "y"}), "in degrees"),
        (grid.assign(area=-999), "'area' is missing or negative in 64 rows"),
        (pd.concat([grid.assign(year=2001), grid.assign(year=2002)]), "one year's rows"),
    ]:
        with pytest.raises(InputError, match=message):
            read_grid(source, survey)
    with pytest.raises(InputError, match="crs="):
        read_grid(grid, read_survey(in_utm(tows, 1000)))
    with pytest.warns(UserWarning, match="area_m2"):
        read_grid(grid.assign(area=1e9), survey)
    with pytest.warns(UserWarning, match="repeats a cell in 64 rows"):
        read_grid(pd.concat([grid, grid]), survey)
