import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pandas as pd
import pytest

import mist
from tests.cases import TRUTH, toy_survey


def test_labels_decide_and_not_positions():
    backwards = ["hake", "cod"]
    given = replace(
        TRUTH,
        B=pd.DataFrame(TRUTH.B[::-1], index=backwards, columns=["cod", "hake"]),
        productivity={"hake": -0.24, "cod": 0.6},
        catch_sd=pd.Series([0.5, 0.7], index=backwards),
    )
    for name in ("B", "productivity", "catch_sd"):
        np.testing.assert_array_equal(getattr(given, name), getattr(TRUTH, name))


def test_parameters_meet_a_survey_by_name():
    survey = toy_survey()
    backwards = mist.evaluate(replace(survey, species=("hake", "cod")), TRUTH)
    assert backwards.log_likelihood == pytest.approx(mist.evaluate(survey, TRUTH).log_likelihood, abs=1e-8)
    assert backwards.B.loc["cod", "hake"] == 0.25
    with pytest.raises(mist.InputError, match="Did you mean 'hake'"):
        mist.evaluate(survey, replace(TRUTH, species=["cod", "hakes"]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"B": [[0.1, 0.2]]}, r"B has shape \(1, 2\)"),
        ({"B": [[np.nan, 0], [0, 0]]}, "B must be finite"),
        ({"process_cov": [[1, 0.5], [0.1, 1]]}, "symmetric"),
        ({"process_cov": [[1, 2], [2, 1]]}, "positive definite"),
        ({"range": 0}, "range must be positive"),
        ({"catch_sd": [1, -1]}, "catch_sd must be positive"),
        ({"productivity_sd": -1}, "cannot be negative"),
        ({"productivity": "high"}, "must hold numbers"),
        ({"productivity": {"cod": 1}}, "should name the species"),
        ({"species": ["cod", "cod"]}, "distinct names"),
    ],
)
def test_bad_parameters_are_refused_by_name(change, message):
    with pytest.raises(mist.InputError, match=message):
        replace(TRUTH, **change)


def test_a_family_says_which_parameter_it_lacks():
    with pytest.raises(mist.InputError, match="needs encounter_rate for 'cod'"):
        mist.evaluate(toy_survey(), replace(TRUTH, encounter_rate=None), model=mist.Model(family="delta_lognormal"))


def test_a_model_is_frozen_and_checks_its_options():
    model = mist.Model(family={"cod": "poisson", "hake": "auto"})
    assert {pickle.loads(pickle.dumps(model))} == {model}
    with pytest.raises(FrozenInstanceError):
        model.eigenvalues = "real"
    with pytest.raises(mist.InputError, match="Did you mean 'poisson'"):
        mist.Model(family="poison")
    with pytest.raises(mist.InputError, match="eigenvalues must be"):
        mist.Model(eigenvalues="imaginary")
