from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.special import ndtr

import mist
from mist.derive.uncertainty import draw_parameters
from mist.estimate import starts
from mist.estimate.chart import Chart
from mist.estimate.constraints import allowed_ranks
from mist.laplace.likelihood import Likelihood
from mist.laplace.runtime import computing
from tests import dense
from tests.cases import MIXED, TRUTH, mixed_survey, toy_selection, toy_survey

COUNTED, PATCHY, EVERYWHERE = MIXED.species
FAMILY = {COUNTED: "poisson", PATCHY: "delta_lognormal", EVERYWHERE: "delta_lognormal"}
ZEROS = [(COUNTED, EVERYWHERE), (EVERYWHERE, PATCHY)]
LOADINGS, OWN = np.array([0.3, 0.2, -0.15]), np.array([0.05, 0.06, 0.04])
FACTORED = replace(MIXED, process_cov=np.outer(LOADINGS, LOADINGS) + np.diag(OWN))
NEUTRAL = replace(MIXED, B=np.zeros((3, 3)), process_cov=0.1 * np.eye(3), productivity=0, productivity_sd=0)
# Each case's options, its rank, parameters that it allows, and their number: B, Σ, μ and σ, then β, range and catches.
CASES = {
    "factors": ({"factors": 1}, 3, FACTORED, 9 + 6 + 6 + 7),
    "no factors": ({"factors": 0}, 3, replace(MIXED, process_cov=np.diag(OWN)), 9 + 3 + 6 + 7),
    "zeros": ({"zero_effects": ZEROS}, 3, MIXED, 7 + 6 + 6 + 7),
    "neutral": ({"neutral": True}, 0, NEUTRAL, 0 + 1 + 0 + 7),
}


@cache
def mixed_mesh():
    return mist.make_mesh(mixed_survey())


def fit_mixed(rank, start=None, **options):
    model = mist.Model(family=FAMILY, **options)
    return mist.fit(mixed_survey(), rank, mesh=mixed_mesh(), model=model, start=start, progress=False)


@cache
def fitted(case):
    options, rank, _, _ = CASES[case]
    return fit_mixed(rank, **options)


def evaluated(parameters, **options):
    return mist.evaluate(mixed_survey(), parameters, mesh=mixed_mesh(), model=mist.Model(**options))


def fit_toy(rank, survey=None, **options):
    return mist.fit(survey or toy_survey(), rank, model=mist.Model(**options), progress=False)


@pytest.mark.parametrize("case", CASES)
def test_value_agrees_with_the_dense_one_and_only_free_parameters_count(case):
    options, rank, parameters, count = CASES[case]
    given, found = evaluated(parameters, **options), fitted(case)
    assert found.converged
    assert (given.rank, given.n_parameters, found.n_parameters) == (rank, count, count)
    assert given.log_likelihood == pytest.approx(dense.laplace(given.survey, parameters, given.mesh)[0], abs=1e-6)
    assert found.log_likelihood > given.log_likelihood
    assert evaluated(found.parameters, **options).log_likelihood == pytest.approx(found.log_likelihood, abs=1e-5)


@pytest.mark.parametrize("case", CASES)
def test_gradient_and_curvature_in_the_chart_agree_with_finite_differences(case):
    options, rank, parameters, _ = CASES[case]
    given = evaluated(parameters, **options)._fitted
    chart = Chart(given.problem, starts.from_theta(given.problem, given.estimate.theta, rank))
    np.testing.assert_allclose(chart.point.theta, given.estimate.theta, atol=1e-9)
    with computing():
        likelihood = Likelihood(given.problem.data)
        slope = likelihood(chart.point.theta).gradient
        ends = [[likelihood(chart.move(h * step).theta).value for h in (1e-5, -1e-5)] for step in np.eye(chart.size)]
    np.testing.assert_allclose(chart.jacobian.T @ slope, np.dot(ends, [0.5e5, -0.5e5]), rtol=1e-5, atol=1e-4)
    step = 1e-3 * np.random.default_rng(0).normal(size=chart.size)
    bend = chart.move(step).theta + chart.move(-step).theta - 2 * chart.point.theta
    assert slope @ bend == pytest.approx(step @ chart.curvature(slope) @ step, rel=1e-3)


