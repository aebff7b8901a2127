from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

import mist
from mist.derive.simulation import draw_log_density
from mist.estimate.drivers import Drivers
from mist.model.matern import exact_correlation
from tests import dense
from tests.cases import TRUTH, toy_selection, toy_survey


class UnitNoise:
    """In place of a generator: noise that is 1 in one place, or nowhere."""

    def __init__(self, place):
        self.place = place

    def standard_normal(self, shape):
        return (np.arange(np.prod(shape)) == self.place).reshape(shape).astype(float)


FULL = replace(TRUTH, B=[[-0.5, 0.25], [0.2, -0.3]], covariate_effects={"a": [0.3, -0.2], "b": [0.1, 0.5]})


@pytest.mark.parametrize("initial", ["offset", "equilibrium", "free"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"productivity_range": [20.0, 90.0]},
        {"productivity_sd": None, "productivity_cov": [[0.2, -0.1], [-0.1, 0.3]]},
    ],
    ids=["plain", "own ranges", "correlated"],
)
def test_fields_have_the_mean_and_covariance_of_the_dense_model(initial, changes):
    mesh, rng = mist.make_mesh(mist.simulate(TRUTH, sites=3, years=3, seed=0)), np.random.default_rng(0)
    parameters = replace(FULL, initial_sd=[0.5, 0.9] if initial == "free" else None, **changes)
    z, F = rng.normal(size=(4, 3, 2)), rng.uniform(size=(4, 2, 3))
    mean, covariance = dense.prior(parameters, mesh, 4, equilibrium=initial == "equilibrium", covariates=z, harvest=F)
    R, drivers = cache(partial(dense.knot_correlation, mesh)), Drivers(z, ("a", "b"), harvest=F)
    # The fields are linear in the noise, so its unit vectors give their moments exactly.
    x = np.array([draw_log_density(UnitNoise(k), parameters, R, 4, initial, drivers).ravel() for k in range(-1, 30)])
    np.testing.assert_allclose(x[0], mean, atol=1e-10)
    np.testing.assert_allclose((x[1:] - x[0]).T @ (x[1:] - x[0]), covariance, atol=1e-10)


def test_exact_fields_reach_farther_along_the_long_axis():
    turn = np.array([[0.6, -0.8], [0.8, 0.6]])
    H = turn @ np.diag([4, 0.25]) @ turn.T
    noise = replace(TRUTH, B=-np.eye(2), productivity_sd=0, initial_offset=0, anisotropy=H)
    sites = np.array([[0, 0], 40 * turn[:, 0], 10 * turn[:, 1]])
    samples = mist.simulate(noise, sites=sites, years=5000, seed=0).samples
    x = samples.loc[samples["species"] == "cod", "true_log_density"].to_numpy().reshape(-1, 3)
    np.testing.assert_allclose(np.corrcoef(x.T)[0, 1:], exact_correlation(np.array(20.0), TRUTH.range), atol=0.035)


def test_an_equilibrium_needs_full_rank():
    with pytest.raises(mist.InputError, match="full rank"):
        draw_log_density(UnitNoise(0), TRUTH, lambda _: np.eye(2), 3, "equilibrium", Drivers())


def test_a_seed_fixes_the_survey():
    assert toy_survey(3).samples.equals(toy_survey(3).samples)
    assert not toy_survey(3).samples.equals(toy_survey(4).samples)


def test_a_fit_simulates_its_own_tows():
    found = toy_selection().best
    design = ["year", "species", "x", "y", "effort", "tow"]
    drawn = found.simulate(seed=0).samples
    assert drawn[design].equals(found.survey.samples[design])
    assert not drawn["catch"].equals(found.survey.samples["catch"])
    assert drawn.equals(mist.simulate(found.parameters, found.survey, seed=0).samples)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sites": 5}, "either a survey"),
        ({"sites": [1, 2, 3], "years": 4}, "rows of x and y"),
        ({"sites": 5, "years": (2010, 2000)}, "last year"),
        ({"sites": 5, "years": 4, "tows_per_site": 0}, "tows_per_site"),
    ],
)
def test_a_wrong_design_is_refused(options, message):
    with pytest.raises(mist.InputError, match=message):
        mist.simulate(TRUTH, **options, seed=0)


def test_growth_without_limit_is_refused():
    with pytest.raises(mist.InputError, match="'cod' reaches"):
        mist.simulate(replace(TRUTH, B=np.zeros((2, 2)), productivity=[2, 0]), sites=3, years=40, seed=0)
