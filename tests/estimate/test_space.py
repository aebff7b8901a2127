"""Anisotropy and barriers in whole fits."""

import pickle
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
import shapely

import mist
from mist.derive.region import region_of
from mist.estimate import starts
from mist.estimate.chart import Chart
from mist.estimate.space import barrier_notes, space_of, water_of
from mist.laplace.likelihood import Likelihood
from mist.laplace.runtime import computing
from mist.model.anisotropy import stretch_of
from mist.model.matern import correlation
from mist.model.parameters import anisotropy_matrix
from tests import dense
from tests.cases import TRUTH, reference, toy_survey
from tests.dense_space import bakka_correlation, square_mesh, stretched_correlation
from tests.shared_data import shared

H = anisotropy_matrix([0.6, -0.5])
SPIT = shapely.box(40, -1000, 60, 60)
SITES = [(x, y) for x in (0, 20, 80, 100) for y in (0, 40, 80)]
# Each case costs a compilation, so the quick one has both options.
CASES = ["both", *(pytest.param(case, marks=pytest.mark.slow) for case in ("anisotropy", "barrier"))]


@cache
def evaluated(case):
    """On a mesh that follows the shore, as the dense version needs, and is too fine to be split."""
    mesh = square_mesh(SITES, [0, 10, 20, *np.arange(32, 69, 4), 80, 100], np.arange(0, 81, 4))
    survey = mist.simulate(TRUTH, sites=SITES, years=5, tows_per_site=2, seed=1)
    parameters = replace(TRUTH, anisotropy=None if case == "barrier" else H)
    return mist.evaluate(survey, parameters, mesh=mesh, model=mist.Model(barrier=case != "anisotropy" and SPIT))


@pytest.mark.parametrize("case", CASES)
def test_value_agrees_with_the_dense_version(case):
    found = evaluated(case)
    R = partial(bakka_correlation, found.mesh, SPIT, H=found.parameters.anisotropy)
    R = partial(stretched_correlation, found.mesh, H) if case == "anisotropy" else R
    value = dense.laplace(found.survey, found.parameters, found.mesh, correlation=R)[0]
    assert found.log_likelihood == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize("case", CASES)
def test_gradient_agrees_with_finite_differences(case):
    fitted = evaluated(case)._fitted
    chart = Chart(fitted.problem, starts.from_theta(fitted.problem, fitted.estimate.theta, 2))
    with computing():
        likelihood = Likelihood(fitted.problem.data)
        gradient = chart.jacobian.T @ likelihood(chart.point.theta).gradient
        ends = [[likelihood(chart.move(h * step).theta).value for h in (1e-5, -1e-5)] for step in np.eye(chart.size)]
    np.testing.assert_allclose(gradient, np.dot(ends, [0.5e5, -0.5e5]), rtol=1e-5, atol=1e-4)


def test_a_fit_with_polygons_survives_saving_and_pickling(tmp_path):
    found = evaluated("both")
    found.save(tmp_path / "fit.nc")
    for copy in (mist.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(found))):
        assert copy.model == found.model
        pd.testing.assert_frame_equal(copy.index(), found.index(), rtol=1e-6)


def test_tows_cells_and_simulations_keep_to_their_own_side_of_land():
    found = evaluated("both")
    model = mist.Model(barrier=shapely.box(24, -1000, 28, 1000))
    samples = found.survey.samples
    plan = replace(found.survey, samples=samples.assign(x=samples["x"].mask(samples["tow"] % 2 == 1, 30.0)))
    simulated = mist.simulate(TRUTH, plan, mesh=found.mesh, model=model, seed=0)
    by_x = simulated.samples.query("y == 40").groupby(["x", "year", "species"])["true_log_density"].first()
    assert by_x[30].equals(by_x[80])
    assert not by_x[30].equals(by_x[20])

    problem = replace(found._fitted.problem, survey=simulated, model=model)
    assert set(found.mesh.knots[problem.indices[2][simulated.samples["x"] == 30], 0]) == {80}
    grid = pd.DataFrame({"x": [23.0, 30.0, 100.0], "y": [0.0, 40.0, 80.0], "area_km2": 1.0})
    assert found.mesh.knots[region_of(problem, grid, {}).cells["knot"], 0].tolist() == [20, 80, 100]


