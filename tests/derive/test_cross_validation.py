from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest

import mist
from mist.derive.fitted import Fitted
from mist.derive.folds import make_folds, part_of
from mist.estimate.maximum import finish
from mist.estimate.starts import from_theta
from mist.laplace.likelihood import Likelihood
from mist.laplace.runtime import computing
from tests.cases import TRUTH, toy_selection


@cache
def validated(by, folds=2, rank=1):
    return toy_selection().fits[rank].cross_validate(by=by, folds=folds, progress=False)


def with_samples(**columns):
    """The toy fit of rank 1, with some columns of its survey changed."""
    fitted = toy_selection().fits[1]._fitted
    survey = replace(fitted.problem.survey, samples=fitted.problem.survey.samples.assign(**columns))
    return mist.Fit(Fitted(replace(fitted.problem, survey=survey), fitted.estimate))


@pytest.mark.parametrize(("by", "unit"), [("tow", ["tow"]), ("block", ["x", "y"])])
def test_folds_hold_out_every_sample_once_and_split_no_tow_or_knot(by, unit):
    problem = toy_selection().best._fitted.problem
    folds = make_folds(problem, by, 4, 1, 0)
    scored = np.array([fold.scored for fold in folds])
    assert len(folds) == 4
    assert (scored.sum(0) == 1).all()
    assert all(np.array_equal(fold.fitted, ~fold.scored) for fold in folds)
    samples = problem.survey.samples.assign(fold=scored.argmax(0))
    assert (samples.groupby(unit)["fold"].nunique() == 1).all()
    assert (samples.groupby("year")["fold"].nunique() == 4).all()


def test_the_deal_of_tows_follows_the_seed_and_not_the_order_of_the_rows():
    problem = toy_selection().best._fitted.problem
    backward = replace(problem, survey=replace(problem.survey, samples=problem.survey.samples.iloc[::-1]))
    first = make_folds(problem, "tow", 3, 1, 7)[0].scored
    assert np.array_equal(first, make_folds(backward, "tow", 3, 1, 7)[0].scored[::-1])
    assert not np.array_equal(first, make_folds(problem, "tow", 3, 1, 8)[0].scored)


def test_a_year_is_predicted_from_no_later_than_the_horizon():
    problem = toy_selection().best._fitted.problem
    year = problem.survey.samples["year"]
    found = [
        (fold.label, year[fold.fitted].max(), set(year[fold.scored])) for fold in make_folds(problem, "year", 2, 3, 0)
    ]
    assert found == [(2015, 2012, {2015}), (2016, 2013, {2016})]


def test_held_out_catches_do_not_change_their_predictions():
    samples = toy_selection().best.survey.samples
    changed = with_samples(catch=samples["catch"].where(samples["year"] < 2016, 50.0))
    found, expected = changed.cross_validate(by="year", folds=1, progress=False), validated("year", 1)
    assert found.samples["predicted"].equals(expected.samples["predicted"])
    assert found.log_score < expected.log_score - 1


def test_predictions_grow_with_the_held_out_effort():
    samples = toy_selection().best.survey.samples
    longer = with_samples(effort=np.where(samples["year"] < 2016, 1.0, 4.0))
    found, expected = longer.cross_validate(by="year", folds=1, progress=False), validated("year", 1)
    np.testing.assert_allclose(found.samples["predicted"], 4 * expected.samples["predicted"])
    assert found.log_score < expected.log_score


def test_a_score_is_what_the_sample_adds_to_the_likelihood_of_an_ordinary_fit_without_it():
    # log p(new | old) = log L(old and new) − log L(old), at the parameters fitted to the old.
    fit = toy_selection().fits[1]
    problem, samples = fit._fitted.problem, fit.survey.samples
    old = (samples["year"] < 2016).to_numpy()
    theta = finish(part_of(problem, old), from_theta(problem, problem.data.layout.pack(TRUTH._values()), 1)).theta

    def log_likelihood(kept):
        with computing():
            return -Likelihood(part_of(problem, kept).data)(theta).value

    scores, without = validated("year", 1).samples["log_score"].iloc[::5], log_likelihood(old)
    gains = [log_likelihood(old | (samples.index == row)) - without for row in scores.index]
    np.testing.assert_allclose(scores, gains, atol=0.03)


