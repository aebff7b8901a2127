from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import mist
from mist.derive.field_draws import draw_fields
from mist.estimate import checkpoints, climbs, engines, noisy_hessian, search
from mist.estimate.setup import problem_to_fit
from tests.cases import TRUTH, toy_selection, toy_survey


@cache
def iterative_selection():
    return mist.select_rank(toy_survey(), engine="iterative", progress=False)


@pytest.fixture
def pair():
    return iterative_selection().fits[1], toy_selection().fits[1]


@pytest.mark.parametrize("rank", [1, 2, "independent"])
def test_estimates_and_errors_are_those_of_the_exact_engine(rank):
    found, exact = iterative_selection().fits[rank], toy_selection().fits[rank]
    assert (found.engine, exact.engine, found.converged) == ("iterative", "exact", True)
    assert (abs(found.B - exact.B) <= 0.25 * exact.B_se.fillna(0)).all(axis=None)
    np.testing.assert_allclose(found.B_se, exact.B_se, rtol=0.15)
    assert 0 == exact.log_likelihood_error < found.log_likelihood_error < 0.2
    assert found.log_likelihood == pytest.approx(exact.log_likelihood, abs=0.05 + 4 * found.log_likelihood_error)


def test_the_table_gives_the_error_of_each_difference():
    table, exact = iterative_selection().table, toy_selection().table
    assert iterative_selection().best.rank == toy_selection().best.rank
    assert (abs(table["delta_aic"] - exact["delta_aic"]) < 0.1 + 4 * table["delta_aic_error"]).all()
    assert ((table["delta_aic_error"] > 0) == (table["delta_aic"] > 0)).all()
    assert "delta_aic_error" not in exact
    assert "±" in iterative_selection().summary()


def test_ranks_closer_than_their_error_are_called_undecided(pair):
    fitted = pair[0]._fitted
    noisy = tuple(np.add(fitted.estimate.by_batch, 3 * (-1) ** np.arange(len(fitted.estimate.by_batch))))
    rival = replace(fitted.estimate, rank=2, log_likelihood=fitted.estimate.log_likelihood - 0.1, by_batch=noisy)
    close = mist.RankSelection({1: pair[0], 2: mist.Fit(replace(fitted, estimate=rival))})
    assert "undecided" in close.summary()
    assert "undecided" in close._repr_html_()
    assert "undecided" not in iterative_selection().summary()


def test_a_fit_repeats_exactly():
    first, second = (mist.fit(toy_survey(), 2, engine="iterative", progress=False) for _ in range(2))
    assert first.log_likelihood == second.log_likelihood
    assert first.B_se.equals(second.B_se)


def test_average_information_is_used_and_named_only_if_it_passes_its_trial(monkeypatch, pair):
    monkeypatch.setattr(noisy_hessian, "MOST_FOR_DIFFERENCES", 0)
    monkeypatch.setattr(noisy_hessian, "_TRUSTED_ERROR", 0)
    doubted = mist.fit(toy_survey(), 1, engine="iterative", start=pair[0], progress=False)
    assert "from the Hessian" in " ".join(doubted.summary().split())
    monkeypatch.setattr(noisy_hessian, "_TRUSTED_ERROR", 1)
    found = mist.fit(toy_survey(), 1, engine="iterative", start=pair[0], progress=False)
    assert "average information" in " ".join(found.summary().split())
    np.testing.assert_allclose(found.B_se, pair[1].B_se, rtol=0.3)


def test_results_are_those_of_the_exact_engine_at_the_same_estimate(pair):
    exact = pair[1]
    found = mist.Fit(replace(exact._fitted, problem=pair[0]._fitted.problem))
    missed = found._fitted.mode_shifts - exact._fitted.mode_shifts
    assert (abs(missed) < 0.02 * np.sqrt(np.asarray(exact._fitted.evaluation.variance))).all()
    np.testing.assert_allclose(found.density()["log_density_se"], exact.density()["log_density_se"], rtol=0.1)
    np.testing.assert_allclose(found.productivity()["productivity_se"], exact.productivity()["productivity_se"], 0.1)
    for method in ("index", "centre_of_gravity", "effective_area"):
        one, other = (getattr(fit, method)() for fit in (found, exact))
        assert (abs(one["estimate"] - other["estimate"]) < 0.1 * other["se"]).all()
        np.testing.assert_allclose(one["se"], other["se"], rtol=0.1)
    one, other = (fit.forecast(2, seed=1, draws=4000) for fit in (found, exact))
    np.testing.assert_allclose(one[["estimate", "log_se"]], other[["estimate", "log_se"]], rtol=0.08)


