from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov
from scipy.stats import norm

import mist
from mist.derive.eigenvectors import decompose
from mist.derive.fitted import Fitted
from mist.derive.uncertainty import draw_parameters, stacked
from tests.cases import TRUTH, reference, reference_evaluation, toy_selection

pytestmark = pytest.mark.filterwarnings("ignore:The parameters were given")
CYCLING = [[-0.4, -0.5], [0.3, -0.2]]


def with_B(B, *, se=None, rank=2):
    """A fit at the true parameters but for B, whose entries alone may have independent errors."""
    fitted = toy_selection().fits[1]._fitted
    layout = fitted.problem.data.layout
    theta, covariance = layout.pack(replace(TRUTH, B=B)._values()), np.zeros((layout.size, layout.size))
    covariance[layout.positions["B"], layout.positions["B"]] = np.square(se or 0)
    given = {"covariance": covariance} if se else {"covariance": None, "optimised": False}
    return mist.Fit(Fitted(fitted.problem, replace(fitted.estimate, theta=theta, rank=rank, **given)))


def square(table, column="estimate"):
    return table[column].to_numpy().reshape(int(len(table) ** 0.5), -1)


def test_matches_the_reference_stability():
    found, expected = reference_evaluation("small").stability(), reference("small")[2]["at"]["stability"]
    np.testing.assert_allclose(square(found.stationary_cov), expected["stationary_cov"], rtol=1e-6)
    for name in ("reactivity", "variance_share"):
        assert found.measures.loc[name, "estimate"] == pytest.approx(expected[name], rel=1e-6)


def test_a_cycling_community_by_hand():
    found, C = with_B(CYCLING).stability(), np.eye(2) + CYCLING
    modulus = np.sqrt(np.linalg.det(C))
    expected = [modulus, -1 / np.log(modulus), 2 * np.pi / np.arccos(0.7 / modulus)]
    np.testing.assert_allclose(found.eigenvalues[["modulus", "return_time", "period"]], [expected] * 2)
    equilibrium = found.equilibrium["estimate"].to_numpy()
    np.testing.assert_allclose(TRUTH.productivity + C @ equilibrium, equilibrium)
    np.testing.assert_allclose(square(found.stationary_cov), solve_discrete_lyapunov(C, TRUTH.process_cov))
    assert found.is_stable and found.equilibrium["lower"].isna().all()


@pytest.mark.parametrize(("P", "rank"), [(1, 0), (1, 1), (3, 0), (3, 1), (4, 2), (5, 5), (20, 7)])
def test_eigenvectors_are_eigenvectors_in_every_draw(P, rank):
    rng = np.random.default_rng(P + rank)
    left, right = rng.normal(0, 0.3, (2, 1, P, rank)) + rng.normal(0, 1e-4, (2, 30, P, rank))
    B = left @ right.mT
    for matrix in (B, B.mT):
        values, vectors = decompose(matrix, rank)
        np.testing.assert_allclose(vectors + vectors @ matrix.mT, values[..., None] * vectors, atol=1e-9)
        np.testing.assert_allclose(values, decompose(B, rank)[0], atol=1e-9)
        assert ((values == 1).sum(1) == P - rank).all() and np.linalg.matrix_rank(vectors[0]) == P
        assert np.abs(vectors - vectors[0]).max() < 0.1 and (np.diff(np.abs(values[0])) < 1e-9).all()


@pytest.mark.parametrize(
    ("B", "rank", "kinds", "reason"),
    [
        (TRUTH.B, 1, ["drifting", "regulated"], "B has rank 1 of 2"),
        (np.zeros((2, 2)), 0, ["drifting", "drifting"], "B has rank 0 of 2"),
        ([[0.1, 0], [0, -0.5]], 2, ["explosive", "regulated"], "outside the unit circle"),
        ([[-1, -1], [1, -1]], 2, ["drifting", "drifting"], "on the unit circle"),
        ([[0, 1], [0, 0]], 1, ["drifting", "drifting"], "B has rank 1 of 2"),
    ],
)
def test_says_what_is_undefined_and_why(B, rank, kinds, reason):
    found = with_B(B, rank=rank).stability()
    assert found.eigenvalues["kind"].tolist() == kinds and not found.is_stable
    assert np.isinf(found.eigenvalues["return_time"]).tolist() == [kind != "regulated" for kind in kinds]
    for table in (found.equilibrium, found.stationary_cov, found.measures):
        assert table[["estimate", "lower", "upper"]].isna().all(axis=None)
    assert "undefined" in found.notes[1] and reason in found.notes[1] and reason in found._repr_html_()


