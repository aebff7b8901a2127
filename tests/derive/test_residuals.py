from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import kstest, spearmanr

import mist
from mist.derive.residuals import residuals_at
from tests.cases import TRUTH, toy_selection, toy_survey


def at_truth(seed, parameters=TRUTH, change=lambda samples: samples):
    fit = toy_selection().best
    survey = mist.simulate(parameters, fit.survey, mesh=fit.mesh, seed=seed)
    return mist.evaluate(replace(survey, samples=change(survey.samples)), parameters, mesh=fit.mesh)


def test_residuals_are_standard_normal_under_the_true_model_and_too_small_at_the_mode():
    fits = [at_truth(seed) for seed in range(8)]
    drawn = [fit.residuals(seed=seed) for seed, fit in enumerate(fits)]
    residual, fitted = (np.concatenate([frame[column] for frame in drawn]) for column in ("residual", "fitted"))
    error = 1 / np.sqrt(len(residual))
    assert kstest(residual, "norm").pvalue > 0.01
    assert abs(residual.var() - 1) < 3 * np.sqrt(2) * error
    assert abs(spearmanr(residual, fitted).statistic) < 3 * error
    rng = np.random.default_rng(1)
    at_mode = [residuals_at(fit._fitted, fit._fitted.estimate.log_density, rng)["residual"] for fit in fits]
    assert np.var(at_mode) < 1 - 5 * np.sqrt(2) * error


def test_residuals_are_centred_for_rare_and_patchy_species():
    rare = replace(TRUTH, encounter_rate=0.05, process_cov=[[0.6, 0.1], [0.1, 0.5]], range=15.0)
    residual = np.concatenate([at_truth(seed, rare).residuals(seed=seed)["residual"] for seed in range(10)])
    assert abs(residual.mean()) < 3 / np.sqrt(len(residual))
    assert kstest(residual, "norm").pvalue > 0.01


def test_residuals_show_a_false_model_even_after_it_is_fitted():
    survey, rng = toy_survey(), np.random.default_rng(1)
    schools = np.where(rng.random(len(survey.samples)) < 0.05, 100.0, 1.0)
    patchy = replace(survey, samples=survey.samples.assign(catch=survey.samples["catch"] * schools))
    false = mist.fit(patchy, 1, start=TRUTH, progress=False).residuals(seed=1)["residual"]
    true = toy_selection().fits[1].residuals(seed=1)["residual"]
    assert kstest(false, "norm").pvalue < 1e-4 < 0.01 < kstest(true, "norm").pvalue


def test_effort_enters_the_fitted_catch_and_the_residual():
    # Ten times the effort with a tenth of the density is the same model.
    shift = np.full(2, np.log(10))
    thinner = replace(
        TRUTH,
        productivity=TRUTH.productivity + TRUTH.B @ shift,
        initial_offset=TRUTH.initial_offset - shift - TRUTH.B @ shift,
    )
    fit = at_truth(1)
    survey = replace(fit.survey, samples=fit.survey.samples.assign(effort=10.0))
    found, expected = mist.evaluate(survey, thinner, mesh=fit.mesh).residuals(seed=3), fit.residuals(seed=3)
    np.testing.assert_allclose(found[["fitted", "residual"]], expected[["fitted", "residual"]], atol=1e-4)
    assert expected["catch"].sum() / expected["fitted"].sum() == pytest.approx(1, abs=0.1)


def test_rows_follow_the_samples_and_an_absurd_catch_stays_finite():
    def change(samples):
        return samples.assign(catch=samples["catch"].where(samples.index != 5, 1e9)).iloc[::-1]

    fit = at_truth(1, change=change)
    found, columns = fit.residuals(seed=1), ["year", "species", "x", "y", "catch"]
    assert found[columns].equals(fit.survey.samples[columns])
    assert found["residual"].idxmax() == 5
    assert np.isfinite(found["residual"]).all()
    assert found.equals(fit.residuals(seed=1))
    with pytest.raises(mist.InputError, match="seed"):
        fit.residuals(seed=None)


@pytest.mark.slow
def test_counts_are_standard_normal_too():
    counts = replace(TRUTH, catch_sd=None, encounter_rate=None)
    residual = np.concatenate([at_truth(seed, counts).residuals(seed=seed)["residual"] for seed in range(20)])
    assert kstest(residual, "norm").pvalue > 0.01