def test_a_part_of_a_problem_has_the_shapes_of_the_whole_so_nothing_recompiles():
    problem = toy_selection().best._fitted.problem
    part = part_of(problem, (problem.survey.samples["year"] < 2005).to_numpy()).data
    assert jax.tree.structure(part) == jax.tree.structure(problem.data)
    assert [np.shape(leaf) for leaf in jax.tree.leaves(part)] == [
        np.shape(leaf) for leaf in jax.tree.leaves(problem.data)
    ]
    assert part.groups[0].weight.sum() == 4 * 12 * 3 * 2


def test_new_places_are_harder_to_predict_than_new_tows():
    tows, blocks = validated("tow"), validated("block")
    assert tows.n_failed == blocks.n_failed == 0
    assert blocks.log_score < tows.log_score - 0.1
    np.testing.assert_allclose(tows.table["predicted"], tows.table["catch"], rtol=0.1)
    assert f"{tows.log_score:.4f}" in repr(tows)


def test_an_executor_gives_the_same_scores():
    with ThreadPoolExecutor(2) as pool:
        found = toy_selection().fits[1].cross_validate(folds=2, executor=pool, progress=False)
    pd.testing.assert_frame_equal(found.samples, validated("tow").samples, check_exact=True)


def test_models_are_compared_on_the_same_folds_only():
    one, none = validated("year"), validated("year", rank=0)
    found, by_fold = one.compare(none), one.folds["log_score"] - none.folds["log_score"]
    assert list(found.index) == ["cod", "hake", "all species"]
    np.testing.assert_allclose(found.loc["all species"], [144, by_fold.mean(), by_fold.sem()])
    with pytest.raises(mist.InputError, match="different samples"):
        one.compare(validated("tow"))


def test_a_fold_that_cannot_be_fitted_is_counted_and_leaves_no_total():
    samples = toy_selection().best.survey.samples
    newcomer = with_samples(
        catch=samples["catch"].where((samples["species"] == "cod") | (samples["year"] == 2016), 0.0)
    )
    with pytest.warns(UserWarning, match="1 of 1 refits failed: 'hake' was never caught"):
        found = newcomer.cross_validate(by="year", folds=1, progress=False)
    assert found.n_failed == 1
    assert np.isnan(found.log_score)
    assert "never caught" in found.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "blocks"}, "Did you mean 'block'"),
        ({"folds": 1}, "at least 2"),
        ({"by": "block", "folds": 13}, "12 knots"),
        ({"by": "year", "folds": 14}, "13 years"),
        ({"horizon": 2}, "needs by='year'"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    with pytest.raises(mist.InputError, match=message):
        toy_selection().best.cross_validate(**options)


@pytest.mark.slow
def test_mixed_families_with_uneven_effort_and_a_missing_year_are_predicted_without_bias():
    survey, rng = toy_selection().best.survey, np.random.default_rng(1)
    samples = survey.samples[survey.samples["year"] != 2014]
    plan = replace(survey, samples=samples.assign(effort=rng.lognormal(0, 1, 576)[samples["tow"]]))
    truth = replace(TRUTH, catch_sd=[np.nan, 0.5], encounter_rate=[np.nan, 0.5])
    model = mist.Model(family={"cod": "poisson", "hake": "delta_lognormal"})
    fit = mist.fit(mist.simulate(truth, plan, seed=1), 1, model=model, start=truth, progress=False)
    table = fit.cross_validate(progress=False).table
    np.testing.assert_allclose(table["predicted"], table["catch"], rtol=0.1)
    assert list(fit.cross_validate(by="year", folds=3, progress=False).folds.index) == [2013, 2015, 2016]
