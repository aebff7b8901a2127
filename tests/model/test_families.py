from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from mist.laplace.kernels import kernel
from mist.laplace.runtime import computing
from mist.model.families import FAMILIES
from mist.model.families.special import stirling_error
from mist.model.scales import FAMILY_SCALES
from tests.family_cases import PLAIN, SHAPES, lognormal_poisson, tweedie

ETA = np.array([-200.0, -30.0, -3.0, 0.0, 2.0, 9.0, 25.0])
_BATCH = 512


@cache
def _compiled(name):
    def up_to(order, catch, eta, shapes):
        if order == 0:
            return (FAMILIES[name].log_density(catch, eta, shapes),)
        lower, slopes = jax.jvp(lambda at: up_to(order - 1, catch, at, shapes), (eta,), (jnp.ones_like(eta),))
        return (*lower, slopes[-1])

    def both(catch, eta, shapes, step):
        # In reverse, as the engine does it: only then does a NaN in a branch that is not taken spread.
        _, back = jax.vjp(lambda at: jnp.stack(up_to(2, catch, eta, at)), shapes)
        return jnp.stack(up_to(3, catch, eta, shapes)), back(step[:, None] * jnp.ones(_BATCH))[0]

    return kernel(both)


def own(name, **changes):
    return {key: (SHAPES | changes)[key] for key in FAMILIES[name].parameters}


