from dataclasses import replace

import numpy as np
import pytest

import mist
from mist.estimate.family_choice import check_catches, choose_from_parameters, choose_from_survey
from tests.cases import TRUTH, toy_survey

BARE = replace(TRUTH, catch_sd=None, encounter_rate=None)


def with_catch(catch, kind):
    return replace(toy_survey(), samples=toy_survey().samples.assign(catch=catch), catch_kind=kind)


@pytest.mark.parametrize(
    ("given", "family", "in_effect"),
    [
        ({}, "poisson", "poisson"),
        ({"catch_sd": 1, "encounter_rate": 1}, "delta_lognormal", "delta_lognormal"),
        ({"dispersion": 1, "encounter_rate": 1}, "delta_gamma", "delta_gamma"),
        ({"dispersion": 1, "encounter_rate": np.inf}, "delta_gamma", "gamma"),
        ({"dispersion": 1, "tweedie_power": 1.5}, "tweedie", "tweedie"),
    ],
)
def test_parameters_that_fit_one_family_choose_it(given, family, in_effect):
    model, families = choose_from_parameters(replace(BARE, **given), mist.Model())
    assert (model.family, families["cod"]) == (family, in_effect)


@pytest.mark.parametrize(
    ("given", "family", "message"),
    [
        ({"catch_sd": 1}, "auto", "'lognormal' or 'gaussian'"),
        ({"overdispersion": 1}, "auto", "'negative_binomial' or 'lognormal_poisson'"),
        ({"tweedie_power": 1.5}, "auto", "No family has just"),
        ({"dispersion": 1}, "negative_binomial", "needs overdispersion for 'cod'"),
        ({"overdispersion": 30}, "lognormal_poisson", "at most 25"),
    ],
)
def test_parameters_that_do_not_settle_a_family_are_refused(given, family, message):
    parameters, model = replace(BARE, **given), mist.Model(family=family)
    with pytest.raises(mist.InputError, match=message):
        mist.simulate(parameters, sites=5, years=5, model=model, seed=0)
    with pytest.raises(mist.InputError, match=message):
        mist.evaluate(toy_survey(), parameters, model=model)


def test_delta_gamma_loses_its_zeros_for_a_species_that_every_tow_caught():
    survey = with_catch(lambda rows: rows["catch"] + (rows["species"] == "hake"), "weight")
    model, families, notes = choose_from_survey(survey, mist.Model(family="delta_gamma"))
    assert (model.family, families) == ("delta_gamma", {"cod": "delta_gamma", "hake": "gamma"})
    assert "Every tow caught hake" in notes[0]


def test_logarithms_take_the_gaussian_even_if_none_is_positive():
    survey = with_catch(-1.5, "log")
    model, families, _ = choose_from_survey(survey, mist.Model())
    check_catches(survey, families)
    assert model.family == "gaussian"


def test_the_gaussian_warns_of_values_not_known_to_be_logarithms():
    with pytest.warns(UserWarning, match="natural logarithms"):
        choose_from_survey(with_catch(1.5, "weight"), mist.Model(family="gaussian"))


@pytest.mark.parametrize(
    ("catch", "kind", "family", "message"),
    [
        (1.5, "log", "delta_lognormal", "holds logarithms"),
        (600.0, "weight", "gaussian", "natural logarithms, between"),
        (2.5, "count", "negative_binomial", "whole numbers.*the first is 2.5.*'tweedie'"),
        (-1.0, None, "tweedie", "Only family='gaussian'"),
        (0.0, "weight", "tweedie", "never caught"),
    ],
)
def test_catches_that_a_family_cannot_describe_are_refused(catch, kind, family, message):
    with pytest.raises(mist.InputError, match=message):
        check_catches(with_catch(catch, kind), dict.fromkeys(TRUTH.species, family))
