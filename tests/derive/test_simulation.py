from dataclasses import replace

import numpy as np
import pytest

import mist
from mist.derive.simulation import draw_log_density
from tests import dense
from tests.cases import TRUTH, toy_selection, toy_survey


def test_fields_have_the_mean_and_covariance_of_the_dense_model():
    mesh, rng = mist.make_mesh(mist.simulate(TRUTH, sites=3, years=3, seed=0)), np.random.default_rng(0)
    mean, covariance = dense.prior(TRUTH, mesh, 3)
    R = dense.knot_correlation(mesh, TRUTH.range)
    draws = np.array([draw_log_density(rng, TRUTH, R, 3).ravel() for _ in range(5000)])
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    np.testing.assert_allclose(white.mean(1), 0, atol=0.06)
    np.testing.assert_allclose(np.cov(white), np.eye(len(mean)), atol=0.08)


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
