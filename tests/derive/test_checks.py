import numpy as np
import pytest

import mist
from tests.cases import TRUTH, toy_selection, toy_survey
from tests.results.altered import altered, failed


def test_a_sound_fit_passes_every_check():
    checks = toy_selection().fits[1].check()
    assert [verdict.name for verdict in checks] == [
        "gradient",
        "hessian",
        "variances",
        "eigenvalues",
        "range",
        "starts",
    ]
    assert all(verdict.passed and verdict.finding and not verdict.remedy for verdict in checks)
    assert checks and checks.passed and not checks.failed
    assert "!!" not in str(checks)


@pytest.mark.parametrize(
    ("change", "name", "words"),
    [
        ({"largest_gradient": 0.011}, "gradient", ["0.011", "start="]),
        ({"largest_gradient": np.nan}, "gradient", ["stopped short"]),
        (
            {"covariance": None, "flat_parameters": ("B[cod, hake]", "range")},
            "hessian",
            ["B[cod, hake] and range", "lower rank", "knots"],
        ),
        ({"parameters_on_bound": ("encounter_rate[cod]",)}, "hessian", ["encounter_rate[cod]"]),
        ({"parameters": {"productivity_sd": [0.3, 1e-5]}}, "variances", ["zero for hake:"]),
        ({"parameters": {"process_cov": [[1e-6, 0], [0, 0.1]]}}, "variances", ["process variance is zero for cod:"]),
        (
            {"parameters": {"process_cov": [[0.100001, 0.2], [0.2, 0.400001]]}},
            "variances",
            ["singular", "cod and hake"],
        ),
        ({"eigenvalue_on_bound": True}, "eigenvalues", ["on its bound", "lower rank"]),
        ({"parameters": {"range": 10.0}}, "range", ["10 km", "shorter", "more knots"]),
        ({"parameters": {"range": 200.0}}, "range", ["200 km", "long", "in km"]),
        ({"other_maxima": (0.5, 9.0)}, "starts", ["2 other maxima", "0.50", "almost as well"]),
        ({"other_maxima": (9.0,)}, "starts", ["another maximum", "clearly worse"]),
    ],
)
def test_each_fault_fails_its_own_check_and_no_other(change, name, words):
    checks = altered(**change).check()
    assert [verdict.name for verdict in checks.failed] == [name]
    assert not checks
    assert checks[name].remedy
    assert all(word in f"{checks[name].finding} {checks[name].remedy}" for word in words)
    assert f"!!  {name}" in str(checks)


@pytest.mark.parametrize(
    "change",
    [
        {"largest_gradient": 0.009},
        {"parameters": {"productivity_sd": [0.3, 0.002]}},
        {"parameters": {"process_cov": [[0.1, 0.099], [0.099, 0.1]]}},
        {"parameters": {"range": 15.0}},
        {"parameters": {"range": 160.0}},
    ],
)
def test_values_just_inside_the_limits_pass(change):
    assert altered(**change).check().passed


def test_a_real_variance_at_zero_leaves_the_other_standard_errors():
    fit = toy_selection().fits[0]
    assert not fit.check()["variances"].passed
    assert fit.check()["hessian"].passed
    errors = fit.table.set_index("parameter")["se"]
    assert errors["productivity_sd"].isna().any()
    assert (errors[["process_cov", "range", "productivity", "catch_sd"]] > 0).all()


def test_a_real_eigenvalue_on_its_bound_is_found():
    fit = toy_selection().fits[2]
    assert np.abs(np.linalg.eigvals(fit.C)).max() == pytest.approx(1, abs=1e-6)
    assert not fit.check()["eigenvalues"].passed


def test_a_failed_fit_has_one_verdict_with_the_reason():
    (verdict,) = failed().check()
    assert not verdict.passed
    assert "the mode was not found" in verdict.finding


def test_given_parameters_are_not_judged_as_a_maximum():
    checks = mist.evaluate(toy_survey(), TRUTH).check()
    assert [verdict.name for verdict in checks.failed] == ["optimised"]
    with pytest.raises(mist.InputError, match="not 'gradient'"):
        checks["gradient"]
    explosive = altered(optimised=False, parameters={"B": [[0.1, 0], [0, -0.5]]}).check()["eigenvalues"]
    assert not explosive.passed
    assert "modulus 1.1" in explosive.finding
