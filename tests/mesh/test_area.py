import numpy as np
import pandas as pd
import pytest
import shapely

from mist.mesh import knot_regions, land_within, surveyed_area
from mist.mesh.build import mesh_over
from mist.survey import Projection
from tests.mesh.layouts import GRID_STEP, arc, grid, line, scattered
from tests.shared_data import shared

REPEATED_STATIONS = np.repeat(grid(10), 20, axis=0) + np.random.default_rng(0).normal(0, 0.5, (2000, 2))


@pytest.mark.parametrize(
    ("sites", "km2", "tolerance"),
    [
        (grid(10), (10 * GRID_STEP) ** 2, 0.01),
        (REPEATED_STATIONS, (10 * GRID_STEP) ** 2, 0.03),
        (scattered(3000), 100**2, 0.05),
        (scattered(25), 100**2, 0.2),
        (arc(3000), np.pi / 2 * 1000 * 40, 0.35),
        (line(10), 10 * 5**2, 0.05),
        (np.vstack([grid(5), grid(5) + 2000]), 2 * (5 * GRID_STEP) ** 2, 0.02),
    ],
)
def test_outline_has_the_area_that_was_sampled(sites, km2, tolerance):
    area = surveyed_area(sites)
    assert area.area == pytest.approx(km2, rel=tolerance)
    assert shapely.contains_xy(area, *sites.T).all()


@pytest.mark.parametrize("sites", [line(1), line(2), line(7), scattered(3), scattered(300), grid(4), grid(12) + 5000])
def test_regions_share_out_the_area_by_nearest_knot(sites):
    mesh, area = mesh_over(sites), surveyed_area(sites)
    regions = knot_regions(mesh, area)
    assert shapely.area(regions).sum() == pytest.approx(area.area, rel=1e-9)
    points = np.random.default_rng(1).uniform(area.bounds[:2], area.bounds[2:], (500, 2))
    points = points[shapely.contains_xy(area, *points.T)]
    assert len(points) > 50
    assert shapely.contains_xy(np.array(regions)[mesh._nearest_knot(points)[0]], *points.T).all()


def test_a_knot_away_from_the_area_has_no_share():
    mesh = mesh_over(grid(3), [[0, 0], [70, 70], [400, 400]])
    assert [region.is_empty for region in knot_regions(mesh, surveyed_area(grid(3)))] == [False, False, True]


@pytest.mark.parametrize(
    ("on_land", "on_water"),
    [
        ([(-63.3, 46.3), (-66, 47)], [(-63, 47.5)]),  # Prince Edward Island, New Brunswick
        ([(179.5, 67), (-179.5, 67), (180, 67.5)], [(180, 64), (-179.5, 70)]),  # Chukotka, across 180°
        ([(-0.5, 52), (0.5, 52), (0, 49)], [(0, 50.3)]),  # Across Greenwich
        ([(-88.9, 48), (-89, 46)], [(-87.5, 47.7)]),  # Isle Royale in Lake Superior
        ([(-40, 82)], [(0, 90), (170, 85)]),  # The North Pole
        ([(163, -73), (-175, -88)], [(-175, -73)]),  # The Ross Sea
    ],
)
def test_land_is_where_it_belongs(on_land, on_water):
    longitude, latitude = np.array(on_land + on_water, dtype=float).T
    projection = Projection.centred_on(longitude, latitude)
    x, y = projection.to_km(longitude, latitude)
    reach = 1.2 * np.abs([x, y]).max()
    land = land_within(projection, (-reach, -reach, reach, reach))
    found = shapely.contains_xy(land, x, y)
    assert found.tolist() == [True] * len(on_land) + [False] * len(on_water)


def test_an_island_is_left_out_of_the_area():
    bornholm = Projection.centred_on([14.9], [55.13])
    sites = (grid(9) / GRID_STEP - 4) * 8
    assert surveyed_area(sites).area - surveyed_area(sites, bornholm).area == pytest.approx(588, rel=0.05)


@pytest.mark.parametrize("centre", [(10, 50), (-30, 30)], ids=["inland", "open ocean"])
def test_surveys_away_from_coasts_keep_their_area(centre):
    assert surveyed_area(grid(4), Projection.centred_on(*centre)).equals(surveyed_area(grid(4)))


@pytest.mark.parametrize("name", ["gulf_st_lawrence", "gulf_of_alaska"])
def test_area_is_near_that_of_the_surveys_own_grid(name):
    tows = pd.read_csv(shared(f"data/surveys/{name}.csv.gz")).drop_duplicates("haul_id")
    projection = Projection.centred_on(tows["longitude"], tows["latitude"])
    area = surveyed_area(np.column_stack(projection.to_km(tows["longitude"], tows["latitude"])), projection)
    assert area.area == pytest.approx(pd.read_csv(shared(f"data/grids/{name}.csv.gz"))["area_km2"].sum(), rel=0.12)
