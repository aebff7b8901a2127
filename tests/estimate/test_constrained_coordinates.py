import numpy as np
import pytest

from mist.estimate.factor_coordinates import FactorCoordinates, floored
from mist.estimate.zero_coordinates import ZeroCoordinates
from mist.model.factors import FactorForm
from mist.model.zero_pattern import feedback_groups, form_with_zeros, stable_example

PLACES = np.arange(16).reshape(4, 4)
PATTERNS = {
    "one zero": ["xx.x", "xxxx", "xxxx", "xxxx"],
    "a chain": ["xx..", "xxx.", ".xxx", "..xx"],
    "a loop": ["xx..", ".xx.", "..xx", "x..x"],
    "triangular": ["x...", "xx..", "xxx.", "xxxx"],
    "two groups": ["x.x.", "xxxx", "x.x.", ".x.x"],
    "an unregulated predator": ["xxxx", "xxxx", "x.xx", "...."],
    "one does not limit itself": [".xxx", "xxxx", "xxxx", "xx.x"],
}


def zeros_of(rows):
    return np.array([[mark == "." for mark in row] for row in rows])


def assert_derivatives(coordinates, here, rng):
    step, slope = 1e-4 * rng.normal(size=len(coordinates.lower)), rng.normal(size=here.shape)
    step /= np.maximum(1, np.linalg.norm(coordinates.tangents, axis=(1, 2)))
    slope = slope + slope.T if isinstance(coordinates, FactorCoordinates) else slope
    back, centre, ahead = (coordinates.move(sign * step) for sign in (-1, 0, 1))
    np.testing.assert_allclose(centre, here, atol=1e-11)
    np.testing.assert_allclose((ahead - back) / 2, np.tensordot(step, coordinates.tangents, 1), atol=1e-8)
    bend = np.vdot(slope, ahead + back - 2 * centre)
    assert bend == pytest.approx(step @ coordinates.curvature(slope) @ step, rel=1e-3, abs=3e-12)


@pytest.mark.parametrize(("P", "K", "count"), [(3, 1, 6), (4, 1, 8), (4, 2, 10), (6, 3, 21), (6, 4, 21), (20, 4, 94)])
def test_factor_coordinates_are_as_many_as_can_be_identified(P, K, count):
    rng = np.random.default_rng(P)
    form = FactorForm(rng.normal(size=(P, K)), rng.uniform(0.1, 1, P))
    coordinates = FactorCoordinates(np.zeros((P, P), int), form)
    assert len(coordinates.lower) == np.linalg.matrix_rank(coordinates.tangents.reshape(-1, P * P)) == count
    assert_derivatives(coordinates, floored(form), rng)


def test_a_heywood_case_and_a_vanished_factor_are_interior_points():
    rng = np.random.default_rng(0)
    form = FactorForm(rng.normal(size=(6, 2)) * [1, 0], np.arange(6.0) // 2)
    coordinates = FactorCoordinates(np.zeros((6, 6), int), form)
    assert_derivatives(coordinates, floored(form), rng)
    assert np.linalg.eigvalsh(coordinates.curvature(np.eye(6)))[0] > 1


def coordinates_at(rng, pattern, real, explosive):
    fixed = zeros_of(PATTERNS[pattern])
    B = rng.normal(0, 0.15, (4, 4)) - np.diag([0.2, 0.5, 0.8, -0.3 if explosive else 1.1])
    form = form_with_zeros(B, fixed, real)
    return fixed, form.B, ZeroCoordinates(PLACES, form, fixed, real, bounded=True)


@pytest.mark.parametrize("explosive", [False, True])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_coordinates_with_zeros_have_the_right_count_and_derivatives(pattern, real, explosive):
    rng = np.random.default_rng(1)
    fixed, B, coordinates = coordinates_at(rng, pattern, real, explosive)
    assert len(coordinates.lower) == (~fixed).sum()
    assert not coordinates.tangents[:, fixed].any()
    assert_derivatives(coordinates, B, rng)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_steps_in_the_box_keep_the_zeros_and_are_not_explosive(pattern, real):
    rng = np.random.default_rng(2)
    fixed, start, coordinates = coordinates_at(rng, pattern, real, explosive=True)
    for step in np.clip(rng.normal(0, 0.03, (20, (~fixed).sum())), coordinates.lower, coordinates.upper):
        B = coordinates.form(step).B
        roots = 1 + np.linalg.eigvals(B)
        assert np.abs(B[fixed]).max() < 1e-10 < np.abs(B - start).max()
        assert np.abs(roots).max() < 1 + 1e-6 or coordinates.is_explosive(step)
        assert not real or np.abs(roots.imag).max() < 1e-5


def test_feedback_groups_come_before_those_that_affect_them():
    assert [group.tolist() for group in feedback_groups(zeros_of(PATTERNS["two groups"]))] == [[1, 3], [0, 2]]
    assert [group.tolist() for group in feedback_groups(zeros_of(PATTERNS["a loop"]))] == [[0, 1, 2, 3]]


@pytest.mark.parametrize("real", [False, True])
def test_a_stable_example_is_found_just_where_there_is_one(real):
    # A food chain needs only its base to limit itself. Two unlimited predators of one prey leave B singular.
    chain = stable_example(zeros_of(["xx.", "x.x", ".x."]), real)
    assert np.abs(1 + np.linalg.eigvals(chain)).max() < 1
    assert not (real and np.linalg.eigvals(chain).imag.any())
    assert stable_example(zeros_of(["xxx", "x..", "x.."]), real) is None
    assert stable_example(zeros_of([".x", "x."]), real) is None
