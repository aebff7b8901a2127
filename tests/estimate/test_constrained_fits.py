"""Known parameters, the report and real surveys, under each constraint."""

from dataclasses import replace

import numpy as np
import pytest

import mist
from tests.shared_data import shared

pytestmark = pytest.mark.slow

SITES = [((37 * site) % 101, (59 * site**2) % 97) for site in range(1, 13)]
LOADINGS = np.array([0.4, 0.3, -0.25, 0.15])
CHAIN = np.array([[-0.5, -0.2, 0, 0], [0.25, -0.4, -0.2, 0], [0, 0.2, -0.5, -0.15], [0, 0, 0.2, -0.4]])
FOOD_CHAIN = mist.Parameters(
    species=["krill", "capelin", "cod", "seal"],
    B=CHAIN,
    process_cov=np.outer(LOADINGS, LOADINGS) + 0.08 * np.eye(4),
    range=25.0,
    productivity=0.5,
    productivity_sd=0.3,
    catch_sd=0.25,
)
DRIFT = replace(FOOD_CHAIN, B=0 * CHAIN, process_cov=0.1 * np.eye(4), productivity=0, productivity_sd=0)
UNLINKED = [(FOOD_CHAIN.species[row], FOOD_CHAIN.species[column]) for row, column in np.argwhere(CHAIN == 0)]


@pytest.mark.parametrize(
    ("truth", "rank", "options"),
    [(FOOD_CHAIN, 4, {"factors": 1, "zero_effects": UNLINKED}), (DRIFT, 0, {"neutral": True})],
    ids=["factors and zeros", "neutral"],
)
def test_known_parameters_are_recovered_and_reported(truth, rank, options, tmp_path):
    model = mist.Model(family="lognormal", **options)
    plan = mist.simulate(truth, sites=SITES, years=30, tows_per_site=2, model=model, seed=0)
    mesh = mist.make_mesh(plan)
    surveys = [mist.simulate(truth, plan, mesh=mesh, model=model, seed=seed) for seed in range(12)]
    fits = [mist.fit(survey, rank, mesh=mesh, model=model, progress=False) for survey in surveys]
    assert all(found.converged for found in fits)
    for name in ("B", "process_cov", "productivity", "initial_offset", "catch_sd", "range"):
        estimates = np.array([getattr(found.parameters, name) for found in fits])
        miss = np.abs(estimates.mean(0) - getattr(truth, name))
        assert np.all(miss <= 4 * estimates.std(0, ddof=1) / np.sqrt(len(fits))), name
    for name in ("B", "process_cov"):
        misses = np.array([getattr(found.parameters, name) - getattr(truth, name) for found in fits])
        errors = np.array([found._fitted.standard_errors[name] for found in fits])
        assert (rank == 0 and name == "B") or 0.6 < np.std(misses[errors > 0] / errors[errors > 0]) < 1.4
    if model.factors:
        np.testing.assert_allclose(np.mean([found.loadings()["factor_1"] for found in fits], 0), LOADINGS, atol=0.03)
    page = fits[0].report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("neutral" if model.neutral else "1 factor") in page


@pytest.mark.parametrize(
    ("file", "species", "where"),
    [
        ("gulf_st_lawrence", ["Gadus morhua", "Urophycis tenuis", "Amblyraja radiata"], None),
        ("baltic", ["Gadus morhua", "Clupea harengus", "Sprattus sprattus", "Platichthys flesus"], {"quarter": 1}),
    ],
    ids=["gulf", "baltic"],
)
def test_each_constraint_converges_on_a_real_survey_and_below_the_wider_model(file, species, where):
    survey = mist.read_survey(shared(f"data/surveys/{file}.csv.gz"), species=species, where=where)
    mesh, full = mist.make_mesh(survey), len(species)

    def log_likelihood(rank, **options):
        found = mist.fit(survey, rank, mesh=mesh, model=mist.Model(**options), progress=False)
        print(
            rank,
            options,
            found.converged,
            found.n_parameters,
            found.log_likelihood,
            found._fitted.estimate.eigenvalue_on_bound,
            __import__("time").process_time(),
            flush=True,
        )
        assert found.converged, options
        return found.log_likelihood

    free, zeros = log_likelihood(full), [(species[0], species[-1]), (species[-1], species[1])]
    by_factors = [log_likelihood(0, neutral=True), *(log_likelihood(full, factors=count) for count in (0, 1)), free]
    assert np.diff(by_factors).min() > -1e-3
    assert log_likelihood(full, zero_effects=zeros) < free + 1e-3