@pytest.mark.slow
def test_anisotropy_matches_the_papers_software():
    survey, mesh, expected = reference("small")
    variation = expected["variations"]["anisotropy"]
    parameters = mist.Parameters(**expected["at"]["parameters"], anisotropy=variation["H"])
    found = mist.evaluate(survey, parameters, mesh=mesh)
    assert found.log_likelihood == pytest.approx(variation["log_likelihood"], abs=1e-4)


def survey_at(longitude, latitude):
    tows = pd.DataFrame({"longitude": np.ravel(longitude), "latitude": np.ravel(latitude)})
    return mist.read_survey(tows.assign(year=2000, species="cod", count=1, tow=range(len(tows))))


def correlation_with(survey, barrier, spatial_range):
    mesh = mist.make_mesh(survey, knots=survey.samples[["x", "y"]])
    with computing():
        return np.array(correlation(space_of(mesh, mist.Model(barrier=barrier), survey), {}, spatial_range))


ACROSS_180 = {
    "past 180": shapely.box(120, 51.9, 240, 52.1),
    "before −180": shapely.box(-240, 51.9, -120, 52.1),
    "jumping": shapely.box(120, 51.9, -120, 52.1),
    "in two": [shapely.box(120, 51.9, 180, 52.1), shapely.box(-180, 51.9, -120, 52.1)],
    "round the globe": shapely.box(-180, 51.9, 180, 52.1),
}


@pytest.mark.parametrize("form", ACROSS_180)
def test_polygons_may_cross_the_date_line(form):
    survey = survey_at(*np.meshgrid([179, 179.9, -179.2], [51.7, 52.3]))
    R, north = correlation_with(survey, ACROSS_180[form], 200.0), survey.samples["latitude"].to_numpy() > 52
    assert np.abs(R[north][:, ~north]).max() < 1e-8
    assert R[north][:, north].min() > 0.3


def test_the_bundled_coast_parts_the_two_sides_of_the_kra_isthmus():
    survey = survey_at([98.0, 97.8, 99.5, 99.7], [9.3, 9.0, 9.9, 10.2])
    pacific = survey.samples["longitude"].to_numpy() < 99
    open_sea, R = (correlation_with(survey, barrier, 300.0) for barrier in (False, True))
    assert np.abs(R[pacific][:, ~pacific]).max() < 1e-6 < 0.2 < open_sea[pacific][:, ~pacific].min()
    assert R[pacific][:, pacific].min() > 0.7
    np.testing.assert_array_equal(R.diagonal(), 1)


def test_unused_knots_leave_the_correlation_positive_definite_and_are_reported():
    survey = toy_survey()
    knots = np.vstack([np.unique(survey.samples[["x", "y"]], axis=0), [[130, 50], [140, 51], [150, 49]]])
    mesh = mist.make_mesh(survey, knots=knots)
    model = mist.Model(barrier=shapely.Polygon([(100, -999), (100, 45), (110, 50), (100, 55), (100, 999), (999, 0)]))
    with computing():
        R = np.array(correlation(space_of(mesh, model, survey), {}, 45.0))
    np.testing.assert_array_equal(R[water_of(mesh, model, survey).stranded].sum(1), [1, 1])
    assert np.linalg.eigvalsh(R)[0] > 1e-3
    assert (
        "moved to the nearest water: 1; knots on land that are left unused: 2" in barrier_notes(mesh, model, survey)[0]
    )