@pytest.mark.parametrize("engine", ["exact", "iterative"])
def test_correlated_productivity_keeps_its_covariance_in_draws_and_errors(engine):
    given = replace(TRUTH, productivity_sd=None, productivity_cov=[[0.16, 0.11], [0.11, 0.09]])
    fit = mist.evaluate(toy_survey(), given, engine=engine)
    found, A = fit.productivity(), draw_fields(fit._fitted, np.random.default_rng(0), 4000).productivity
    # The mean comes from another formula, which has no Λ in it.
    assert (abs(A.mean(0) - found["productivity"]) < 0.1 * found["productivity_se"]).all()
    np.testing.assert_allclose(A.std(0), found["productivity_se"], rtol=0.06 if engine == "exact" else 0.2)


def test_it_is_stored_and_reported_with_its_engine(tmp_path):
    iterative_selection().save(tmp_path / "fits.nc")
    loaded = mist.load(tmp_path / "fits.nc")
    assert loaded.table.equals(iterative_selection().table)
    assert loaded.summary() == iterative_selection().summary()
    assert "one more step" in loaded.best.check()["gradient"].finding
    page = loaded.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "128 fixed probes" in page
    assert "Its Monte Carlo error" in page


@pytest.mark.parametrize(
    ("method", "arguments"),
    [("cross_validate", {"seed": 1}), ("profile_intervals", {}), ("rank_test", {"seed": 1}), ("sample", {"seed": 1})],
)
def test_methods_that_need_the_exact_engine_say_so(pair, method, arguments):
    with pytest.raises(mist.InputError, match="engine='exact'"):
        getattr(pair[0], method)(**arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"engine": "iterative", "model": mist.Model(ranges="by_species")}, "ranges='by_species'"),
        ({"engine": "exact", "probes": 64}, "probes= is for the iterative engine"),
        ({"engine": "iterative", "probes": 50}, "such as 56"),
        ({"engine": "fast"}, "iterative"),
    ],
)
def test_what_cannot_work_is_refused_by_name(arguments, message):
    with pytest.raises(mist.InputError, match=message):
        mist.fit(toy_survey(), 1, **arguments)


@pytest.mark.parametrize(
    ("shape", "expected"), [((42, 3, 100), "exact"), ((38, 20, 100), "iterative"), ((38, 3, 1000), "iterative")]
)
def test_auto_goes_by_cost_and_says_when_it_leaves_the_exact_engine(monkeypatch, shape, expected):
    problem = problem_to_fit(toy_survey(), None, None)
    monkeypatch.setattr(engines, "shape_of", lambda problem: shape)
    chosen, note = engines.with_engine(problem, "auto", None)
    assert (chosen.engine, "iterative" in note) == (expected, expected == "iterative")


@pytest.mark.parametrize("engine", ["exact", "iterative"])
def test_an_interrupted_fit_goes_on_from_its_checkpoint(monkeypatch, tmp_path, capsys, engine):
    monkeypatch.setattr(checkpoints, "cache_folder", lambda name: tmp_path)
    monkeypatch.setattr(climbs, "LONG_SECONDS", 0)
    whole = mist.fit(toy_survey(), 1, engine=engine, progress=False)

    def stop(*arguments, **keywords):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(climbs, "finish", stop)
        with pytest.raises(KeyboardInterrupt):
            mist.fit(toy_survey(), 1, engine=engine, progress=False)
    assert list(tmp_path.glob("*/*.npz"))
    monkeypatch.setattr(climbs, "explore", lambda *arguments, **keywords: pytest.fail("A finished climb was repeated."))
    assert mist.fit(toy_survey(), 1, engine=engine).log_likelihood == pytest.approx(whole.log_likelihood, abs=0.01)
    assert "checkpoint" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("aic", "expected"),
    [([], False), ([50, 0, 30], False), ([50, 0, 4, 9], False), ([50, 0, 4, 11], True), ([50, 0, 30, -1], False)],
)
def test_aic_has_turned_after_two_ranks_and_a_clear_rise(aic, expected):
    assert search.has_turned({"independent": -99, **dict(enumerate(aic))}) == expected


def test_the_upward_search_finds_the_same_maxima(monkeypatch):
    expected = toy_selection().table["aic"].to_dict()
    monkeypatch.setattr(search, "MOST_SPECIES_FOR_EVERY_RANK", 1)
    assert mist.select_rank(toy_survey(), progress=False).table["aic"].to_dict() == pytest.approx(expected, abs=0.01)
    monkeypatch.setattr(search, "has_turned", lambda aic: 1 in aic)
    assert list(mist.select_rank(toy_survey(), progress=False).fits) == [0, 1, "independent"]