def test_a_wider_model_never_has_the_lower_likelihood():
    free, independent = fit_mixed(3), fit_mixed("independent", factors=1)
    by_factors = [independent, fitted("no factors"), fitted("factors"), fit_mixed(3, factors=2), free]
    for chain in (by_factors, [independent, fitted("zeros"), free], [fitted("neutral"), fit_mixed(0, factors=0)]):
        assert np.diff([found.log_likelihood for found in chain]).min() > -1e-4
    assert independent.n_parameters == 3 + 3 + 6 + 7
    assert (by_factors[3].n_parameters, by_factors[3].aic) == (free.n_parameters, pytest.approx(free.aic))


def test_zeros_and_no_factors_make_the_independent_model():
    found = fit_toy(2, factors=0, zero_effects=[("cod", "hake"), ("hake", "cod")])
    independent = toy_selection().fits["independent"]
    assert found.aic == pytest.approx(independent.aic, abs=1e-4)
    np.testing.assert_allclose(found.table[["estimate", "se"]], independent.table[["estimate", "se"]], atol=2e-3)


def test_selection_with_factors_fits_every_rank_in_order():
    model = mist.Model(family=FAMILY, factors=1)
    table = mist.select_rank(mixed_survey(), mesh=mixed_mesh(), model=model, progress=False).table
    assert table["converged"].all()
    assert table["n_parameters"].to_dict() == {0: 19, 1: 24, 2: 27, 3: 28, "independent": 19}
    assert np.diff(table["log_likelihood"].loc[[0, 1, 2, 3]]).min() > -1e-6


@pytest.mark.parametrize("case", CASES)
def test_a_saved_fit_gives_every_result(case, tmp_path):
    options, rank, _, count = CASES[case]
    fitted(case).save(tmp_path / "fit.nc")
    found = mist.load(tmp_path / "fit.nc")
    assert (found.model, found.n_parameters) == (fitted(case).model, count)
    assert found.summary() == fitted(case).summary()
    assert fit_mixed(rank, start=found, **options).log_likelihood == pytest.approx(found.log_likelihood, abs=1e-4)
    assert len(found.simulate(seed=1).samples) == len(found.residuals(seed=1))
    for table in (found.index(), found.forecast(2, seed=1, draws=100), found.process_correlations(draws=100)):
        assert np.isfinite(table[["lower", "upper"]]).all(axis=None)
    assert found.stability(draws=100).is_stable == (rank == 3)


@pytest.mark.parametrize("case", CASES)
def test_draws_of_the_parameters_keep_the_constraints(case):
    found = fitted(case)._fitted
    for theta in draw_parameters(found, np.random.default_rng(0), 20)[1]:
        drawn = found.problem.parameters(theta)
        assert np.abs(1 + np.linalg.eigvals(drawn.B)).max() < 1 + 1e-6
        assert not np.array_equal(drawn.process_cov, found.parameters.process_cov)
        mist.simulate(drawn, sites=3, years=3, model=found.problem.model, seed=0)  # It refuses any breach.


def test_a_fixed_effect_has_no_error_no_test_and_no_profile():
    found = fitted("zeros")
    tests = found.wald_tests().set_index(["affected", "cause"])
    assert (tests.loc[ZEROS, ["estimate", "se"]] == 0).all(axis=None)
    assert sorted(tests.index[tests["p_value"].isna()]) == sorted(ZEROS)
    assert found.summary().count("0 (fixed)") == 2
    with pytest.raises(mist.InputError, match="fixes the effect of 'everywhere' on 'counted'"):
        found.profile_intervals(ZEROS[0])


