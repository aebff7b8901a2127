from dataclasses import replace

import numpy as np
import pytest

import mist
from mist.estimate import climbs
from mist.laplace import mode
from mist.laplace.likelihood import Likelihood
from mist.laplace.runtime import computing
from tests.cases import MIXED, TRUTH, mixed_survey, toy_selection, toy_survey


def fit(survey, rank=1, **options):
    return mist.fit(survey, rank, progress=False, **options)


def with_samples(survey, **columns):
    return replace(survey, samples=survey.samples.assign(**columns))


def test_simulated_parameters_are_recovered():
    # A short range makes the twelve sites twelve replicates. With the toy's own range, Wald intervals are too narrow.
    truth = replace(TRUTH, range=25.0, process_cov=2 * TRUTH.process_cov, catch_sd=[0.3, 0.3], encounter_rate=[1, 1])
    fits = [fit(toy_survey(seed, truth)) for seed in range(10, 22)]
    assert all(found.converged for found in fits)
    for name in ("B", "process_cov", "productivity", "initial_offset", "catch_sd", "encounter_rate", "range"):
        estimates = np.array([getattr(found.parameters, name) for found in fits])
        miss = np.abs(estimates.mean(0) - getattr(truth, name))
        assert np.all(miss < 4 * estimates.std(0, ddof=1) / np.sqrt(len(fits))), name
    assert np.mean([np.abs(found.B - TRUTH.B) < 1.96 * found.B_se for found in fits]) > 0.8


def test_selection_finds_the_true_rank_and_no_rank_ends_below_a_lower_one():
    selection = toy_selection()
    table = selection.table
    assert selection.best.rank == 1
    assert table["converged"].all()
    assert table["n_parameters"].to_dict() == {0: 14, 1: 17, 2: 18, "independent": 15}
    assert np.all(np.diff(table["log_likelihood"].loc[[0, 1, 2]]) > -1e-6)
    assert table["weight"].sum() == pytest.approx(1)
    assert all(np.abs(np.linalg.eigvals(found.C)).max() < 1 + 1e-7 for found in selection.fits.values())


def test_standard_errors_agree_with_a_hessian_of_the_values_in_natural_parameters():
    found = fit(toy_survey(11), "independent")
    fitted, rows = found._fitted, found.table
    rows = rows[rows["se"] > 0]
    layout, values = fitted.problem.data.layout, found.parameters._values()

    def loss(step):
        moved = {name: np.array(value) for name, value in values.items()}
        for row, change in zip(rows.itertuples(), step * rows["se"], strict=True):
            moved[row.parameter][tuple(found.species.index(name) for name in (row.species, row.other) if name)] += (
                change
            )
        return likelihood(layout.pack(moved)).value

    with computing():
        likelihood, steps = Likelihood(fitted.problem.data), 0.005 * np.eye(len(rows))
        hessian = np.zeros((len(rows), len(rows)))
        for i, j in zip(*np.tril_indices(len(rows)), strict=True):
            corners = [sign * other * loss(sign * steps[i] + other * steps[j]) for sign in (1, -1) for other in (1, -1)]
            hessian[i, j] = hessian[j, i] = sum(corners) / (4 * 0.005**2)
    assert len(rows) >= 13
    np.testing.assert_allclose(np.sqrt(np.diag(np.linalg.inv(hessian))), 1, rtol=0.01)


def test_the_same_input_gives_the_same_result_in_any_row_order():
    survey = toy_survey()
    shuffled = replace(survey, samples=survey.samples.sample(frac=1, random_state=0).reset_index(drop=True))
    assert fit(survey, 2).table.equals(fit(survey, 2).table)
    np.testing.assert_allclose(fit(shuffled).B, toy_selection().fits[1].B, atol=1e-6)


def test_reordering_species_only_permutes_b():
    original, backwards = toy_selection().fits[1], fit(replace(toy_survey(), species=("hake", "cod")))
    assert list(backwards.B.index) == ["hake", "cod"]
    np.testing.assert_allclose(backwards.B.reindex_like(original.B), original.B, atol=1e-3)
    np.testing.assert_allclose(backwards.B_se.reindex_like(original.B), original.B_se, rtol=0.01)


@pytest.mark.parametrize(("column", "factor"), [("catch", 1e6), ("catch", 1e-5), ("effort", 0.03)])
def test_other_units_leave_b_unchanged(column, factor):
    survey = toy_survey()
    rescaled = fit(with_samples(survey, **{column: survey.samples[column] * factor}))
    assert rescaled.converged
    np.testing.assert_allclose(rescaled.B, toy_selection().fits[1].B, atol=1e-3)


def test_a_survey_across_180_degrees_gives_the_same_b():
    samples = toy_survey().samples

    def at(longitude):
        table = samples[["year", "species", "catch"]].assign(lon=longitude, lat=52 + samples["y"] / 111)
        return fit(table)

    offset = (samples["x"] - 50) / 68
    home, across, eastward = at(offset - 30), at((offset + 360) % 360 - 180), at(offset + 180)
    np.testing.assert_allclose([across.B, eastward.B], [home.B, home.B], atol=0.005)
    assert np.all(np.abs(across.density()["longitude"]) > 179)


