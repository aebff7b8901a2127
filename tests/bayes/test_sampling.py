import os
import subprocess
import sys
import warnings
from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mist
from mist.bayes.record import judge
from mist.laplace.runtime import computing
from tests.cases import TRUTH, reference, toy_selection, toy_survey


@pytest.fixture
def fit():
    return toy_selection().fits[1]


@cache
def short_run():
    with pytest.warns(UserWarning, match="Raise draws="):
        return toy_selection().fits[1].sample(draws=60, warmup=40, chains=2, seed=1, progress=False)


def test_the_posterior_is_labelled_keeps_the_rank_and_lies_near_the_estimate(fit):
    draws = short_run().posterior
    B = draws["B"].sel(affected=list(fit.species), cause=list(fit.species)).to_numpy().reshape(-1, 2, 2)
    assert (np.linalg.matrix_rank(B, tol=1e-9) == 1).all()
    assert (abs(B.mean(0) - fit.B) < fit.B_se).all(axis=None)
    assert (abs(np.log2(B.std(0) / fit.B_se)) < 1).all(axis=None)
    assert draws.attrs["n_divergent"] == int(short_run().sample_stats["diverging"].sum())
    assert "R-hat" in draws.attrs["notes"]


def test_draws_carry_through_to_the_index_and_stability(fit):
    with pytest.warns(UserWarning, match="Raise draws="):
        index, stability = fit.index(posterior=short_run(), seed=1), fit.stability(posterior=short_run())
    wald = fit.index()
    assert (abs(np.log(index["estimate"] / wald["estimate"])) < 0.6 * wald["log_se"]).all()
    np.testing.assert_allclose(index["log_se"], wald["log_se"], rtol=0.3)
    assert "posterior draws" in " ".join(stability.notes)


def test_another_fit_refuses_the_draws():
    with pytest.raises(mist.InputError, match="another fit"):
        toy_selection().fits[2].stability(posterior=short_run())


@pytest.mark.parametrize("arguments", [{"chains": 1}, {"draws": 2}, {"warmup": 0}, {"target_accept": 1}])
def test_settings_that_cannot_work_are_named(fit, arguments):
    with pytest.raises(mist.InputError, match=next(iter(arguments))):
        fit.sample(seed=1, **arguments)


@pytest.mark.parametrize(("apart", "divergent", "doubt"), [(0, 0, ""), (1, 0, "chains disagree"), (0, 3, "3 draws")])
def test_chains_that_disagree_or_diverge_are_doubted(apart, divergent, doubt):
    values = np.random.default_rng(0).normal(size=(2, 1000)) + np.array([[0], [apart]])
    statistics = xr.Dataset({"diverging": divergent, "n_failed": 0, "n_dropped": 0})
    doubts = judge(xr.Dataset({"range": (("chain", "draw"), values)}), statistics).doubts
    assert doubt in doubts[0] if doubt else not doubts


def test_the_factor_has_the_value_and_slope_of_evaluate(fit):
    def evaluated(distance):
        return mist.evaluate(toy_survey(), replace(fit.parameters, B=TRUTH.B, range=distance)).log_likelihood

    factor, B = fit.marginal_likelihood(), pd.DataFrame(TRUTH.B, fit.species, fit.species).iloc[::-1]
    with computing():
        value, slope = jax.value_and_grad(lambda distance: factor(B=B, range=distance))(30.0)
        assert float(factor(range=-1.0)) == -np.inf
        with pytest.raises(mist.InputError, match="'code'"):
            factor(catch_sd={"code": 1.0})
    assert float(value) == pytest.approx(evaluated(30.0), abs=1e-4)
    assert float(slope) == pytest.approx((evaluated(30.01) - evaluated(29.99)) / 0.02, rel=1e-3)


@pytest.mark.slow
def test_a_seed_repeats_the_draws(fit):
    with warnings.catch_warnings(action="ignore"):
        again = fit.sample(draws=60, warmup=40, chains=2, seed=1, progress=False)
    np.testing.assert_array_equal(again.posterior["B"], short_run().posterior["B"])


@pytest.mark.slow
def test_a_process_with_one_xla_thread_can_sample():
    program = """
import mist
from tests.cases import reference
survey, mesh, _ = reference("small")
fit = mist.fit(survey, 2, mesh=mesh, progress=False)
print(fit.sample(draws=10, warmup=20, chains=2, seed=1, progress=False).posterior.sizes["draw"])
"""
    reference("small")
    settings = os.environ | {"PJRT_NPROC": "1"}
    done = subprocess.run([sys.executable, "-c", program], env=settings, capture_output=True, timeout=600, check=True)
    assert done.stdout.split() == [b"10"]
