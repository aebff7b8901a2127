import jax
import numpy as np

from mist.derive.field_draws import draw_fields
from mist.laplace.cholesky import BlockCholesky
from mist.laplace.mode import apply_hessian
from mist.laplace.runtime import computing
from tests.cases import toy_selection


def test_the_root_inverts_the_dense_hessian_where_some_curvature_is_negative():
    at = toy_selection().fits[1]._fitted.evaluation
    with computing():
        prior, w, shape = jax.device_get(at.prior), np.array(at.mode.w), at.mode.u.shape
        w.ravel()[::17] = -0.5
        size = np.prod(shape)
        H = jax.jit(jax.vmap(apply_hessian, (None, None, 0)))(prior, w, np.eye(size).reshape(size, *shape))
        H = np.asarray(H).reshape(size, size)
    root = BlockCholesky(prior.precision, prior.basis.factor, w).correlate(np.eye(size).reshape(shape[0], -1, size))
    root = root.reshape(size, size)
    np.testing.assert_allclose(root.T @ H @ root, np.eye(size), atol=1e-7)


def test_draws_have_the_mode_for_their_mean_and_the_exact_variance():
    fitted, n = toy_selection().fits[1]._fitted, 4000
    x = draw_fields(fitted, np.random.default_rng(1), n).log_density
    variance = np.asarray(fitted.evaluation.variance)
    assert np.abs((x.mean(0) - fitted.estimate.log_density) / np.sqrt(variance / n)).max() < 4.5
    assert np.abs(x.var(0) / variance - 1).max() < 4.5 * np.sqrt(2 / n)


def test_productivity_is_what_the_drawn_densities_imply():
    # Given x, A is a plain Gaussian regression on the yearly changes, with the same weights at every knot.
    fitted, n = toy_selection().fits[1]._fitted, 4000
    x, A = draw_fields(fitted, np.random.default_rng(2), n)
    values, n_years = fitted.parameters, x.shape[1]
    changes = (x[:, 1:] - x[:, :-1] - values.B @ x[:, :-1]).sum(1) + x[:, 0] - values.initial_offset[:, None]
    spread = np.diag(values.productivity_sd**2)
    gain = spread @ np.linalg.inv(spread + values.process_cov / n_years)
    left = A - values.productivity[:, None] - gain @ (changes / n_years - values.productivity[:, None])
    expected = np.diag(spread - gain @ spread)[:, None] * np.diag(np.asarray(fitted.evaluation.prior.correlation))
    np.testing.assert_allclose((left**2).mean(0), expected, rtol=4.5 * np.sqrt(2 / n))


def test_a_seed_fixes_the_draws():
    fitted = toy_selection().fits[1]._fitted
    first, again, other = (draw_fields(fitted, np.random.default_rng(seed), 3).log_density for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)