def test_a_profile_limit_is_where_a_fixed_zero_would_just_be_rejected():
    free, zeroed = fit_toy(2, factors=0), fit_toy(2, factors=0, zero_effects=[("hake", "cod")])
    level = 2 * ndtr(np.sqrt(2 * (free.log_likelihood - zeroed.log_likelihood))) - 1
    limits = free.profile_intervals(("hake", "cod"), level=level, progress=False)[["lower", "upper"]]
    assert np.abs(limits).min(axis=None) < 0.02 * free.B_se.loc["hake", "cod"]
    table = zeroed.profile_intervals(progress=False)
    assert len(table) == 3
    on_bound = table["note"].str.contains("upper limit is the stability bound")
    assert ((table["lower"] < table["estimate"]) & ((table["estimate"] < table["upper"]) | on_bound)).all()


def growing_survey(model, seed):
    B = np.array([[0.2, 0.05, 0.0], [0.04, -0.3, 0.1], [0.1, 0.0, -0.3]])
    growing = replace(MIXED, B=B, productivity=-B.sum(1), productivity_sd=0.01, initial_offset=[2, 1, 1])
    return mist.simulate(growing, mixed_survey(), mesh=mixed_mesh(), model=model, seed=seed)


@pytest.mark.parametrize("eigenvalues", ["complex", "real"])
def test_zeros_hold_on_the_stability_bound(eigenvalues):
    model = mist.Model(family=FAMILY, zero_effects=ZEROS, eigenvalues=eigenvalues)
    found = mist.fit(growing_survey(model, 2), 3, mesh=mixed_mesh(), model=model, progress=False)
    # Another corner of the bound is a maximum too, at −1259.5424.
    assert found.log_likelihood == pytest.approx(-1257.6993, abs=1e-3)
    # The fit has a triple eigenvalue at 1, which a plain eigenvalue routine finds only to the cube root of rounding.
    # So divide the characteristic polynomial by λ − 1, and put Jury's conditions on the λ² + bλ + c that is left.
    (_, b, c), remainder = np.polydiv(np.poly(found.C), [1, -1])
    assert found.converged
    assert not found.check()["eigenvalues"].passed
    assert remainder[-1] == pytest.approx(0, abs=1e-7)
    assert abs(b) - 1 - 1e-6 < c < 1 + 1e-9
    assert eigenvalues == "complex" or b**2 > 4 * c - 1e-9
    assert [found.B.loc[pair] for pair in ZEROS] == [0, 0]


def test_the_best_corner_of_the_bound_is_found_in_any_order_of_species():
    model = mist.Model(family=FAMILY, zero_effects=ZEROS)
    survey = growing_survey(model, 10)
    for species in (survey.species, survey.species[::-1]):
        found = mist.fit(replace(survey, species=species), 3, mesh=mixed_mesh(), model=model, progress=False)
        # Uncoupled species climb to a maximum that is 5.9 lower.
        assert found.log_likelihood == pytest.approx(-1100.7509, abs=1e-3)
        assert "Other starts reached" in found.check()["starts"].finding


@pytest.mark.parametrize("sign", [1, -1])
def test_a_species_that_does_not_limit_itself_is_found_as_predator_or_as_prey(sign):
    B = np.array([[-0.6, -0.4 * sign], [0.4 * sign, 0.0]])
    survey = toy_survey(3, replace(TRUTH, B=B, productivity=-B @ [2, 2], productivity_sd=0.1, initial_offset=1.5))
    found = fit_toy(2, survey, zero_effects=[("hake", "hake")])
    assert found.converged
    assert np.all(np.abs(found.B - B) <= 3 * found.B_se)


def test_a_species_without_any_feedback_drifts():
    found = fit_toy(2, zero_effects=[("hake", "hake"), ("hake", "cod")])
    assert found.converged
    assert found.stability(draws=100).eigenvalues["kind"].sort_values().tolist() == ["drifting", "regulated"]
    assert mist.evaluate(found.survey, found.parameters, model=found.model).rank == 2


def test_the_neutral_model_is_named_and_shows_what_it_fixes():
    found = fitted("neutral")
    table = found.table.set_index("parameter")
    assert (table.loc[["B", "productivity", "productivity_sd"], ["estimate", "se"]] == 0).all(axis=None)
    assert table.loc["process_cov"].query("se > 0")[["estimate", "se"]].nunique().tolist() == [1, 1]
    assert "the neutral model" in repr(found)
    assert found.check()["variances"].passed
    with pytest.raises(mist.InputError, match="needs rank 0"):
        found.rank_test(draws=1, seed=0)


