import pickle
from dataclasses import replace

import pandas as pd
import pytest

import mist
from mist.model.formulas import parse_formula


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("~ a + b", [["a"], ["b"]]),
        ("a*b - b", [["a"], ["a", "b"]]),
        ("~ (a + b)^2", [["a"], ["b"], ["a", "b"]]),
        ("~ 1 + `sea temp`:np.log(Bottom.Depth)", [["sea temp", "log(Bottom.Depth)"]]),
        ("~ I(a^(1+1) + 1) + {a/2}", [["I(a ** (1 + 1) + 1)"], ["a / 2"]]),
        ("~ C(g, 'a^b') + log(`x^2`)", [["C(g, 'a^b')"], ["log(x^2)"]]),
    ],
)
def test_terms(text, terms):
    assert list(map(list, parse_formula(text, "covariates").terms)) == terms


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("catch ~ depth", "nothing may stand before"),
        ("~ 0 + gear", "intercept"),
        ("~ gear - 1", "intercept"),
        ("~ 1", "must name a column"),
        ("", "must name a column"),
        ("~ 2:depth", "must name a column"),
        ("~ depth + depth^2", r"I\(depth\*\*2\)"),
        ("~ (1 | vessel)", "Random effects"),
        ("~ sea temp", "backticks"),
        ("~ log(depth", "close every bracket"),
        ("~ .", "not a term"),
        ("~ ploy(depth, 2)", "Did you mean 'poly'"),
        ("~ log(depth, 10)", "too many arguments"),
        ("~ poly(depth, sbt)", "must be a number"),
        ("~ fill(log(depth))", "innermost"),
        ("~ I(2)", "names no column"),
        (["depth"], "must be a formula"),
    ],
)
def test_a_wrong_formula_is_refused_at_once(text, message):
    with pytest.raises(mist.InputError, match=message):
        mist.Model(covariates=text)


@pytest.mark.parametrize(
    "text",
    [
        "~ print(depth)",
        "~ np.load(depth)",
        "~ depth.mean()",
        "~ I(depth[0])",
        "~ I([d for d in depth])",
        "~ I((lambda: depth)())",
        "~ I(log(depth).real)",
        "~ I(f'{depth}')",
        "~ scale(depth, print(1))",
        "~ scale(depth, _state=1)",
        "~ scale(*depth)",
    ],
)
def test_a_formula_holds_arithmetic_and_no_other_python(text):
    with pytest.raises(mist.InputError):
        mist.Model(catchability=text)


def test_a_model_keeps_its_own_copy_of_a_table_and_hashes_and_pickles():
    table = pd.DataFrame({"year": [2001, 2002], "cod": [0.1, 0.2]})
    model = mist.Model(harvest=table)
    alike = [mist.Model(harvest=given) for given in (table.set_index("year"), {"cod": {2001: 0.1, 2002: 0.2}})]
    assert {model, *alike, pickle.loads(pickle.dumps(model)), replace(model)} == {model}
    table.loc[0, "cod"] = 0.1 + 1e-16
    assert mist.Model(harvest=table) != model
    assert model.harvest.to_pandas()["cod"].tolist() == [0.1, 0.2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariate_table": {"depth": 1}}, "needs a formula"),
        ({"covariates": pd.DataFrame()}, "goes in covariate_table"),
        ({"harvest": [0.1, 0.2]}, "must be a data frame"),
        ({"harvest": {"year": [1, 2], "cod": [0.1]}}, "one length"),
    ],
)
def test_a_wrong_table_is_refused_at_once(options, message):
    with pytest.raises(mist.InputError, match=message):
        mist.Model(**options)
