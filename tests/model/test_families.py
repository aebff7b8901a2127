import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from mist.laplace.runtime import computing
from mist.model.families import FAMILIES

SHAPES = {"catch_sd": 0.8, "encounter_rate": 0.3}
ETA = np.array([-200.0, -30.0, -3.0, 0.0, 2.0, 9.0, 25.0])


def log_density(name, catch, eta):
    with computing():
        return np.asarray(FAMILIES[name].log_density(jnp.full(np.shape(eta), catch), jnp.asarray(eta), SHAPES))


@pytest.mark.parametrize("catch", [0.0, 3.0, 1e6])
def test_poisson_agrees_with_scipy(catch):
    np.testing.assert_allclose(log_density("poisson", catch, ETA), stats.poisson.logpmf(catch, np.exp(ETA)), rtol=1e-10)


@pytest.mark.parametrize("catch", [1e-8, 3.0, 1e6])
def test_lognormal_families_agree_with_scipy(catch):
    p = -np.expm1(-0.3 * np.exp(ETA))
    delta = np.log(p) + stats.lognorm.logpdf(catch, 0.8, scale=np.exp(ETA) / p)
    np.testing.assert_allclose(log_density("delta_lognormal", catch, ETA), delta, rtol=1e-10)
    np.testing.assert_allclose(
        log_density("lognormal", catch, ETA), stats.lognorm.logpdf(catch, 0.8, scale=np.exp(ETA))
    )
    np.testing.assert_allclose(log_density("delta_lognormal", 0.0, ETA), -0.3 * np.exp(ETA))


def test_delta_lognormal_has_three_right_derivatives_at_extreme_densities():
    def derivative(function):
        return lambda eta: jax.jvp(function, (eta,), (jnp.ones_like(eta),))[1]

    with computing():
        function = lambda eta: FAMILIES["delta_lognormal"].log_density(jnp.full(len(ETA), 2.0), eta, SHAPES)  # noqa: E731
        for _ in range(3):
            numerical = (function(jnp.asarray(ETA + 1e-5)) - function(jnp.asarray(ETA - 1e-5))) / 2e-5
            function = derivative(function)
            np.testing.assert_allclose(function(jnp.asarray(ETA)), numerical, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("name", FAMILIES)
def test_draws_have_the_stated_mean_and_distribution(name):
    family, rng, eta = FAMILIES[name], np.random.default_rng(0), np.full(100_000, 0.7)
    catch = family.draw(rng, eta, SHAPES)
    assert family.admits(catch).all()
    assert catch.mean() == pytest.approx(np.exp(0.7 + family.log_mean_ratio(SHAPES)), rel=0.02)
    assert stats.kstest(rng.uniform(*family.cdf(catch, eta, SHAPES)), "uniform").pvalue > 0.001
