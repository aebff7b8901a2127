import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from mist import InputError
from mist.mesh import Mesh, read_mesh
from mist.mesh.build import mesh_over
from tests.mesh.layouts import scattered
from tests.shared_data import shared

SQUARE = [[0, 0], [2, 0], [2, 2], [0, 2]]
HALVES = [[0, 1, 2], [0, 2, 3]]


@pytest.fixture(scope="module")
def mesh():
    return mesh_over(scattered(12))


def test_matrices_match_those_of_r_inla():
    mesh = read_mesh(shared("reference/fem"))
    entries = pd.read_csv(shared("reference/fem/matrices.csv"))
    stiffness = mesh._stiffness.toarray()
    for name, ours in {"c0": np.diag(mesh._mass), "g1": stiffness, "g2": stiffness / mesh._mass @ stiffness}.items():
        theirs = np.zeros_like(ours)
        theirs[entries["row"], entries["col"]] = entries[name]
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("triangles", [HALVES, [[2, 1, 0], [0, 2, 3]]])
def test_matrices_of_a_square_whichever_way_its_triangles_turn(triangles):
    square = Mesh(SQUARE, triangles, 2)
    np.testing.assert_allclose(square._mass, np.array([4, 2, 4, 2]) / 3)
    expected = np.array([[2, -1, 0, -1], [-1, 2, -1, 0], [0, -1, 2, -1], [-1, 0, -1, 2]]) / 2
    np.testing.assert_allclose(square._stiffness.toarray(), expected, atol=1e-14)


@pytest.mark.parametrize("kappa", [0.01, 0.3])
def test_spectrum_gives_the_inverse_of_the_precision(mesh, kappa):
    mass, stiffness = mesh._mass, mesh._stiffness.toarray()
    precision = kappa**4 * np.diag(mass) + 2 * kappa**2 * stiffness + stiffness / mass @ stiffness
    eigenvalues, vectors = mesh._spectrum
    ours = (vectors / (kappa**2 + eigenvalues) ** 2) @ vectors.T
    np.testing.assert_allclose(ours, np.linalg.inv(precision)[:12, :12], rtol=0, atol=1e-7 * ours.max())


def test_nearest_knot_ignores_the_other_nodes(mesh):
    points = scattered(200, seed=1)
    index, distance = mesh._nearest_knot(points)
    np.testing.assert_array_equal(index, cdist(points, mesh.knots).argmin(axis=1))
    np.testing.assert_allclose(distance, cdist(points, mesh.knots).min(axis=1))


def test_saving_and_pickling_are_exact(mesh, tmp_path):
    mesh.save(tmp_path / "new" / "mesh")
    assert {read_mesh(str(tmp_path / "new" / "mesh")), pickle.loads(pickle.dumps(mesh))} == {mesh}
    assert mesh != Mesh(mesh.nodes + 1e-9, mesh.triangles, mesh.n_knots)


def test_a_mesh_cannot_change():
    nodes = np.array(SQUARE, dtype=float)
    square = Mesh(nodes, HALVES, 2)
    nodes[0] = 9
    assert square.knots.tolist() == SQUARE[:2]
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(square)).knots[0] = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        square.n_knots = 3
    assert repr(square) == "<Mesh: 2 knots about 2 km apart, 4 nodes, 2 triangles>"


@pytest.mark.parametrize(
    ("nodes", "triangles", "n_knots", "message"),
    [
        ([*SQUARE, [1, -1e-6]], [*HALVES, [0, 1, 4]], 2, "Triangle 2 .* sliver"),
        (SQUARE, [*HALVES, [0, 0, 1]], 2, "Triangle 2 .* sliver"),
        (SQUARE, np.add(HALVES, 1), 2, "count from 1"),
        (SQUARE, [[0, 1, 2], [0, 2, -1]], 2, "Triangle 1 .* does not exist"),
        (SQUARE, [[0, 1, 2], [0, 2, 2.5]], 2, "Triangle 1 .* does not exist"),
        (SQUARE, HALVES[:1], 2, "Node 3 .* no triangle"),
        ([*SQUARE, [2, 2]], [[0, 1, 2], [0, 4, 3]], 2, "Nodes 2, 4 .* duplicates"),
        (SQUARE, [*HALVES, [2, 1, 0]], 2, "Triangles 0, 2 .* twice"),
        (SQUARE, [[0, 1, 2], [0, 1, 3]], 2, "overlap"),
        ([*SQUARE[:3], [0, np.nan]], HALVES, 2, "missing .* row 3"),
        (np.transpose(SQUARE), HALVES, 2, "2 columns"),
        ("nodes", HALVES, 2, "table of numbers"),
        (SQUARE, HALVES, 5, "only 4 nodes"),
        (SQUARE, HALVES, 0, "at least 1"),
        (scattered(14_001), HALVES, 2, "limit of 14,000"),
    ],
)
def test_bad_meshes_are_refused(nodes, triangles, n_knots, message):
    with pytest.raises(InputError, match=message):
        Mesh(nodes, triangles, n_knots)


@pytest.mark.parametrize(("case", "n_knots"), [("small", 20), ("gulf", 100), ("bering", 50), ("counts", 25)])
def test_reference_meshes_are_accepted(case, n_knots):
    assert read_mesh(shared(f"reference/{case}")).n_knots == n_knots