def test_a_species_absent_in_some_years_has_a_low_finite_density():
    survey = toy_survey()
    absent = (survey.samples["species"] == "cod") & survey.samples["year"].isin([2006, 2007, 2008])
    found = fit(with_samples(survey, catch=survey.samples["catch"].mask(absent, 0.0)), 2)
    cod = found.density().sel(species="cod")
    assert found.converged
    assert np.isfinite(cod["log_density_se"]).all()
    assert 0 < cod["density"].sel(year=2007).mean() < 0.05 * cod["density"].sel(year=2002).mean()


def test_families_by_species_and_a_species_caught_in_every_tow(capsys):
    families = {"counted": "poisson", "patchy": "auto", "everywhere": "delta_lognormal"}
    found = fit(mixed_survey(), "independent", model=mist.Model(family=families))
    assert "Every tow caught everywhere" in capsys.readouterr().err
    assert found.converged
    assert found.n_parameters == 5 * 3 + 1 + 2 + 1
    np.testing.assert_array_equal(np.isnan(found.parameters.catch_sd), np.isnan(MIXED.catch_sd))
    assert found.parameters.encounter_rate[2] == np.inf
    assert found.density()["sampled"].values.tolist() == [year != 4 for year in range(1, 10)]
    again = mist.evaluate(found.survey, found.parameters, model=found.model)
    assert again.log_likelihood == pytest.approx(found.log_likelihood, abs=1e-7)


def test_one_species_alone():
    truth = mist.Parameters(species=["cod"], B=-0.5, process_cov=0.2, range=40, productivity=1, productivity_sd=0.4)
    selection = mist.select_rank(mist.simulate(truth, sites=12, years=25, tows_per_site=2, seed=0), progress=False)
    assert list(selection.table.index) == [0, 1]
    assert selection.best.model.family == "poisson"
    assert abs(selection.best.B.iloc[0, 0] + 0.5) < 3 * selection.best.B_se.iloc[0, 0] < 0.3


def test_real_eigenvalues_stay_real_where_the_truth_cycles():
    cycling = replace(TRUTH, B=[[-0.3, 0.5], [-0.5, -0.3]], productivity=[-0.3, 1.2], initial_offset=[1.8, 0.3])
    survey = toy_survey(parameters=cycling)
    free, real = fit(survey, 2), fit(survey, 2, model=mist.Model(eigenvalues="real"))
    assert free.converged
    assert real.converged
    assert np.abs(np.linalg.eigvals(free.B).imag).min() > 0.3
    assert np.abs(np.linalg.eigvals(real.B).imag).max() < 1e-4
    assert real.log_likelihood < free.log_likelihood


@pytest.mark.parametrize("B", [[[0.08, 0.0], [0.1, -0.5]], [[-0.05, 0.45], [-0.45, -0.05]]], ids=["real", "complex"])
def test_an_explosive_truth_converges_on_the_bound(B):
    level = np.full(2, 2.0)
    truth = replace(TRUTH, B=B, productivity=-np.dot(B, level), initial_offset=level + np.dot(B, level))
    found = fit(toy_survey(parameters=truth), 2)
    assert found.converged
    assert found._fitted.estimate.eigenvalue_on_bound
    assert np.abs(np.linalg.eigvals(found.C)).max() == pytest.approx(1, abs=1e-7)


def test_a_start_of_another_rank_reaches_the_same_maximum():
    selection = toy_selection()
    for start in (TRUTH, selection.fits[0], selection.fits["independent"]):
        assert fit(toy_survey(), start=start).log_likelihood == pytest.approx(
            selection.fits[1].log_likelihood, abs=1e-3
        )


def test_a_rank_left_below_a_lower_one_is_restarted_from_it(monkeypatch):
    real_finish, spoilt = climbs.finish, []

    def finish(problem, start, *rest):
        estimate = real_finish(problem, start, *rest)
        if start.rank == 1 and not spoilt:
            spoilt.append(True)
            return replace(estimate, log_likelihood=estimate.log_likelihood - 100)
        return estimate

    monkeypatch.setattr(climbs, "finish", finish)
    fits = mist.select_rank(toy_survey(), [0, 1], progress=False).fits
    assert fits[1].converged
    assert fits[1].log_likelihood > fits[0].log_likelihood


def test_a_failed_fit_stays_in_the_table_and_is_never_chosen(monkeypatch):
    real_call = Likelihood.__call__

    def fail_unless_b_is_zero(self, theta, **options):
        if theta[self.data.layout.positions["B"]].any():
            raise mode.InnerFailure("the densities overflowed")
        return real_call(self, theta, **options)

    monkeypatch.setattr(Likelihood, "__call__", fail_unless_b_is_zero)
    with pytest.warns(UserWarning, match="independent model failed, since the densities overflowed"):
        selection = mist.select_rank(toy_survey(), [0, "independent"], progress=False)
    assert selection.table["converged"].tolist() == [True, False]
    assert selection.table["weight"].tolist() == [1, 0]
    assert selection.best.rank == 0


def test_long_work_prints_its_size_and_an_interrupt_leaves_nothing_behind(monkeypatch, capsys):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Likelihood, "__call__", interrupt)
        mist.select_rank(toy_survey())
    assert "2 species × 16 years × 12 knots" in capsys.readouterr().err
    assert fit(toy_survey(), 0).log_likelihood == toy_selection().fits[0].log_likelihood
