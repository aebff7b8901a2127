from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from benchmarks.mesh_accuracy import worst_errors
from meshes.remake import SURVEYS, mesh_of
from mist import InputError
from mist.mesh import make_mesh, read_mesh
from mist.mesh.build import mesh_over
from tests.mesh.layouts import GRID_STEP, arc, grid, line, scattered, survey_at
from tests.shared_data import shared


def test_few_sites_are_the_knots_and_many_get_a_hundred():
    sites = scattered(30)
    np.testing.assert_array_equal(make_mesh(survey_at(sites)).knots, sites[sites[:, 0].argsort()])
    assert make_mesh(survey_at(scattered(101))).n_knots == 100
    assert make_mesh(survey_at(sites), knots=7).n_knots == 7


def test_sites_that_all_but_coincide_are_one():
    assert mesh_over(np.vstack([grid(3), grid(3) + 0.001])).n_knots == 9


def test_knots_find_the_clusters():
    centres = grid(2)
    sites = (centres[:, None] + np.random.default_rng(0).normal(size=(4, 200, 2))).reshape(-1, 2)
    assert cdist(centres, mesh_over(sites, 4).knots).min(axis=1).max() < 0.3


def test_knots_cover_a_square_almost_as_well_as_hexagons():
    _, distance = mesh_over(sites := scattered(5000), 50)._nearest_knot(sites)
    hexagons = 5 / (18 * np.sqrt(3)) * 100**2 / 50
    assert np.mean(distance**2) < 1.05 * hexagons


@pytest.mark.parametrize("sites", [scattered(900), grid(6), grid(17), line(140), grid(15).round() + 5000])
def test_mesh_ignores_row_order_repeats_and_rounding_noise(sites):
    rng = np.random.default_rng(3)
    mesh = mesh_over(sites)
    repeated = rng.permutation(np.vstack([sites, sites[::3]]))
    assert mesh_over(repeated) == mesh
    noisy = mesh_over(repeated + rng.uniform(-1e-9, 1e-9, repeated.shape))
    np.testing.assert_allclose(noisy.nodes, mesh.nodes, rtol=0, atol=1e-7)
    np.testing.assert_array_equal(noisy.triangles, mesh.triangles)


def test_given_knots_keep_their_order_and_are_read_by_name():
    survey, knots = survey_at(scattered(40)), scattered(6, seed=1)
    mesh = make_mesh(survey, knots=knots.tolist())
    np.testing.assert_array_equal(mesh.knots, knots)
    assert make_mesh(survey, knots=pd.DataFrame({"Y": knots[:, 1], "X": knots[:, 0]})) == mesh


@pytest.mark.parametrize(
    ("knots", "message"),
    [
        (0, "at least 1"),
        (2.5, "whole number"),
        (True, "whole number"),
        ("ten", "whole number"),
        (41, "40 distinct sites"),
        (2001, "limit of 2,000"),
        (scattered(2001), "limit of 2,000"),
        ([10, 20], "2 columns"),
        ([[0, 0], [50, 50], [50, 50]], "Knots 1, 2 "),
        (pd.DataFrame({"lon": [1], "lat": [2]}), "columns x and y"),
        (scattered(9) * 1000, "do not lie over the survey"),
        (scattered(9) / 100, "do not lie over the survey"),
    ],
)
def test_bad_knots_are_refused(knots, message):
    with pytest.raises(InputError, match=message):
        mesh_over(scattered(40), knots)


@pytest.mark.parametrize("sites", [scattered(2000), grid(8), line(10), arc(1500), scattered(25), line(2)])
def test_correlation_is_matern_from_the_knot_spacing_to_the_surveys_size(sites):
    mesh = mesh_over(sites, 40 if len(sites) > 100 else None)
    variance, covariance = worst_errors(mesh, spacings=2 if len(sites) == 25 else 1)
    assert variance < 0.1
    assert covariance < 0.05


@pytest.mark.parametrize("seed", range(20))
def test_awkward_layouts_give_well_shaped_triangles(seed):
    rng = np.random.default_rng(seed)
    stations = rng.integers(0, 6, (rng.integers(1, 30), 2)) * [GRID_STEP, GRID_STEP * rng.choice([0, 0.01, 1])]
    sites = np.repeat(stations, 3, axis=0)
    mesh = mesh_over(sites + rng.choice([0, 0.01, 1]) * rng.normal(size=sites.shape))
    corners = mesh.nodes[mesh.triangles]
    a, b, c = np.sort(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)).T
    assert np.degrees(np.arccos((b**2 + c**2 - a**2) / (2 * b * c))).min() > 20


@pytest.mark.filterwarnings("error")
def test_a_thousand_knots_keep_their_rings():
    mesh = mesh_over(scattered(6000), 1000)
    assert mesh.n_knots == 1000
    assert (np.bincount(mesh.triangles.ravel())[:1000] >= 5).all()


def test_a_mesh_too_large_to_refine_says_so():
    with pytest.warns(UserWarning, match="2,000 knots .* variance"):
        assert len(mesh_over(scattered(6000), 2000).nodes) <= 6000


def test_coarser_meshes_keep_their_accuracy_at_long_ranges(monkeypatch):
    monkeypatch.setattr("mist.mesh.triangulation._MODERATE_NODES", 420)
    mesh = mesh_over(scattered(1000), 50)
    assert len(mesh.nodes) <= 420
    assert max(worst_errors(mesh, spacings=5)) < 0.07


@pytest.mark.slow
@pytest.mark.parametrize("name", SURVEYS)
def test_the_shipped_meshes_are_current(name):
    shipped = read_mesh(Path(__file__).parents[2] / "meshes" / name)
    np.testing.assert_allclose(mesh_of(name, shared("data/surveys")).nodes, shipped.nodes, rtol=0, atol=1e-3)
