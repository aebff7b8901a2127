"""The families inside the whole model. One survey holds them all, since each set of families costs a compilation."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

import mist
from mist.laplace.likelihood import Likelihood
from mist.laplace.runtime import computing
from mist.model.families import FAMILIES
from tests import dense
from tests.cases import TRUTH, reference, toy_survey
from tests.family_cases import PLAIN

NA = np.nan
FAMILY = {
    "cod": "tweedie",
    "dab": "delta_gamma",
    "eel": "delta_gamma",
    "hake": "negative_binomial",
    "ling": "lognormal_poisson",
    "sole": "gaussian",
}
MODEL = mist.Model(family=FAMILY)
EVERY = mist.Parameters(
    species=list(FAMILY),
    B=np.diag([-0.5, -0.4, -0.6, -0.5, -0.45, -0.55]),
    process_cov=0.15 * np.eye(6),
    range=30.0,
    productivity=[0.3, 0.4, 0.5, 0.7, 0.5, -0.3],
    productivity_sd=0.3,
    initial_offset=[0.3, 0.6, 0.3, 0.7, 0.6, -0.2],
    catch_sd=[NA, NA, NA, NA, NA, 0.5],
    encounter_rate=[NA, 0.5, np.inf, NA, NA, NA],
    dispersion=[1.5, 0.6, 0.3, NA, NA, NA],
    overdispersion=[NA, NA, NA, 0.4, 0.6, NA],
    tweedie_power=[1.5, NA, NA, NA, NA, NA],
)
COUPLED = replace(EVERY, B=EVERY.B + 0.1 * np.eye(6, k=1), process_cov=EVERY.process_cov + 0.03)
COUNTS = replace(TRUTH, catch_sd=None, encounter_rate=None)


def fit(survey, family, rank=1):
    return mist.fit(survey, rank, model=mist.Model(family=family), progress=False)


@cache
def evaluated():
    plan = mist.simulate(COUPLED, sites=6, years=5, tows_per_site=4, model=MODEL, seed=0)
    plan = replace(plan, samples=plan.samples.assign(effort=0.5 + (plan.samples["tow"] % 5) / 3))
    return mist.evaluate(mist.simulate(COUPLED, plan, model=MODEL, seed=1), COUPLED, model=MODEL)


def test_value_and_mode_agree_with_the_dense_version():
    found = evaluated()

    def log_density(catch, mean):
        result = np.empty(len(catch))
        for place, (species, family) in enumerate(FAMILY.items()):
            rows = (found.survey.samples["species"] == species).to_numpy()
            shapes = {key: getattr(COUPLED, key)[place] for key in FAMILIES[family].parameters}
            result[rows] = PLAIN[family](catch[rows], mean[rows], **shapes)
        return result

    value, x, _ = dense.laplace(found.survey, COUPLED, found.mesh, log_density=log_density)
    assert found.log_likelihood == pytest.approx(value, abs=1e-6)
    np.testing.assert_allclose(found.density()["log_density"].values.ravel(), x, atol=1e-6)


def test_gradient_agrees_with_finite_differences():
    fitted = evaluated()._fitted
    theta, steps = fitted.estimate.theta, np.eye(len(fitted.estimate.theta))
    with computing():
        likelihood = Likelihood(fitted.problem.data)
        gradient = likelihood(theta).gradient
        ends = [[likelihood(theta + h * step).value for h in (1e-5, -1e-5)] for step in steps]
    np.testing.assert_allclose(gradient, np.dot(ends, [0.5e5, -0.5e5]), rtol=1e-5, atol=1e-4)


def test_residuals_are_standard_normal_and_fitted_values_follow_the_column():
    for _, rows in evaluated().residuals(seed=1).groupby("species"):
        assert stats.kstest(rows["residual"], "norm").pvalue > 0.002
        assert stats.ttest_rel(rows["fitted"], rows["catch"]).pvalue > 0.002


def test_the_mean_index_differs_from_the_median_for_the_lognormal_kinds_only():
    mean, median = (evaluated().index(statistic=statistic) for statistic in ("mean", "median"))
    ratio = mean["species"].map({"ling": np.exp(0.6 / 2), "sole": np.exp(0.5**2 / 2)}).fillna(1)
    np.testing.assert_allclose(mean["estimate"] / median["estimate"], ratio)
    assert not any("actual catch" in note for note in mean.attrs["notes"])


def test_a_saved_fit_keeps_its_families_and_simulates_alike(tmp_path):
    found = evaluated()
    found.save(tmp_path / "every.nc")
    loaded = mist.load(tmp_path / "every.nc")
    assert loaded.model == MODEL
    for name, value in COUPLED._values().items():
        np.testing.assert_allclose(getattr(loaded.parameters, name), value)
    again = loaded.simulate(seed=3).samples
    assert again["catch"].equals(found.simulate(seed=3).samples["catch"])
    least = again.groupby("species")["catch"].min()
    assert np.sign(least).to_dict() == {"cod": 0, "dab": 0, "eel": 1, "hake": 0, "ling": 0, "sole": -1}


@pytest.mark.slow
def test_the_report_names_every_family_and_parameter(tmp_path):
    text = evaluated().report(tmp_path / "every.html").read_text(encoding="utf-8")
    for species in ("cod", "dab", "hake", "ling", "sole"):
        family = FAMILIES[FAMILY[species]]
        assert f"{family.description} for {species}" in text
        assert all(name in text for name in family.parameters)


@pytest.mark.slow
def test_simulated_parameters_are_recovered():
    sites = toy_survey().samples[["x", "y"]].drop_duplicates()
    surveys = [
        mist.simulate(EVERY, sites=sites, years=16, tows_per_site=3, model=MODEL, seed=seed) for seed in range(8)
    ]
    fits = [fit(survey, FAMILY, "independent") for survey in surveys]
    assert all(found.converged for found in fits)
    assert {found.n_parameters for found in fits} == {5 * 6 + 1 + 8}
    assert all(found.parameters.encounter_rate[2] == np.inf for found in fits)
    is_even = np.array([found.parameters.productivity_sd < 1e-3 for found in fits])
    for name in ("catch_sd", "encounter_rate", "dispersion", "overdispersion", "tweedie_power", "B"):
        truth = getattr(EVERY, name)
        is_free = np.isfinite(truth) & (truth != 0)
        misses = np.array([getattr(found.parameters, name)[is_free] - truth[is_free] for found in fits])
        errors = np.array([found._fitted.standard_errors[name][is_free] for found in fits])
        assert np.all(np.abs(misses.mean(0)) < 4 * errors.mean(0) / np.sqrt(len(fits))), name
        is_trusted = ~is_even if name == "B" else np.ones(misses.shape, bool)
        assert 0.5 < np.sqrt(np.mean((misses / errors)[is_trusted] ** 2)) < 1.6, name

    # Where productivity_sd is at zero, the fit must disown B's standard error, and offer an interval that covers.
    assert 0 < is_even.sum() <= 4
    for number, place in np.argwhere(is_even):
        found, species = fits[number], EVERY.species[place]
        assert species in found.check()["variances"].remedy
        assert "profile_intervals" in found.check()["variances"].remedy
        interval = found.profile_intervals((species, species), level=0.99, progress=False).iloc[0]
        assert interval["lower"] < EVERY.B[place, place] < interval["upper"]


@pytest.mark.slow
@pytest.mark.parametrize("family", ["negative_binomial", "lognormal_poisson"])
def test_poisson_counts_converge_at_the_poisson_limit_or_better(family):
    on_bound = []
    for seed, size in [(1, 0), (2, 0), (3, 0), (4, 0), (5, -2.5), (6, 9), (7, 9)]:
        survey = toy_survey(seed, COUNTS)
        if size:
            mean = np.exp(survey.samples["true_log_density"] + size)
            survey = replace(survey, samples=survey.samples.assign(catch=np.random.default_rng(0).poisson(mean) * 1.0))
        narrow, wide = fit(survey, "poisson"), fit(survey, family)
        assert wide.converged
        assert wide.check()["hessian"].passed
        assert wide.n_parameters == narrow.n_parameters + 2
        assert -1e-5 < wide.log_likelihood - narrow.log_likelihood < 6
        on_bound += list(wide.parameters.overdispersion < 1e-12)
    assert 0 < sum(on_bound) < len(on_bound)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["tweedie", "delta_gamma"])
def test_the_units_of_weight_change_nothing(family):
    survey = toy_survey()
    plain, caught = fit(survey, family), (survey.samples["catch"] > 0).sum()
    for unit in (1e-8, 1e6):
        scaled = fit(replace(survey, samples=survey.samples.assign(catch=unit * survey.samples["catch"])), family)
        assert scaled.converged
        assert scaled.log_likelihood + caught * np.log(unit) == pytest.approx(plain.log_likelihood, abs=1e-4)
        np.testing.assert_allclose(scaled.B, plain.B, atol=1e-3)


def test_laplace_is_exact_for_the_gaussian():
    given, model = replace(COUNTS, catch_sd=[0.7, 0.5], initial_offset=[-2.0, -3.0]), mist.Model(family="gaussian")
    survey = mist.simulate(given, sites=6, years=5, tows_per_site=2, model=model, seed=0)
    assert survey.catch_kind == "log"
    found = mist.evaluate(survey, given, model=model)
    (mean, K), (Z, species) = dense.prior(given, found.mesh, 5), dense.design(survey, found.mesh)
    joint = stats.multivariate_normal(Z @ mean, Z @ K @ Z.T + np.diag(given.catch_sd[species] ** 2))
    assert found.log_likelihood == pytest.approx(joint.logpdf(survey.samples["catch"]), abs=1e-8)


@pytest.mark.slow
def test_lognormal_matches_the_reference_and_the_gaussian_of_its_logarithms():
    survey, mesh, expected = reference("small")
    positive = survey.samples[survey.samples["catch"] > 0].reset_index(drop=True)
    given = mist.Parameters(**expected["at"]["parameters"] | {"encounter_rate": None})
    weighed = mist.evaluate(replace(survey, samples=positive), given, mesh=mesh, model=mist.Model(family="lognormal"))
    wanted = expected["variations"]["lognormal_on_positive_catches"]["log_likelihood"]
    assert weighed.log_likelihood == pytest.approx(wanted, abs=1e-4)

    logs = np.log(positive["catch"])
    survey = mist.read_survey(positive.assign(catch=logs).drop(columns="tow"), species=survey.species, log_catch=True)
    logged = mist.evaluate(survey, given, mesh=mesh, model=mist.Model(family="gaussian"))
    assert logged.log_likelihood - logs.sum() == pytest.approx(wanted, abs=1e-4)
    np.testing.assert_allclose(logged.index()["estimate"], weighed.index()["estimate"], rtol=1e-6)
