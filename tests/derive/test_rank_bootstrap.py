import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import mist
from mist.derive import rank_bootstrap
from mist.derive.fitted import Fitted
from mist.derive.rank_bootstrap import RankTest
from mist.estimate.refit import RefitFailure, nested_maxima
from tests.cases import TRUTH, toy_selection


@cache
def of_rank_zero():
    return toy_selection().fits[0].rank_test(draws=2, seed=1, progress=False)


def test_the_statistic_is_that_of_the_rank_table_and_a_false_rank_stands_out():
    log_likelihood, found = toy_selection().table["log_likelihood"], of_rank_zero()
    assert found.statistic == pytest.approx(2 * (log_likelihood[1] - log_likelihood[0]), abs=1e-3)
    assert found.draws["statistic"].between(0, found.statistic).all()
    assert found.draws["statistic"].is_unique
    assert found.p_value == 1 / 3
    assert "No smaller p is possible with draws=2" in repr(found)


def test_an_executor_gives_the_same_draws():
    with ThreadPoolExecutor(2) as pool:
        found = toy_selection().fits[0].rank_test(draws=2, seed=1, executor=pool, progress=False)
    pd.testing.assert_frame_equal(found.draws, of_rank_zero().draws, check_exact=True)


def test_ties_at_zero_count_against_rejection():
    draws = pd.DataFrame({"statistic": [0.0, 1e-9, 0.0, 2.0], "failure": ""})
    assert RankTest(1, 1e-6, draws).p_value == 1
    assert RankTest(1, 1.0, draws).p_value == 2 / 5


def test_failed_refits_are_counted_and_bound_the_p_value(monkeypatch):
    fit = toy_selection().fits[0]
    gains = iter([2.0, 0.5, None, 3.0, 1.0])

    def scripted(_, estimate):
        if (gain := next(gains)) is None:
            raise RefitFailure("it broke")
        return estimate.log_likelihood + 1, estimate.log_likelihood + 1 + gain

    monkeypatch.setattr(rank_bootstrap, "nested_maxima", scripted)
    with pytest.warns(UserWarning, match="local maximum"), pytest.warns(UserWarning, match="1 of 4 refits failed"):
        found = fit.rank_test(draws=4, seed=1, progress=False)
    assert (found.n_failed, found.p_value) == (1, 2 / 4)
    assert "between 0.4 and 0.6" in found.summary()


def test_only_a_maximum_with_a_rank_above_it_can_be_tested():
    fits = toy_selection().fits
    for rank in (2, "independent"):
        with pytest.raises(mist.InputError, match="rank 0 to 1"):
            fits[rank].rank_test(seed=1)
    with pytest.raises(mist.InputError, match="draws"):
        fits[0].rank_test(draws=0, seed=1)
    with pytest.raises(mist.InputError, match="given to evaluate"):
        mist.evaluate(fits[1].survey, TRUTH).rank_test(seed=1)
    fitted = fits[1]._fitted
    with pytest.raises(mist.InputError, match="reached a maximum"):
        mist.Fit(Fitted(fitted.problem, replace(fitted.estimate, largest_gradient=3.0))).rank_test(seed=1)


@pytest.mark.slow
@pytest.mark.parametrize("rank", [0, 1])
def test_the_quick_refits_reach_the_maxima_of_the_full_search(rank):
    fit = toy_selection().fits[rank]
    for seed in range(4):
        searched = mist.select_rank(fit.simulate(seed=seed), [rank, rank + 1], mesh=fit.mesh, progress=False)
        found = nested_maxima(searched.fits[rank]._fitted.problem, fit._fitted.estimate)
        assert np.all(found >= searched.table["log_likelihood"].to_numpy() - 0.01)


@pytest.mark.slow
def test_other_processes_give_the_same_results():
    fit = toy_selection().fits[1]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        here, there = (
            [
                toy_selection().fits[0].rank_test(draws=1, seed=1, executor=executor, progress=False).draws,
                fit.cross_validate(folds=2, executor=executor, progress=False).samples,
                fit.profile_intervals(("cod", "hake"), executor=executor, progress=False),
            ]
            for executor in (None, pool)
        )
    for expected, found in zip(here, there, strict=True):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
