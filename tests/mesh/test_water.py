import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from mist.mesh import knot_regions
from mist.mesh.build import mesh_over
from mist.mesh.water import cut, tidied
from tests.dense_space import bakka_correlation, square_mesh

KNOTS = np.array([(x, y) for x in (10, 30, 45, 60, 75, 90) for y in (15, 40, 65, 90)], float)
SPIT = shapely.box(50, -1000, 55, 70)
WEST = KNOTS[:, 0] < 50


@pytest.fixture(scope="module")
def mesh():
    return mesh_over(KNOTS, KNOTS)


def water_in(mesh, land):
    return cut(mesh, tidied(land, mesh))


def correlation_in(water, spatial_range):
    eigenvalues, vectors = water.spectrum
    rows = vectors / (8 / spatial_range**2 + eigenvalues)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return rows @ rows.T


def test_on_triangles_that_follow_the_shore_it_is_bakkas_model_without_range_on_land(monkeypatch):
    monkeypatch.setattr("mist.mesh.water._MOST_SPLITS", 0)
    mesh = square_mesh(KNOTS, np.arange(0, 101, 5), np.arange(0, 101, 5))
    np.testing.assert_allclose(correlation_in(cut(mesh, SPIT), 60), bakka_correlation(mesh, SPIT, 60), atol=1e-6)


def test_the_default_mesh_agrees_with_a_fine_one_that_follows_the_shore(mesh):
    lines = np.concatenate([[-150, -90, -50, -25, -10], np.arange(0, 101, 2.5), [110, 125, 150, 190, 250]])
    fine = bakka_correlation(square_mesh(KNOTS, lines, lines), SPIT, 60)
    assert np.abs(correlation_in(water_in(mesh, SPIT), 60) - fine).max() < 0.03
    assert np.abs(correlation_in(water_in(mesh, shapely.Polygon()), 60) - fine).max() > 0.6


@pytest.mark.parametrize("seed", range(3))
def test_a_wall_far_thinner_than_a_triangle_stops_all_correlation(mesh, seed):
    x = np.random.default_rng(seed).uniform(46, 59, 30)
    wall = shapely.LineString(np.column_stack([x, [-999, *np.linspace(-20, 120, 28), 999]])).buffer(0.01)
    water = water_in(mesh, wall)
    R = correlation_in(water, 200)
    assert np.abs(R[WEST][:, ~WEST]).max() < 1e-8
    assert R[WEST][:, WEST].min() > 0.3
    assert water.elements.mass.sum() == pytest.approx(mesh._mass.sum(), rel=1e-3)


def test_a_strait_lets_correlation_through_and_a_seam_does_not(mesh):
    def across(gap):
        land = shapely.box(50, -999, 55, 52) | shapely.box(50, 52 + gap, 55, 999)
        return correlation_in(water_in(mesh, land), 60)[WEST][:, ~WEST].max()

    assert across(1e-4) < 1e-8 < 0.05 < across(1) < across(20)


def test_points_go_to_the_knot_that_is_nearest_by_water(mesh):
    points = np.random.default_rng(0).uniform(0, 100, (3000, 2))
    spit = shapely.box(46, -1000, 48, 80)
    points = points[~shapely.intersects_xy(spit, *points.T)]
    # Any way is straight, or passes one or both of the spit's corners.
    stops = np.array([[46, 80], [48, 80]])

    def legs(starts, ends):
        lines = shapely.linestrings(np.stack(np.broadcast_arrays(starts[:, None], ends), axis=2))
        return np.where(shapely.intersects(spit.buffer(-1e-9), lines), np.inf, cdist(starts, ends))

    onward = (cdist(stops, stops)[:, :, None] + legs(stops, KNOTS)).min(1)
    expected = np.minimum(legs(points, KNOTS), (legs(points, stops)[:, :, None] + onward).min(1))
    knot, distance = water_in(mesh, spit).routes.nearest_knot(points)
    np.testing.assert_allclose(distance, expected.min(1), atol=1e-3)
    assert (knot == expected.argmin(1)).all()
    assert (knot != mesh._nearest_knot(points)[0]).sum() > 20


def test_a_point_on_land_sets_out_from_the_nearest_water(mesh):
    knot, distance = water_in(mesh, shapely.box(46, -999, 50, 999)).routes.nearest_knot([[47, 40], [49, 40]])
    assert KNOTS[knot].tolist() == [[45, 40], [60, 40]]
    np.testing.assert_allclose(distance, [2, 11], atol=1e-6)


def test_regions_share_out_the_water_and_none_reaches_across_land(mesh):
    wall, area = shapely.box(46, -999, 48, 999), shapely.box(0, 0, 100, 100)
    regions = np.array(water_in(mesh, wall).routes.regions(knot_regions(mesh, area)))
    assert shapely.area(regions[WEST]).sum() == pytest.approx(4600)
    assert shapely.area(regions[~WEST]).sum() == pytest.approx(5200)
    assert shapely.union_all(regions).area == pytest.approx(9800)
    assert shapely.intersects(regions, shapely.points(KNOTS)).all()


def test_a_knot_on_land_reads_the_field_at_the_nearest_shore(mesh):
    water = water_in(mesh, shapely.box(44, -999, 55, 50))
    assert KNOTS[water.ashore].tolist() == [[45, 15], [45, 40]]
    np.testing.assert_allclose(water.knots[water.ashore], [[44, 15], [44, 40]], atol=1e-6)
    assert not water.stranded.any()
    R = correlation_in(water, 60)
    assert R[8, 4] > 0.7 > 0.1 > R[8, 12]


def test_of_knots_that_land_on_one_spot_only_one_is_used(mesh):
    bay = shapely.Polygon([(62, 40), (-999, 0), (-999, 80)])
    water = water_in(mesh, shapely.box(52, -999, 999, 999) - bay)
    assert water.ashore.sum() == 11
    assert 0 < water.stranded.sum() < 11
    in_use = water.elements.at_knots.toarray()[~water.stranded]
    assert np.linalg.matrix_rank(in_use, tol=1e-3) == len(in_use)
    assert not water.stranded[water.routes.nearest_knot(KNOTS)[0]].any()


def test_a_lake_counts_only_if_it_holds_a_knot(mesh):
    with_knot, without = shapely.Point(90, 40).buffer(4), shapely.Point(82, 28).buffer(4)
    water = water_in(mesh, shapely.box(76, 20, 100, 60) - with_knot - without)
    assert water.routes.is_afloat(np.array([[91, 40], [82, 28]])).tolist() == [True, False]
    assert np.sort(np.abs(correlation_in(water, 60)[21]))[-2] < 1e-8