def test_intervals_are_the_known_ones_where_one_entry_is_uncertain():
    fit = with_B([[-0.2, 0], [0, -0.7]], se=[[0.05, 0], [0, 0]])
    found, ends = fit.stability(draws=3000), 0.8 + 0.05 * norm.ppf([0.025, 0.975])
    slowest, both = found.eigenvalues.iloc[0], ["lower", "upper"]
    np.testing.assert_allclose(slowest[["modulus_lower", "modulus_upper"]].tolist(), ends, atol=0.006)
    np.testing.assert_allclose(found.equilibrium.loc[0, both].tolist(), 0.6 / (1 - ends), rtol=0.06)
    np.testing.assert_allclose(found.stationary_cov.loc[0, both].tolist(), 0.12 / (1 - ends**2), rtol=0.06)
    third = fit.responses(3).query("cause == affected == 'cod' and years_after == 3")
    np.testing.assert_allclose(third[both].iloc[0], ends**3, atol=0.015)


def test_a_complex_pair_shares_its_intervals():
    found = with_B([[-0.4, -0.1], [0.1, -0.3]], se=0.1).stability(draws=200)
    first, second = found.eigenvalues[["modulus_lower", "modulus_upper", "period_lower"]].to_numpy()
    np.testing.assert_allclose(first, second)
    for table in (found.eigenvectors, found.weights):
        np.testing.assert_allclose(*table[["lower", "upper"]].to_numpy().reshape(2, -1), atol=1e-12)


def test_doubtful_stability_gives_open_intervals():
    found = with_B([[-0.05, 0], [0, -0.7]], se=[[0.05, 0], [0, 0]]).stability(draws=400)
    assert found.is_stable and "of the parameters' draws it is not" in found.notes[2]
    assert np.isinf([found.eigenvalues.loc[0, "return_time_upper"], *found.equilibrium["upper"]]).all()
    assert 0.12 < found.stationary_cov.loc[0, "lower"] < np.inf
    assert found.measures.loc["reactivity", "upper"] == 0


@pytest.mark.parametrize("rank", [0, 1, 2, "independent"])
def test_draws_stay_in_the_model(rank):
    fitted = toy_selection().fits[rank]._fitted
    values = stacked(fitted, draw_parameters(fitted, np.random.default_rng(1), 200)[1])
    assert np.abs(1 + np.linalg.eigvals(values["B"])).max() < 1 + 1e-7
    assert np.linalg.eigvalsh(values["process_cov"]).min() > 0 and values["productivity_sd"].min() > 0
    if rank == "independent":
        assert not values["B"][:, 0, 1].any() and not values["process_cov"][:, 0, 1].any()
    else:
        assert (np.linalg.matrix_rank(values["B"], tol=1e-9) <= rank).all()


def test_draws_have_the_fits_covariance_when_it_is_small():
    fitted = toy_selection().fits[1]._fitted
    sharp = Fitted(fitted.problem, replace(fitted.estimate, covariance=1e-8 * fitted.estimate.covariance))
    steps, thetas = draw_parameters(sharp, np.random.default_rng(1), 20)
    np.testing.assert_allclose(1e4 * (thetas - sharp.estimate.theta), 1e4 * steps @ sharp.deviations, atol=2e-3)


def test_responses_run_from_cause_to_affected():
    found = with_B(CYCLING).responses(4).set_index(["cause", "affected", "years_after"])["estimate"]
    assert found["hake", "cod", 1] == -0.5 and found["hake", "cod", 0] == 0
    assert found["cod", "hake", 4] == pytest.approx(np.linalg.matrix_power(np.eye(2) + CYCLING, 4)[1, 0])


def test_wald_tests_follow_B_and_leave_fixed_entries_untested():
    row = with_B(CYCLING, se=[[0.1, 0.25], [0.1, 0.1]]).wald_tests().query("affected == 'cod' and cause == 'hake'")
    expected = [-0.5, 0.25, -0.98999, -0.01001, -2, 0.0455]
    np.testing.assert_allclose(row[["estimate", "se", "lower", "upper", "z", "p_value"]].iloc[0], expected, atol=1e-5)
    fixed = toy_selection().fits["independent"].wald_tests().query("affected != cause")
    assert (fixed["se"] == 0).all() and fixed["p_value"].isna().all()


def test_process_correlations():
    fit = toy_selection().fits[1]
    found, cov = fit.process_correlations(draws=400), fit.parameters.process_cov
    assert square(found)[0, 1] == pytest.approx(cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1]))
    assert -1 < square(found, "lower")[0, 1] < square(found)[0, 1] < square(found, "upper")[0, 1] < 1
    assert found.equals(fit.process_correlations(draws=400))


@pytest.mark.parametrize("rounding", [2e-11, -2e-11])
def test_a_double_eigenvalue_of_one_neither_grows_nor_cycles(rounding):
    found = with_B([[0.0, 1.0], [rounding, 0.0]])
    eigenvalues = found.stability().eigenvalues
    assert list(eigenvalues["kind"]) == ["drifting"] * 2
    assert eigenvalues["period"].isna().all()
    assert found.check()["eigenvalues"].passed


def test_eigenvalues_that_are_only_near_one_stay_apart():
    kinds = with_B([[-5e-6, 1.0], [0.0, 0.0]]).stability().eigenvalues["kind"]
    assert list(kinds) == ["drifting", "regulated"]
    assert list(with_B([[1e-4, 0], [0, -1e-4]]).stability().eigenvalues["kind"]) == ["explosive", "regulated"]