UNSUITED = {
    "no degrees": (False, True, "only x and y.*crs="),
    "far off": (False, shapely.box(900, 900, 950, 950), "nowhere near.*in km"),
    "all water": (False, shapely.box(-10, -10, 110, 110), "Every knot.*land, not water"),
    "most water": (False, shapely.box(-10, -10, 60, 110), "of the 12 sites lie on"),
    "metres": (True, shapely.box(5e5, 6e6, 6e5, 6.1e6), "not degrees"),
    "latitude first": (True, shapely.box(55, 18, 56, 19), "nowhere near.*longitude first"),
}


@pytest.mark.parametrize("case", UNSUITED)
def test_a_barrier_that_does_not_suit_the_survey_is_refused(case):
    has_degrees, barrier, message = UNSUITED[case]
    survey = survey_at([18, 19, 19], [55, 55, 56]) if has_degrees else toy_survey()
    with pytest.raises(mist.InputError, match=message):
        mist.evaluate(survey, _for_species(survey.species), model=mist.Model(barrier=barrier))


def _for_species(species):
    unit = np.eye(len(species))
    weights = {"catch_sd": 1, "encounter_rate": 1}
    return mist.Parameters(
        species=species, B=-unit / 2, process_cov=unit, range=50, productivity=0, productivity_sd=1, **weights
    )


ONE = mist.Parameters(species=["cod"], B=-0.5, process_cov=0.3, range=50, productivity=1.2, productivity_sd=0.3)


def simulated_around_spit(parameters, model):
    sites = np.random.default_rng(0).uniform(0, 100, (60, 2))
    plan = mist.simulate(ONE, sites=sites[np.abs(sites[:, 0] - 50) > 2], years=40, tows_per_site=2, seed=0)
    return mist.simulate(parameters, plan, model=model, seed=1)


@pytest.mark.slow
def test_anisotropy_is_recovered_from_exact_matern_fields():
    survey = mist.simulate(replace(ONE, anisotropy=H), sites=60, years=40, tows_per_site=2, seed=0)
    found = mist.fit(survey, 1, model=mist.Model(anisotropy=True), progress=False)
    estimate, truth = stretch_of(found.parameters.anisotropy, found.parameters.range), stretch_of(H, ONE.range)
    print(estimate, truth)
    assert found.converged
    assert estimate[:2] == pytest.approx(truth[:2], rel=0.15)
    assert estimate.bearing == pytest.approx(truth.bearing, abs=6)


@pytest.mark.slow
def test_parameters_are_recovered_behind_a_barrier_and_biased_without_it():
    model = mist.Model(barrier=shapely.box(49, -1000, 51, 85))
    survey = simulated_around_spit(ONE, model)
    found, unaware = (mist.fit(survey, 1, model=each, progress=False) for each in (model, None))
    print(found.parameters, unaware.parameters, found.log_likelihood - unaware.log_likelihood)
    assert found.converged
    assert found.parameters.range == pytest.approx(ONE.range, rel=0.12)
    assert found.parameters.process_cov == pytest.approx(ONE.process_cov, rel=0.15)
    assert abs(found.parameters.B - ONE.B).item() < 3 * found.B_se.to_numpy().item()
    assert found.log_likelihood > unaware.log_likelihood + 20


REAL = {
    "gulf_st_lawrence": {"species": ["Gadus morhua", "Urophycis tenuis", "Amblyraja radiata"], "years": (1995, 2012)},
    "baltic": {"species": ["Gadus morhua", "Platichthys flesus"], "years": (2005, 2020), "where": {"quarter": 1}},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL)
def test_each_option_converges_on_a_real_survey(name):
    survey = mist.read_survey(shared(f"data/surveys/{name}.csv.gz"), **REAL[name])
    plain, stretched, enclosed = (
        mist.fit(survey, len(survey.species), model=mist.Model(**option), progress=False)
        for option in ({}, {"anisotropy": True}, {"barrier": True})
    )
    print([(f.log_likelihood, f.parameters.range, f.parameters.anisotropy) for f in (plain, stretched, enclosed)])
    assert plain.converged and stretched.converged and enclosed.converged
    assert stretched.log_likelihood >= plain.log_likelihood
