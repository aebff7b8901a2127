import pytest

import mist
from mist.cli.commands import app


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "tweedy"}, "'tweedie'"),
        ({"initial": "stationary"}, "'offset', 'equilibrium', 'free'"),
        ({"anisotropy": "yes"}, "anisotropy must be True or False"),
        ({"factors": -1}, "factors"),
        ({"zero_effects": ("cod", "hake")}, "list of .affected, cause. pairs"),
        ({"ranges": "by_species", "correlated_productivity": True}, "no single correlation"),
        ({"neutral": True, "factors": 1}, "neutral=True cannot go with factors="),
    ],
)
def test_a_model_that_cannot_work_is_refused_at_once(options, message):
    with pytest.raises(mist.InputError, match=message):
        mist.Model(**options)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--family cod=tweedie hake=auto", {"family": {"cod": "tweedie", "hake": "auto"}}),
        ("--catchability ~gear --covariates ~depth", {"catchability": "~gear", "covariates": "~depth"}),
        ("--zero-effect cod hake --zero-effect hake cod", {"zero_effects": [("hake", "cod"), ("cod", "hake")]}),
        ("--factors 2 --initial free --ranges by_species", {"factors": 2, "initial": "free", "ranges": "by_species"}),
        ("--neutral --anisotropy --barrier coast", {"neutral": True, "anisotropy": True, "barrier": True}),
        ("--correlated-productivity", {"correlated_productivity": True}),
    ],
)
def test_flags_give_the_model_of_the_same_keywords(flags, options):
    bound = app.parse_args(f"fit tows.csv --rank 1 --out results --knots 9 {flags}".split())[1]
    assert bound.kwargs["modelling"].model() == mist.Model(**options)
