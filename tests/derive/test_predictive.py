import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from mist.derive.predictive import log_predictive
from mist.laplace.runtime import computing


def test_the_lognormal_has_a_closed_form():
    rng, n = np.random.default_rng(1), 1500
    catch, mean, sd = rng.lognormal(0, 3, n), rng.normal(0, 3, n), rng.lognormal(-1, 2, n)
    with computing():
        found = log_predictive("lognormal", catch, mean, sd, {"catch_sd": 0.4})
    np.testing.assert_allclose(found, stats.lognorm.logpdf(catch, np.hypot(sd, 0.4), scale=np.exp(mean)), atol=1e-6)


@pytest.mark.parametrize(("count", "mean", "sd"), [(0, 1.0, 3.0), (3, 0.5, 0.2), (100_000, 2.0, 1.0)])
def test_a_count_matches_adaptive_quadrature_however_sharp_or_far_out(count, mean, sd):
    def integrand(eta):
        return stats.poisson.pmf(count, np.exp(eta)) * stats.norm.pdf(eta, mean, sd)

    peak = np.log(count + 1)
    expected = quad(integrand, -30, 15, points=[peak - 0.05, peak, peak + 0.05], epsabs=0)[0]
    with computing():
        found = log_predictive("poisson", np.array([float(count)]), np.array([mean]), np.array([sd]), {})
    assert found[0] == pytest.approx(np.log(expected), abs=1e-6)


def test_the_delta_lognormal_sums_to_one_and_has_the_right_mean():
    catch = np.concatenate([[0.0], np.exp(np.linspace(-12, 16, 500))])
    shapes = {"catch_sd": 0.7, "encounter_rate": 0.4}
    with computing():
        density = np.exp(log_predictive("delta_lognormal", catch, np.full(501, 0.5), np.full(501, 1.2), shapes))
    positive, logs = density[1:] * catch[1:], np.log(catch[1:])
    assert density[0] + np.trapezoid(positive, logs) == pytest.approx(1, abs=1e-6)
    assert np.trapezoid(positive * catch[1:], logs) == pytest.approx(np.exp(0.5 + (1.2**2 + 0.7**2) / 2), rel=1e-5)
