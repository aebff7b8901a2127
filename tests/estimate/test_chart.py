import numpy as np
import pytest

from mist.estimate.schur_coordinates import SchurCoordinates
from mist.estimate.trust_region import best_step
from mist.model.interaction import form_of, made_real, made_stable

EIGENVALUE_BLOCKS = {
    "inside": [[0.5, 0.3], [-0.3, 0.5]],
    "one at 1": [[1.0, 0.3], [0.0, 0.5]],
    "close to each other": [[1.0, 0.3], [0.0, 0.98]],
    "a pair on the circle": [[0.8, 0.6], [-0.6, 0.8]],
    "one at -1": [[-1.0, 0.2], [0.0, 0.3]],
}


def coordinates_at(rng, block, rank, bounds):
    T = np.triu(rng.normal(0, 0.2, (4, 4)), 1) - np.diag([0, 0, 0.7, 0.8])
    T[:2, :2] = np.array(block) - np.eye(2)
    T[rank:] = 0
    Q = np.linalg.qr(rng.normal(size=(4, 4)))[0]
    form = form_of(Q @ T @ Q.T, rank)
    form = made_real(form) if bounds == "all" else form
    return form, SchurCoordinates(np.arange(16).reshape(4, 4), form, bounds)


@pytest.mark.parametrize("bounds", ["none", "near", "all"])
@pytest.mark.parametrize("rank", [0, 2, 3, 4])
@pytest.mark.parametrize("block", EIGENVALUE_BLOCKS)
def test_coordinates_of_b_have_the_right_count_and_derivatives(block, rank, bounds):
    rng = np.random.default_rng(rank)
    form, coordinates = coordinates_at(rng, EIGENVALUE_BLOCKS[block], rank, bounds)
    size = len(coordinates.lower)
    assert size == 4**2 - (4 - rank) ** 2
    step, slope = 1e-4 * rng.normal(size=size), rng.normal(size=(4, 4))
    back, here, ahead = (coordinates.move(sign * step) for sign in (-1, 0, 1))
    np.testing.assert_allclose(here, form.B, atol=1e-12)
    np.testing.assert_allclose((ahead - back) / 2, np.tensordot(step, coordinates.tangents, 1), atol=1e-9)
    bend = np.vdot(slope, ahead + back - 2 * here)
    assert bend == pytest.approx(step @ coordinates.curvature(slope) @ step, rel=1e-4, abs=1e-13)


@pytest.mark.parametrize("bounds", ["near", "all"])
@pytest.mark.parametrize("block", EIGENVALUE_BLOCKS)
def test_steps_in_the_box_keep_the_rank_and_are_not_explosive(block, bounds):
    rng = np.random.default_rng(1)
    _, coordinates = coordinates_at(rng, EIGENVALUE_BLOCKS[block], 3, bounds)
    for step in np.clip(rng.normal(0, 0.03, (50, 15)), coordinates.lower, coordinates.upper):
        B = coordinates.move(step)
        assert np.linalg.svd(B)[1][-1] < 1e-12
        assert np.abs(1 + np.linalg.eigvals(B)).max() < 1 + 1e-4  # A triple root is only known to the cube root of ε.


def test_an_explosive_start_is_pulled_onto_the_circle():
    form = made_stable(form_of(np.array([[0.2, 1.0, 0.0], [-1.0, 0.2, 0.0], [0.3, 0.0, -0.5]]), 3))
    np.testing.assert_allclose(sorted(form.moduli()), [0.5, 1, 1])


@pytest.mark.parametrize("seed", range(20))
def test_trust_region_step_is_feasible_and_beats_random_ones(seed):
    rng = np.random.default_rng(seed)
    gradient, hessian = rng.normal(size=3) * (seed % 4 > 0), rng.normal(size=(3, 3))
    hessian, wide, none_held = hessian + hessian.T, np.full(3, np.inf), np.zeros(3, bool)
    rivals = rng.normal(size=(2000, 3))
    rivals /= np.maximum(1, np.linalg.norm(rivals, axis=1, keepdims=True))

    def model(steps):
        return steps @ gradient + 0.5 * np.sum((steps @ hessian) * steps, axis=-1)

    step = best_step(gradient, hessian, 1.0, -wide, wide, none_held)
    assert np.linalg.norm(step) < 1 + 1e-5
    assert model(step) <= model(rivals).min() + 1e-6
    boxed = best_step(gradient, hessian, 1.0, np.full(3, -0.2), wide, none_held)
    assert boxed.min() >= -0.2
    assert model(boxed) <= 1e-12
