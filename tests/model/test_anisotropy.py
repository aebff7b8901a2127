import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import mist
from mist.estimate.space import space_of
from mist.laplace.runtime import computing
from mist.model.anisotropy import stretch_of
from mist.model.matern import correlation, exact_correlation
from mist.model.parameters import anisotropy_matrix
from tests.cases import toy_survey
from tests.dense_space import stretched_correlation

STRETCH = np.array([0.8, -0.6])


@pytest.fixture(scope="module")
def mesh():
    return mist.make_mesh(toy_survey())


@pytest.fixture(scope="module")
def R(mesh):
    """As a function of (range, a, b)."""
    space = space_of(mesh, mist.Model(anisotropy=True), toy_survey())
    assert len(space.sources) > 2
    return jax.jit(lambda at: correlation(space, {"anisotropy": at[1:]}, at[0]))


@pytest.mark.parametrize("at", [(45, 0.5, -0.4), (45, 0, 0), (0.5, -2, 1), (900, 20, 30)], ids=str)
def test_banded_solve_gives_the_dense_inverse(mesh, R, at):
    with computing():
        found = R(jnp.array(at, float))
    expected = stretched_correlation(mesh, anisotropy_matrix(at[1:]), at[0])
    np.testing.assert_allclose(found, expected, atol=1e-7 * expected.max())


def test_both_modes_of_differentiation_match_finite_differences(R):
    at = np.array([45, *STRETCH])
    with computing():
        expected = np.stack([(R(at + step) - R(at - step)) / 2e-5 for step in 1e-5 * np.eye(3)], axis=-1)
        np.testing.assert_allclose(jax.jit(jax.jacfwd(R))(at), expected, atol=1e-7)
        weights = np.random.default_rng(0).normal(size=expected.shape[:2])
        backward = jax.jit(jax.grad(lambda at: jnp.vdot(weights, R(at))))(at)
        np.testing.assert_allclose(backward, np.tensordot(weights, expected), atol=1e-6)


def test_correlation_is_matern_in_the_stretched_distance(mesh, R):
    distance = cdist(mesh.knots, mesh.knots, "mahalanobis", VI=np.linalg.inv(anisotropy_matrix(STRETCH)))
    with computing():
        found = np.array(R(np.array([60, *STRETCH])))
    assert np.abs(found - exact_correlation(distance, 60)).max() < 0.1
    assert np.abs(found - exact_correlation(cdist(mesh.knots, mesh.knots), 60)).max() > 0.15


@pytest.mark.parametrize(("bearing", "compass"), [(0, "N–S"), (50, "NE–SW"), (90, "E–W"), (160, "SSE–NNW")])
def test_words_give_the_ranges_and_the_bearing(bearing, compass):
    along = np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
    H = np.eye(2) / 4 + 3.75 * np.outer(along, along)
    assert str(stretch_of(H, 617)) == f"1,230 km along a bearing of {bearing}° ({compass}) and 308 km across it"


def test_a_circle_has_no_bearing():
    assert str(stretch_of(np.eye(2), 45.0)) == "45 km in every direction"