def test_loadings_are_labelled_and_give_the_covariance_back():
    with pytest.warns(UserWarning, match="given, not estimated"):
        table = evaluated(FACTORED, factors=1).loadings()
    assert table.index.tolist() == list(MIXED.species)
    np.testing.assert_allclose(table[["factor_1", "own_variance"]].T, [LOADINGS, OWN])
    assert fitted("no factors").loadings().columns.tolist() == ["own_variance"]
    with pytest.raises(mist.InputError, match="factors=1 or fewer"):
        evaluated(MIXED, factors=2).loadings()
    with pytest.raises(mist.InputError, match="has loadings"):
        fitted("zeros").loadings()


def test_the_start_favours_no_species():
    problem = fitted("factors")._fitted.problem
    backward = replace(problem, survey=replace(problem.survey, species=problem.species[::-1]))
    one, other = (each.parameters(starts.from_data(each, 3).theta).process_cov for each in (problem, backward))
    np.testing.assert_allclose(one, other[::-1, ::-1], atol=1e-10)


@pytest.mark.parametrize(
    ("options", "ranks"),
    [
        ({"factors": 1}, [0, 1, 2, 3, "independent"]),
        ({"zero_effects": ZEROS}, [3]),
        ({"neutral": True}, [0]),
        ({"initial": "equilibrium"}, [3, "independent"]),
    ],
)
def test_default_ranks_are_those_that_the_model_allows(options, ranks):
    assert allowed_ranks(mist.Model(**options), MIXED.species) == ranks


@pytest.mark.parametrize(
    ("rank", "options", "reason"),
    [
        (1, {"zero_effects": [("cod", "hake")]}, "needs full rank, which is 2"),
        ("independent", {"zero_effects": [("cod", "hake")]}, "needs full rank"),
        (2, {"zero_effects": [("cod", "hakes")]}, "names 'hakes'.*'hake'"),
        (2, {"zero_effects": [("cod", "cod"), ("hake", "hake")]}, "No stable community"),
        (2, {"zero_effects": [("cod", "cod"), ("cod", "hake")], "initial": "equilibrium"}, "nothing to regulate cod"),
        (1, {"neutral": True}, "needs rank 0"),
        ("independent", {"neutral": True}, "needs rank 0"),
        (0, {"neutral": True, "initial": "equilibrium"}, "no equilibrium"),
        (1, {"initial": "equilibrium"}, "needs full rank"),
        (2, {"factors": 3}, "more than the number of species"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_reason(rank, options, reason):
    with pytest.raises(mist.InputError, match=reason):
        fit_toy(rank, **options)


@pytest.mark.parametrize(
    ("parameters", "options", "reason"),
    [
        (MIXED, {"factors": 1}, "misses a correlation"),
        (FACTORED, {"factors": 0}, "misses a correlation"),
        (MIXED, {"zero_effects": [(PATCHY, COUNTED)]}, "effect of 'counted' on 'patchy' at zero, but B has -0.25"),
        (replace(NEUTRAL, B=MIXED.B), {"neutral": True}, "B must be 0"),
        (replace(NEUTRAL, productivity=0.1), {"neutral": True}, "productivity must be 0"),
        (replace(NEUTRAL, productivity_sd=0.1), {"neutral": True}, "productivity_sd must be 0"),
        (replace(NEUTRAL, process_cov=np.diag(OWN)), {"neutral": True}, "one variance"),
        (NEUTRAL, {"initial": "equilibrium"}, "needs a B of full rank"),
    ],
)
def test_parameters_that_break_a_constraint_are_refused(parameters, options, reason):
    with pytest.raises(mist.InputError, match=reason):
        evaluated(parameters, **options)
    with pytest.raises(mist.InputError, match=reason):
        mist.simulate(parameters, sites=3, years=3, model=mist.Model(**options), seed=0)
