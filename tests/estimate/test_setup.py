from dataclasses import replace
from types import SimpleNamespace

import pytest

import mist
from mist.estimate import engines, setup
from mist.laplace.likelihood import Likelihood
from tests.cases import TRUTH, toy_survey


@pytest.fixture(autouse=True)
def nothing_may_compile(monkeypatch):
    monkeypatch.setattr(Likelihood, "__init__", lambda *_: pytest.fail("The engine was reached."))


def changed(kind=None, **columns):
    survey = toy_survey()
    return replace(survey, samples=survey.samples.assign(**columns), catch_kind=kind)


def rounded(samples):
    return samples["catch"].round()


@pytest.mark.parametrize("rank", [-1, 3, 1.0, True, "full", None, [1]])
def test_an_impossible_rank(rank):
    with pytest.raises(mist.InputError, match="from 0 to 2"):
        mist.fit(toy_survey(), rank)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ranks": []}, "from 0 to 2"),
        ({"engine": "fast"}, "engine must be"),
        ({"mesh": "folder"}, "read_mesh"),
        ({"model": "poisson"}, "mist.Model"),
        ({"model": mist.Model(family="poisson")}, "whole numbers.*'cod'"),
        ({"model": mist.Model(family="lognormal")}, "positive.*'cod'"),
        ({"model": mist.Model(family={"cod": "auto"})}, r"nothing for \['hake'\]"),
        ({"model": mist.Model(family={"cod": "auto", "hak": "auto"})}, "Did you mean 'hake'"),
        ({"executor": 4}, "executor must be"),
    ],
)
def test_a_wrong_option(options, message):
    with pytest.raises(mist.InputError, match=message):
        mist.select_rank(toy_survey(), **options)


@pytest.mark.parametrize(
    ("survey", "family"),
    [
        (lambda: changed(), "delta_lognormal"),
        (lambda: changed("count"), "delta_lognormal"),
        (lambda: changed("weight", catch=rounded), "delta_lognormal"),
        (lambda: changed("count", catch=rounded), "poisson"),
    ],
)
def test_the_automatic_family_is_said(survey, family, capsys):
    assert setup.problem_to_fit(survey(), None, None).model.family == family
    assert f"Using the {family} family" in capsys.readouterr().err


def test_whole_numbers_under_a_neutral_name_ask_for_the_family():
    with pytest.raises(mist.InputError, match="counts or weights in grams"):
        mist.fit(changed(catch=rounded), 1)


def test_a_species_never_caught_is_refused_by_name():
    with pytest.raises(mist.InputError, match="'hake' was never caught"):
        mist.fit(changed(catch=lambda samples: samples["catch"] * (samples["species"] == "cod")), 1)


def test_too_few_years_or_knots():
    with pytest.raises(mist.InputError, match="at least 3 years"):
        mist.fit(changed(year=lambda samples: samples["year"] % 2), 1)
    with pytest.raises(mist.InputError, match="at least 3 knots"):
        mist.fit(mist.simulate(TRUTH, sites=2, years=5, seed=0), 1)


@pytest.mark.parametrize(
    "columns", [{"x": lambda s: s["x"] * 1000, "y": lambda s: s["y"] * 1000}, {"x": lambda s: s["x"] + 400}]
)
def test_samples_far_off_the_mesh_get_both_boxes(columns):
    with pytest.raises(mist.InputError, match=r"(?s)far off the mesh.*samples.*knots"):
        mist.fit(changed(**columns), 1, mesh=mist.make_mesh(toy_survey()))


def test_samples_in_degrees_on_a_mesh_in_km_are_noticed():
    with pytest.raises(mist.InputError, match=r"(?s)mesh.*samples.*knots"):
        mist.fit(
            changed(x=lambda s: 50 + s["x"] / 111, y=lambda s: 45 + s["y"] / 111), 1, mesh=mist.make_mesh(toy_survey())
        )


def test_a_fit_that_would_not_fit_in_memory_says_what_to_reduce(monkeypatch):
    free = engines.cost("exact", (16, 2, 3)).bytes / 0.79
    monkeypatch.setattr(engines.psutil, "virtual_memory", lambda: SimpleNamespace(available=free))
    with pytest.raises(mist.InputError, match="fewer species, or at most 3 knots"):
        mist.fit(toy_survey(), 1)
    setup.problem_to_fit(toy_survey(), mist.make_mesh(toy_survey(), knots=3), None)
