import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mist.base.errors import InputError
from mist.series.nonlinear import SeasonalMap
from tests.series.nonlinear.cases import expected

PLAIN = {"a": 3.5, "b": 0.25, "s0": 0.8, "alpha": 6, "beta": 7, "c": 0.6}
BOTTOM_UP = PLAIN | {"beta": 10, "c": 0.4}
FIGURE_11 = {"a": 2, "k": 1, "s1": 0.25, "m1": 0.875, "p1": 0.9, "s2": 0.1, "m2": 0.1, "p2": 0.8}
FIGURE_11 |= {"c": 0.8, "alpha": 35, "r": 0.6}


def states(model):
    return model.equilibria.drop(columns=["spectral_radius", "stable"])


def test_the_unstructured_reference():
    reference = expected("mechanistic_models")["zhou_unstructured"]
    model = SeasonalMap(**reference["parameters"])
    assert_allclose(states(model).loc["coexistence"], reference["equilibrium"], rtol=1e-9)
    assert_allclose(model.equilibria["spectral_radius"].iloc[0], reference["eigenvalue_moduli"], rtol=1e-8)
    step = model.simulate(2, {"predator": 0.5, "prey": 2}).iloc[1]
    assert_allclose(step, reference["one_step_from_N2_P0_5"], rtol=1e-9)


@pytest.mark.parametrize(
    ("case", "outcome"), [("figure_11", "coexistence"), ("unstable_interior_equilibrium", "unstable coexistence")]
)
def test_the_staged_references(case, outcome):
    reference = expected("mechanistic_models")[f"zhou_adult_prey_{case}"]
    model = SeasonalMap("adult_prey", **reference["parameters"])
    assert_allclose(states(model).loc["coexistence"], reference["equilibrium_NJ_NA_PJ_PA"], rtol=1e-8)
    assert_allclose(model.equilibria["spectral_radius"].iloc[0], reference["spectral_radius"], rtol=1e-8)
    assert model.outcome == outcome
    if "R2" in reference:
        assert model.predator_reproduction == pytest.approx(reference["R2"])


def test_the_regions_of_figure_11():
    grid = np.linspace(0.02, 0.5, 25)
    result = SeasonalMap("adult_prey", **FIGURE_11).outcome_map(s2=grid, m2=grid[:20])
    s2, m2 = np.meshgrid(grid, grid[:20])
    offspring = 0.8 * 35 * s2 * m2 / ((1 - s2 * (1 - m2)) * (1 - 0.8))
    regions = np.select([offspring < 1, offspring < 2.87], ["predator lost", "coexistence"], "both lost")
    assert (result.outcome == regions).all(axis=None) and len(np.unique(regions)) == 3
    assert (result.regime == "top-down").all(axis=None)
    assert "top-down 100.0%" in result.summary()
    result.plot().savefig(io.BytesIO())


@pytest.mark.parametrize(("s2", "survivors"), [(0.04, [True, False]), (0.1, [True, True]), (0.3, [False, False])])
def test_simulations_end_as_figure_11_says(s2, survivors):
    model = SeasonalMap("adult_prey", **FIGURE_11 | {"s2": s2})
    end = model.simulate(
        1, {"juvenile_prey": 1, "adult_prey": 1, "juvenile_predator": 0, "adult_predator": 0.003}, burn_in=9000
    )
    assert list(end.iloc[0, [1, 3]] > 1e-9) == survivors and np.isfinite(end).all(axis=None)


def random_map(structure, generator):
    common = {"a": generator.uniform(1.5, 6), "alpha": generator.uniform(2, 20)}
    common |= {"c": generator.uniform(0.1, 0.9), "r": generator.uniform(0.2, 0.95)}
    if structure == "unstructured":
        return SeasonalMap(s0=generator.uniform(0.2, 1), K0=10, immigration=generator.choice([0, 0.02]), **common)
    return SeasonalMap(
        structure,
        k=2,
        **common,
        **dict(zip(["s1", "m1", "p1", "s2", "m2", "p2"], generator.uniform(0.2, 0.9, 6), strict=True)),
    )


@pytest.mark.parametrize("structure", ["unstructured", "juvenile_prey", "adult_prey"])
def test_equilibria_are_fixed_points_with_the_eigenvalues_of_finite_differences(structure):
    generator, checked = np.random.default_rng(0), 0
    for _ in range(25):
        model = random_map(structure, generator)
        for (_, state), radius in zip(states(model).iterrows(), model.equilibria["spectral_radius"], strict=True):
            size = 1e-8 * state.max()
            here, *near = (
                model.simulate(2, state + size * unit).iloc[1] for unit in np.eye(len(state) + 1, len(state), -1)
            )
            assert_allclose(here, state, rtol=1e-8)
            assert np.abs(np.linalg.eigvals((np.array(near) - here.to_numpy()) / size)).max() == pytest.approx(
                radius, rel=1e-3
            )
            checked += state.min() > 0
    assert checked > 5


