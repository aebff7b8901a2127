import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from mist.base.errors import InputError
from mist.series.nonlinear import PredatorPreyModel
from tests.series.nonlinear.cases import expected

COMMON = {"r": 1.3, "K": 900, "h": 0.17, "e": 0.3, "mu": 0.8}
FORMS = {
    "prey_dependent": ({"a": 0.012}, lambda n, p: 0.012 * n / (1 + 0.012 * 0.17 * n)),
    "ratio_dependent": ({"alpha": 1.9}, lambda n, p: 1.9 * n / (p + 1.9 * 0.17 * n)),
    "beddington_deangelis": ({"a": 0.05, "w": 0.02}, lambda n, p: 0.05 * n / (1 + 0.05 * 0.17 * n + 0.02 * p)),
    "hassell_varley": ({"alpha": 0.1, "m": 0.4}, lambda n, p: 0.1 * n / (p**0.4 + 0.1 * 0.17 * n)),
}


def ratio_dependent(growth, death, attack):
    """In the scaled form, with R, Q and S."""
    return PredatorPreyModel("ratio_dependent", r=growth, K=attack, alpha=attack, h=1, e=1, mu=death)


def test_figure_7_4():
    reference = expected("mechanistic_models")["jost_ratio_dependent_figure_7_4"]
    model = PredatorPreyModel("ratio_dependent", **reference["parameters"])
    assert model.scaled.to_dict() == pytest.approx({name: reference[name] for name in "RQS"}, rel=1e-8)
    point = model.equilibria.loc["coexistence"]
    assert [point["prey"], point["predator"]] == pytest.approx(reference["equilibrium"], rel=1e-8)
    assert point["eigenvalue"] == pytest.approx(
        reference["eigenvalue_real"] + 1j * reference["eigenvalue_abs_imag"], rel=1e-8
    )


@pytest.mark.parametrize(
    ("attack", "stable", "origin_attracts", "near", "crowded"),
    [
        (1.0, True, False, "strongly stable", "strongly stable"),
        (1.66, True, True, "damped", "both lost"),
        (1.78, False, True, "cycle", "both lost"),
        (1.85, False, True, "both lost", "both lost"),
    ],
)
def test_the_four_regimes_of_figures_5_2_to_5_5(attack, stable, origin_attracts, near, crowded):
    model = ratio_dependent(0.5, 0.79, attack)
    assert (model.equilibria.loc["coexistence", "stable"], model.origin_attracts) == (stable, origin_attracts)
    assert (model.dynamics(), model.dynamics({"prey": 0.1, "predator": 1})) == (near, crowded)


def test_the_limit_cycle_and_its_onset():
    model = ratio_dependent(0.5, 0.79, 1.78)
    prey = model.simulate(np.linspace(0, 5000, 25000)).loc[4500:, "prey"]
    assert [prey.min(), prey.max()] == pytest.approx([0.053, 1.223], abs=1e-3)
    assert [ratio_dependent(0.5, 0.79, s).equilibria["stable"].iloc[0] for s in (1.7714, 1.7716)] == [True, False]
    model.plot().savefig(io.BytesIO())


def test_existence_and_stability_follow_the_closed_forms():
    for growth, death, third in np.random.default_rng(0).uniform(0.05, [2, 1.2, 6], (60, 3)):
        prey_dependent = PredatorPreyModel("prey_dependent", r=growth, K=third, a=1, h=1, e=1, mu=death)
        cases = [
            (prey_dependent, third > death / (1 - death), third < (1 + death) / (1 - death)),
            (
                ratio_dependent(growth, death, third),
                third < growth / (1 - death),
                third < (growth + death - death**2) / (1 - death**2),
            ),
        ]
        for model, exists, stable in cases:
            found = model.equilibria["stable"].get("coexistence")
            assert found == (stable if exists and death < 1 else None)


@pytest.mark.parametrize("response", FORMS)
def test_each_response_is_the_formula_in_its_documentation(response):
    extra, g = FORMS[response]

    def slope(_, state):
        n, p = state
        return np.array([1.3 * n * (1 - n / 900) - g(n, p) * p, 0.3 * g(n, p) * p - 0.8 * p])

    model, times = PredatorPreyModel(response, **COMMON, **extra), [2, 2.5, 4, 9, 20]
    direct = solve_ivp(slope, (2, 20), [100, 20], t_eval=times, rtol=1e-10).y.T
    assert_allclose(model.simulate(times, {"prey": 100, "predator": 20}), direct, rtol=1e-5)
    point = model.equilibria.loc["coexistence"]
    state = point[["prey", "predator"]].to_numpy(float)
    assert_allclose(slope(0, state), 0, atol=1e-8)
    jacobian = np.array([slope(0, state + step) - slope(0, state - step) for step in 1e-4 * np.eye(2)]) / 2e-4
    assert point["stability"] == pytest.approx(-np.linalg.eigvals(jacobian).real.max(), rel=1e-5)


@pytest.mark.parametrize(
    ("capacity", "kind"), [(0.9, "predator lost"), (1.1, "strongly stable"), (2.8, "damped"), (4, "cycle")]
)
def test_enrichment_destabilises_the_prey_dependent_model(capacity, kind):
    assert PredatorPreyModel("prey_dependent", r=1, K=capacity, a=1, h=1, e=1, mu=0.5).dynamics() == kind


def test_the_origin_attracts_when_no_equilibrium_is_left():
    model = ratio_dependent(0.1, 0.5, 0.4)  # S < Q + R, and yet S > R / (1 − Q)
    assert model.origin_attracts and model.dynamics() == "both lost"
    assert model.simulate([0, 1e5]).iloc[1].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PredatorPreyModel("ratio", **COMMON), "response must be 'prey_dependent' or"),
        (lambda: PredatorPreyModel("ratio_dependent", a=1, **COMMON), "has no parameter 'a'"),
        (lambda: PredatorPreyModel("prey_dependent", **COMMON), "also needs 'a'"),
        (lambda: PredatorPreyModel("prey_dependent", a=np.nan, **COMMON), "a must be a number above 0"),
        (lambda: ratio_dependent(1, 0.5, 1).simulate([3, 2]), "rising numbers"),
        (lambda: ratio_dependent(1, 0.5, 1).dynamics({"prey": 1, "predator": 0}), "predator.*above 0"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
