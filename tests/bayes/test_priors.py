import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import mist
from mist.bayes.metric import find_metric
from mist.bayes.space import Space, Tuning
from mist.laplace.runtime import computing
from tests.bayes.stand_in import Normal, drawn, flat, unfitted
from tests.cases import mixed_survey, toy_survey

LEVELS = [0.1, 0.5, 0.9]


def assert_follows(draws, cdf, within=0.06):
    np.testing.assert_allclose(cdf(np.quantile(draws, LEVELS)), LEVELS, atol=within)


def among(sample):
    return stats.ecdf(sample).cdf.evaluate


def test_penalised_complexity_priors_have_the_stated_tails():
    assert 1 - mist.pc_prior(range_above=50, probability=0.9).cdf(50.0) == pytest.approx(0.9, abs=1e-5)
    assert mist.pc_prior(sd_below=2).cdf(2.0) == pytest.approx(0.95, abs=1e-5)


@pytest.mark.parametrize(
    "arguments", [{}, {"range_above": 1, "sd_below": 1}, {"sd_below": -1}, {"sd_below": 1, "probability": 1}]
)
def test_a_penalised_complexity_prior_needs_one_sensible_statement(arguments):
    with pytest.raises(mist.InputError):
        mist.pc_prior(**arguments)


@pytest.mark.parametrize(
    ("rank", "priors", "message"),
    [
        (2, {"rang": dist.Normal()}, "'range'"),
        (2, {"process_cov": dist.Normal()}, "process_sd and process_correlation"),
        (2, {"catch_sd": {"code": dist.HalfNormal()}}, "'code'.*'cod'"),
        (2, {"range": 50}, "NumPyro distribution"),
        (2, {"catch_sd": dist.HalfNormal(np.ones(2))}, "mapping by name"),
        (2, {"range": dist.Poisson(3)}, "continuous"),
        (2, {"process_correlation": dist.Normal()}, "LKJ"),
        (1, {"B": dist.Uniform(-1, 0)}, "cannot have bounds"),
        (0, {"B": dist.Normal()}, "fixes"),
    ],
)
def test_a_prior_that_cannot_be_used_is_named(rank, priors, message):
    with computing(), pytest.raises(mist.InputError, match=message):
        Space(unfitted(toy_survey(), rank), priors)


@pytest.mark.parametrize("rank", [1, 3])
def test_the_priors_gradient_agrees_with_finite_differences_inside_and_outside_the_unit_circle(rank):
    """At rank 1 of 3, B has a double eigenvalue at 0."""
    rng, strayed = np.random.default_rng(0), []
    with computing():
        space = Space(unfitted(mixed_survey(), rank, eigenvalues="real"), None)
        tuning = Tuning(0.05 * space.unit, np.ones(2))
        for spread in [1e-6] * 100 + [0.3] * 30:
            y, step = (
                space.start + spread * rng.standard_normal(len(space.start)),
                rng.standard_normal(len(space.start)),
            )
            position, gradient = space.at(y, tuning)
            up, down = (space.at(y + h * step, tuning)[0].potential for h in (1e-6, -1e-6))
            assert gradient @ step == pytest.approx((up - down) / 2e-6, rel=1e-4, abs=1e-5)
            strayed.append(position.excess.any())
    assert 0 < sum(strayed) < len(strayed)


def test_weak_data_do_not_turn_the_unit_circle_into_a_wall():
    """The sampler's steps must be shorter than the reach, so one near 0 would stall the chains."""
    with computing():
        metric = find_metric(Space(unfitted(mixed_survey(), 2), None), Normal())
    assert metric.tuning.reach.min() > 0.1


@pytest.mark.slow
def test_without_a_likelihood_the_draws_follow_the_priors_cut_off_at_the_unit_circle():
    priors = {
        "B": dist.Normal(0, 0.5),
        "catch_sd": {"hake": dist.Uniform(1, 3)},
        "process_correlation": dist.LKJ(2, 3.0),
        "range": dist.LogNormal(4, 0.3),
    }
    posterior = drawn(unfitted(toy_survey(), 2), priors, draws=1200)
    B, plain = flat(posterior, "B"), np.random.default_rng(0).normal(0, 0.5, (100_000, 2, 2))
    plain = plain[np.abs(1 + np.linalg.eigvals(plain)).max(1) <= 1]
    assert np.abs(1 + np.linalg.eigvals(B)).max() <= 1 + 1e-6
    for entry in np.ndindex(2, 2):
        assert_follows(B[:, *entry], among(plain[:, *entry]))
    assert_follows(posterior.posterior["catch_sd"].sel(species="hake"), stats.uniform(1, 2).cdf)
    assert_follows(flat(posterior, "process_correlation")[:, 0, 1], stats.beta(3, 3, -1, 2).cdf)
    assert_follows(flat(posterior, "range"), stats.lognorm(0.3, scale=np.exp(4)).cdf)
    assert_follows(flat(posterior, "productivity_sd")[:, 0], stats.expon(scale=3 / np.log(20)).cdf)


@pytest.mark.slow
@pytest.mark.parametrize(("rank", "options"), [(1, {}), (2, {"factors": 1})])
def test_the_default_priors_favour_no_species(rank, options):
    model = {"family": {"counted": "poisson", "patchy": "auto", "everywhere": "auto"}, **options}
    posterior = drawn(unfitted(mixed_survey(), rank, **model), draws=3000)
    B, correlation = flat(posterior, "B"), flat(posterior, "process_correlation")
    assert (np.linalg.matrix_rank(B, tol=1e-9) == rank).all()
    for one, other in ((0, 1), (1, 2), (2, 0)):
        assert_follows(B[:, one, one], among(B[:, other, other]), 0.08)
        assert_follows(B[:, one, other], among(-B[:, 1, 0]), 0.08)
        assert_follows(correlation[:, one, other], among(-correlation[:, 0, 1]), 0.08)