def test_one_step_with_juveniles_attacked_is_the_matrix_product():
    state = {"juvenile_prey": 2.0, "adult_prey": 1.0, "juvenile_predator": 0.3, "adult_predator": 0.1}
    crowd = 35 / 0.6 * 0.1 + 2
    s1 = 0.25 * (1 - 3.5 / crowd)
    prey = np.array([[s1 * 0.125, 2 / (1 + 1)], [s1 * 0.875, 0.9]]) @ [2, 1]
    predator = np.array([[0.1 * 0.9, 0.8 * 35 * 2 / crowd], [0.1 * 0.1, 0.8]]) @ [0.3, 0.1]
    assert_allclose(SeasonalMap("juvenile_prey", **FIGURE_11).simulate(2, state).iloc[1], [*prey, *predator])


def test_unstructured_outcomes_follow_the_published_inequalities():
    result = SeasonalMap(**PLAIN).outcome_map(a=np.linspace(0.53, 12, 20), c=np.linspace(0.05, 1, 20))
    a, c = np.meshgrid(0.8 * result.outcome.columns, result.outcome.index)
    regime = np.select([a <= 1, 1 - 1 / a > 6 / 7], ["non-persistence", "bottom-up"], "top-down")
    collapse = (regime == "top-down") & ((6 * c - 1) / 7 >= (a - 1) / (7 - a))
    outcome = np.select([a <= 1, 6 * c <= 1, collapse], ["both lost", "predator lost", "both lost"], "coexistence")
    assert (result.regime == regime).all(axis=None) and (result.outcome == outcome).all(axis=None)


def test_immigration_gives_two_crossings_or_none_when_top_down_and_one_when_bottom_up():
    assert SeasonalMap(**PLAIN, immigration=0.001).equilibria.loc["coexistence", "stable"].tolist() == [True, False]
    assert SeasonalMap(**PLAIN, immigration=1).outcome == "prey lost"
    assert SeasonalMap(**BOTTOM_UP, immigration=1).equilibria["stable"].to_dict() == {
        "coexistence": True,
        "predator only": False,
    }


@pytest.mark.parametrize("parameters", [PLAIN, BOTTOM_UP | {"immigration": 0.1}])
def test_a_species_on_its_isocline_does_not_change(parameters):
    model = SeasonalMap(**parameters)
    for species, curve in model.isoclines().items():
        for _, point in curve.iloc[1::60].iterrows():
            assert model.simulate(2, point)[species][1] == pytest.approx(point[species])
    model.plot({"prey": 2, "predator": 0.5}).savefig(io.BytesIO())


def test_a_cut_link_carries_nothing():
    model = SeasonalMap(**BOTTOM_UP)
    for links, source, target in (("bottom-up", "predator", "prey"), ("top-down", "prey", "predator")):
        runs = [model.simulate(20, {source: size, target: 1}, links=links, environment_sd=0.2) for size in (1, 3)]
        assert runs[0][target].equals(runs[1][target])
        runs = [model.simulate(20, {source: 1, target: size}, links=links, environment_sd=0.2) for size in (1, 3)]
        assert not np.allclose(runs[0][source], runs[1][source])
        assert_allclose(model.simulate(1, links=links, burn_in=300).iloc[0], states(model).iloc[0])


def test_observation_noise_is_a_share_of_the_signal_variance():
    model = SeasonalMap(**BOTTOM_UP)
    signal, noisy = (model.simulate(5000, environment_sd=0.3, observation_noise=share, seed=1) for share in (0, 0.4))
    assert_allclose((noisy - signal).var() / signal.var(), 0.4, rtol=0.07)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SeasonalMap(**PLAIN | {"beta": 5}), "must be below 1, not 1.2"),
        (lambda: SeasonalMap(**PLAIN, r=0.5), "Give beta or r, not both"),
        (lambda: SeasonalMap(**PLAIN | {"s0": 1.1}), "s0 must be a number above 0 and at most 1"),
        (lambda: SeasonalMap("adult_prey", **FIGURE_11, immigration=1), "has no parameter 'immigration'"),
        (lambda: SeasonalMap("adult_prey", **FIGURE_11 | {"p2": 1}), "p2 must be below 1"),
        (lambda: SeasonalMap(**PLAIN | {"c": 0.1}).simulate(5), r"\(predator lost\): give start="),
        (lambda: SeasonalMap(**PLAIN).simulate(5, (2, 0.5)), "an abundance for each of 'prey' and 'predator'"),
        (lambda: SeasonalMap(**PLAIN).outcome_map(a=[2, 3]), "Give two parameters"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
