"""The surveys that tests share. Each new shape costs a compilation, so reuse these."""

import json
from dataclasses import replace
from functools import cache

import numpy as np

import mist
from tests.shared_data import shared

TRUTH = mist.Parameters(
    species=["cod", "hake"],
    B=[[-0.5, 0.25], [0.2, -0.1]],
    process_cov=[[0.12, 0.03], [0.03, 0.08]],
    range=45.0,
    productivity=[0.6, -0.24],
    productivity_sd=[0.4, 0.05],
    initial_offset=[1.4, 1.8],
    catch_sd=[0.7, 0.5],
    encounter_rate=[0.4, 0.5],
)
"""Rank 1, delta-lognormal."""


def toy_survey(seed=1, parameters=TRUTH):
    """2 species, 16 years and 12 sites. Every seed has the same sites, and so the same compilation."""
    sites = [((37 * site) % 101, (59 * site**2) % 97) for site in range(1, 13)]
    return mist.simulate(parameters, sites=sites, years=(2001, 2016), tows_per_site=3, seed=seed)


@cache
def toy_selection():
    return mist.select_rank(toy_survey(), progress=False)


@cache
def reference(case):
    """The survey, mesh and expected values of a reference case."""
    folder = shared(f"reference/{case}")
    expected = json.loads((folder / "expected.json").read_text())
    survey = mist.read_survey(folder / "samples.csv.gz", species=expected["at"]["parameters"]["species"])
    return survey, mist.read_mesh(folder), expected


@cache
def reference_evaluation(case):
    survey, mesh, expected = reference(case)
    return mist.evaluate(survey, mist.Parameters(**expected["at"]["parameters"]), mesh=mesh)


@cache
def reference_selection(case):
    survey, mesh, expected = reference(case)
    return mist.select_rank(survey, mesh=mesh, model=mist.Model(family=expected["family"]), progress=False)


MIXED = mist.Parameters(
    species=["counted", "patchy", "everywhere"],
    B=[[-0.5, 0.2, 0.0], [-0.25, -0.4, 0.1], [0.1, 0.0, -0.3]],
    process_cov=[[0.15, 0.03, -0.02], [0.03, 0.1, 0.01], [-0.02, 0.01, 0.08]],
    range=50.0,
    productivity=[0.5, 0.5, 0.2],
    productivity_sd=[0.3, 0.4, 0.2],
    initial_offset=[0.8, 0.4, 0.9],
    catch_sd=[np.nan, 0.6, 0.4],
    encounter_rate=[np.nan, 0.5, np.inf],
)
"""A Poisson species, a delta-lognormal one, and one that every tow catches."""


@cache
def mixed_survey():
    """3 species, 9 years of which one is unsampled, 7 sites and uneven effort."""
    plan = mist.simulate(MIXED, sites=7, years=9, tows_per_site=3, seed=0)
    samples = plan.samples[plan.samples["year"] != 4].reset_index(drop=True)
    plan = replace(plan, samples=samples.assign(effort=0.5 + (samples["tow"] % 5) / 3))
    return mist.simulate(MIXED, plan, seed=1)