def derivatives(name, catch, eta, *, of=0, **changes):
    """The log-density with three derivatives in η, and the slopes of derivative number `of` in the parameters."""
    catch, eta, *values = np.broadcast_arrays(np.atleast_1d(catch), eta, *own(name, **changes).values())
    found = []
    with computing():
        for rows in np.resize(np.arange(len(eta)), (-(-len(eta) // _BATCH), _BATCH)):
            shapes = {key: value[rows] * 1.0 for key, value in zip(FAMILIES[name].parameters, values, strict=True)}
            found.append(jax.device_get(_compiled(name)(catch[rows] * 1.0, eta[rows] * 1.0, shapes, np.eye(3)[of])))
    return jax.tree.map(lambda *parts: np.concatenate(parts, -1)[..., : len(eta)], *found)


def log_density(name, catch, eta, **changes):
    return derivatives(name, catch, eta, **changes)[0][0]


def admitted(name, catches):
    return np.array(catches)[FAMILIES[name].admits(np.array(catches))]


@pytest.mark.parametrize("name", [name for name in FAMILIES if name not in ("tweedie", "lognormal_poisson")])
def test_density_agrees_with_scipy(name):
    # SciPy's negative binomial takes 1 / (1 + φλ), which rounds to 1 for a tiny λ.
    eta = ETA[2:] if name == "negative_binomial" else ETA
    for catch in admitted(name, [-4.0, 0.0, 1e-8, 3.0, 1e6]):
        expected = PLAIN[name](catch, np.exp(eta), **own(name))
        np.testing.assert_allclose(log_density(name, catch, eta), expected, rtol=1e-9, atol=1e-8)


def test_stirling_error_agrees_with_the_gamma_function():
    x = np.geomspace(1e-4, 300, 200)
    expected = special.gammaln(x + 1) - (x + 0.5) * np.log(x) + x - 0.5 * np.log(2 * np.pi)
    with computing():
        np.testing.assert_allclose(kernel(stirling_error)(1 / x), expected, atol=1e-12)


@pytest.mark.parametrize("power", [1.001, 1.018, 1.2, 1.5, 1.8, 1.982, 1.999])
def test_tweedie_agrees_with_its_whole_series(power):
    # Lumps from none to thousands, so that every change of stride is crossed, and catches from tiny to huge.
    for number in [1e-6, 0.3, *np.geomspace(2, 3000, 25)]:
        catch = np.array([1e-9, 2.0, 1e7])
        dispersion = catch ** (2 - power) / (number * (2 - power))
        expected = tweedie(catch, 1.3 * catch, dispersion, power, terms=int(1.3 * number) + 100)
        found = log_density("tweedie", catch, np.log(1.3 * catch), dispersion=dispersion, tweedie_power=power)
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-9)


def test_tweedie_with_countless_lumps_is_its_saddle_point_approximation():
    dispersion = np.array([1e-10, 1e-14, 1e-17])
    found = log_density("tweedie", 5.0, np.log(5.0), dispersion=dispersion)
    np.testing.assert_allclose(found, -0.5 * np.log(2 * np.pi * dispersion * 5.0**1.4), atol=1e-5)


def test_tweedie_tends_to_the_gamma():
    catch = np.array([1e-3, 1.0, 40.0])
    found = log_density("tweedie", catch, 1.0, tweedie_power=2 - 1e-8)
    np.testing.assert_allclose(found, PLAIN["gamma"](catch, np.e, 0.7), atol=1e-5)


@pytest.mark.parametrize(("variance", "error"), [(1e-3, 1e-9), (0.3, 1e-9), (4.0, 1e-8), (9.0, 1e-6), (25.0, 1e-4)])
def test_lognormal_poisson_agrees_with_a_fine_integral(variance, error):
    eta = np.array([-12.0, -6.0, -2.0, 0.0, 3.0, 7.0])
    for catch in [0.0, 1.0, 4.0, 300.0]:
        expected = lognormal_poisson(catch, np.exp(eta), variance, np.linspace(-55, 35, 6001))
        found = log_density("lognormal_poisson", catch, eta, overdispersion=variance)
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=error)


def test_lognormal_poisson_is_nan_where_its_nodes_are_too_few():
    assert np.isnan(log_density("lognormal_poisson", 0.0, 0.0, overdispersion=26.0))


@pytest.mark.parametrize(("name", "limit"), [("negative_binomial", "gamma"), ("lognormal_poisson", "lognormal")])
def test_huge_counts_follow_the_mixing_distribution(name, limit):
    eta = np.log(1e9) + np.array([-2.0, 0.0, 3.0])
    expected = derivatives(limit, 1e9, eta, dispersion=0.5, catch_sd=0.5**0.5)[0]
    np.testing.assert_allclose(derivatives(name, 1e9, eta)[0], expected, atol=3e-5)


@pytest.mark.parametrize("overdispersion", [1e-11, 1e-14, -1e-11])
@pytest.mark.parametrize("name", ["negative_binomial", "lognormal_poisson"])
def test_counts_pass_smoothly_through_the_poisson_limit(name, overdispersion):
    catch, mean = np.array([[0.0, 0.0, 1.0, 7.0, 1000.0], [1e-9, 3.0, 0.2, 5.0, 1040.0]])
    found, slopes = derivatives(name, catch, np.log(mean), overdispersion=overdispersion)
    np.testing.assert_allclose(found, derivatives("poisson", catch, np.log(mean))[0], rtol=1e-6, atol=1e-13)
    score = ((catch - mean) ** 2 - (catch if name == "negative_binomial" else mean)) / 2
    np.testing.assert_allclose(slopes["overdispersion"], score, rtol=1e-6, atol=1e-12)


def test_the_negative_binomial_keeps_its_digits_for_huge_counts_near_the_poisson_limit():
    catch, overdispersion = 7e6, 1e-7
    eta = np.log(catch) + np.linspace(0, 1e-6, 50)
    (value, slope, bend, _), _ = derivatives("negative_binomial", catch, eta, overdispersion=overdispersion)
    step = np.diff(eta)
    np.testing.assert_allclose(np.diff(value), step * (slope[:-1] + step * bend[:-1] / 2), atol=1e-12)
    variance = catch + overdispersion * catch**2
    assert value[0] == pytest.approx(stats.norm.logpdf(0, scale=np.sqrt(variance)), abs=1e-7)


_EXTREMES = [
    {},
    {"catch_sd": 0.05, "dispersion": 0.01, "overdispersion": 1e-4, "tweedie_power": 1.982},
    {"catch_sd": 3.0, "dispersion": 30.0, "overdispersion": 4.0, "tweedie_power": 1.018},
]


def assert_is_slope(slope, ends, step):
    rounding = 1e-13 * (1 + np.abs(ends[0])) / step + 1e-7
    assert np.all(np.abs(slope - (ends[0] - ends[1]) / (2 * step)) <= 2e-5 * np.abs(slope) + rounding)


@pytest.mark.parametrize("changes", _EXTREMES, ids=["usual", "narrow", "wide"])
@pytest.mark.parametrize("name", FAMILIES)
def test_derivatives_agree_with_differences_at_extreme_values(name, changes):
    catch, eta = (axis.ravel() for axis in np.meshgrid(admitted(name, [0.0, 1e-8, 2.0, 40.0, 500.0]), ETA))
    ends = [derivatives(name, catch, eta + step, **changes)[0][:3] for step in (1e-4, -1e-4)]
    assert_is_slope(derivatives(name, catch, eta, **changes)[0][1:], ends, 1e-4)
    for key, value in own(name, **changes).items():
        step = value * (1e-6 if key == "tweedie_power" else 1e-4)
        ends = [derivatives(name, catch, eta, **changes | {key: value + h})[0] for h in (step, -step)]
        for order in range(3):
            slope = derivatives(name, catch, eta, of=order, **changes)[1][key]
            assert_is_slope(slope, [end[order] for end in ends], step)


_SPREADS = [
    (0.7, {}),
    (-2.0, {"catch_sd": 0.3, "dispersion": 0.4, "overdispersion": 1e-12, "tweedie_power": 1.05}),
    (4.0, {"catch_sd": 0.5, "dispersion": 0.02, "overdispersion": 0.02, "tweedie_power": 1.9}),
]


@pytest.mark.parametrize(("eta", "changes"), _SPREADS, ids=["usual", "rare", "common"])
@pytest.mark.parametrize("name", FAMILIES)
def test_cdf_and_mean_are_the_densitys(name, eta, changes):
    family, shapes = FAMILIES[name], own(name, **changes)
    if family.kind == "count":
        catch = np.arange(512.0)
        mass = np.exp(log_density(name, catch, eta, **changes))
        below, at_most = np.cumsum(mass) - mass, np.cumsum(mass)
    else:
        # Gauss-Legendre on each of many stretches of the logarithm.
        edges, (nodes, weights) = np.r_[-30:-4:1.0, -4:9:0.125], np.polynomial.legendre.leggauss(10)
        half = np.diff(edges)[:, None] / 2
        logs = (edges[:-1, None] + half * (1 + nodes)).ravel()
        catch, stretch = (logs, 0) if family.kind == "log" else (np.exp(logs), logs)
        mass = np.exp(log_density(name, catch, eta, **changes) + stretch) * (half * weights).ravel()
        zero = np.exp(log_density(name, 0.0, eta, **changes)) if family.kind == "weight" and family.admits(0) else 0
        below = at_most = zero + np.cumsum(mass)[9::10]
        if zero:
            np.testing.assert_allclose(family.cdf(np.zeros(1), np.full(1, eta), shapes), [[0], zero], atol=1e-14)
    assert at_most[-1] == pytest.approx(1, abs=1e-8)
    assert mass @ catch == pytest.approx(family.mean(eta, shapes), rel=1e-6)
    assert mass @ family.amount(catch) == pytest.approx(np.exp(eta + family.log_mean_ratio(shapes)), rel=1e-6)
    ends = catch if family.kind == "count" else edges[1:] if family.kind == "log" else np.exp(edges[1:])
    np.testing.assert_allclose(family.cdf(ends, np.full(len(ends), eta), shapes), [below, at_most], atol=1e-8)


@pytest.mark.parametrize("changes", _EXTREMES, ids=["usual", "narrow", "wide"])
@pytest.mark.parametrize("name", FAMILIES)
def test_draws_follow_the_cdf(name, changes):
    family, rng, shapes = FAMILIES[name], np.random.default_rng(0), own(name, **changes)
    eta = np.r_[rng.uniform(-3, 5, 4000), rng.uniform(5, 16, 500)]
    catch = family.draw(rng, eta, shapes)
    assert family.admits(catch).all()
    below, at_most = family.cdf(catch, eta, shapes)
    assert stats.kstest(below + rng.random(len(eta)) * (at_most - below), "uniform").pvalue > 0.001


@pytest.mark.parametrize("name", FAMILIES)
def test_start_is_near_the_truth_and_inside_the_bounds(name):
    family, rng = FAMILIES[name], np.random.default_rng(0)
    effort = rng.uniform(0.5, 2, 3000) * 1e-3
    level, shapes = family.start(family.draw(rng, 8.0 + np.log(effort), own(name)), effort)
    assert level == pytest.approx(8.0, abs=0.3)
    assert set(shapes) == set(family.parameters)
    for key, value in shapes.items():
        assert 1 / 3 < value / SHAPES[key] < 3
        assert FAMILY_SCALES[key].bounds[0] < FAMILY_SCALES[key].to_working(value) < FAMILY_SCALES[key].bounds[1]


@pytest.mark.parametrize("name", FAMILY_SCALES)
def test_scales_invert_and_have_their_stated_slope(name):
    scale = FAMILY_SCALES[name]
    working = np.linspace(*scale.bounds, 9)
    natural = scale.to_natural(working)
    np.testing.assert_allclose(scale.to_working(natural), working, rtol=1e-9, atol=1e-15)
    with computing():
        np.testing.assert_allclose(kernel(jax.vmap(jax.grad(scale.to_natural)))(working), scale.slope(natural))
