import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.vecm import VECM, coint_johansen

from mist import InputError
from mist.series import fit_mar, johansen
from mist.series.linear.reduced_rank import critical_values
from tests.series.made_up import autoregression, expected, gyrfalcon_logs
from tests.shared_data import shared

# The lynx follows the hare; the owl wanders alone.
SERIES = autoregression([[1, 0, 0], [0.5, 0.5, 0], [0, 0, 1]], length=150, correlation=0.3)


def assert_matches(test, reference):
    assert test[1:] == pytest.approx((reference["LR"], reference["df"], reference["p"]), rel=1e-6)


@pytest.mark.parametrize("name", ["denmark_seasonal", "denmark_no_dummies", "finland_seasonal", "gyrfalcon_logs"])
def test_every_number_of_urca(name):
    case = expected("johansen")["cases"][name]
    source = gyrfalcon_logs() if name == "gyrfalcon_logs" else shared(f"data/series/{case['file']}")
    columns = case["columns"]

    def at_rank(rank, **options):
        return johansen(source, case["K"], species=columns, seasons=case["season"], rank=rank, **options)

    full = at_rank(len(columns))
    for field in ("eigenvalues", "trace", "max_eigen", "alpha", "beta"):
        np.testing.assert_allclose(getattr(full, field), case[field], rtol=1e-6)
    np.testing.assert_array_equal(full.trace_critical, case["trace_critical_10_5_1"])
    for rank in [rank for rank in (1, 2) if f"tests_rank_{rank}" in case]:
        model, tests = at_rank(rank), case[f"tests_rank_{rank}"]
        assert_matches(model.test_constant(), tests["restricted_vs_free_constant"])
        np.testing.assert_allclose(at_rank(rank, constant="free").eigenvalues, tests["eigenvalues_free_constant"], 1e-6)
        for column in columns:
            assert_matches(model.test_beta(column), tests["beta_row_zero"][column])
            assert_matches(model.test_alpha(column), tests["alpha_row_zero"][column])
        for column, reference in tests.get("only_this_variable_adjusts", {}).items():
            assert_matches(model.test_alpha([other for other in columns if other != column]), reference)
    if "denmark" in name:
        money, rates = {"LRM": 1, "LRY": 1}, {"IBO": 1, "IDE": 1}
        assert_matches(at_rank(1).test_beta(money), case["beta_LRM_equals_minus_LRY_rank_1"])
        both = case["beta_LRM_equals_minus_LRY_and_IBO_equals_minus_IDE_rank_1"]
        assert_matches(at_rank(1).test_beta(money, rates), both)


def test_the_critical_values_are_osterwald_lenums():
    table = pd.read_csv(shared("data/series/johansen_restricted_constant.csv"), index_col=[0, 1])
    for ours, theirs in [("trace", "trace"), ("max_eigen", "eigen")]:
        np.testing.assert_array_equal(critical_values(ours, "restricted", 11)[::-1], table.loc[theirs])


@pytest.mark.parametrize(("constant", "code"), [("restricted", "ci"), ("free", "co"), ("none", "n")])
@pytest.mark.parametrize("lags", [1, 3])
def test_estimates_agree_with_statsmodels(constant, code, lags):
    model = johansen(SERIES, lags, constant=constant, seasons=4, rank=1)
    reference = VECM(SERIES.to_numpy(), k_ar_diff=lags - 1, deterministic=code, seasons=4).fit()
    np.testing.assert_allclose(model.alpha, reference.alpha, atol=1e-9)
    np.testing.assert_allclose(model.B, reference.alpha @ reference.beta.T, atol=1e-9)
    np.testing.assert_allclose(np.hstack([np.empty((3, 0)), *model.short_run.values()]), reference.gamma, atol=1e-9)


@pytest.mark.parametrize(("constant", "order"), [("free", 0), ("none", -1)])
def test_the_other_constants_have_their_own_critical_values(constant, order):
    model, reference = johansen(SERIES, constant=constant), coint_johansen(SERIES, order, 1)
    np.testing.assert_allclose(model.trace, reference.trace_stat)
    np.testing.assert_allclose(model.trace_critical, reference.trace_stat_crit_vals)
    np.testing.assert_allclose(model.max_eigen_critical, reference.max_eig_stat_crit_vals)


def test_a_known_relation_is_found():
    model = johansen(SERIES, "bic")
    assert (model.rank, model.lags) == (1, 1)
    np.testing.assert_allclose(model.B, [[0, 0, 0], [0.5, -0.5, 0], [0, 0, 0]], atol=0.12)
    significant = model.tests.index[model.tests["p_value"] < 0.01].tolist()
    assert significant == ["hare is in no relation", "lynx is in no relation", "lynx does not respond"]
    np.testing.assert_allclose(np.diff(model.bic), 146 * np.diff(VAR(SERIES.to_numpy()).select_order(4).ics["bic"][1:]))


def test_the_two_ends_of_the_rank():
    walks, steady = johansen(autoregression(np.eye(2), 200)), johansen(autoregression(length=200))
    assert (walks.rank, steady.rank) == (0, 2)
    assert (walks.B == 0).all(axis=None)
    np.testing.assert_allclose(steady.B, sum(fit_mar(steady.series, 2).coefficients.values()) - np.eye(2))
    assert "Rank 0" in walks.summary()
    assert "Rank 2" in steady.summary()


def test_order_and_units_do_not_matter():
    plain, changed = johansen(SERIES), johansen((SERIES + 1e4)[["owl", "hare", "lynx"]] * [1e9, 1, 1e-7])
    np.testing.assert_allclose(changed.trace, plain.trace, rtol=1e-7)
    pd.testing.assert_frame_equal(changed.tests.sort_index(), plain.tests.sort_index())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: johansen(SERIES["hare"]), "2 to 11 series"),
        (lambda: johansen(SERIES, "aic"), "unless it is"),
        (lambda: johansen(SERIES, rank=4), "at most 3"),
        (lambda: johansen(SERIES, max_lags=3), "only with"),
        (lambda: johansen(SERIES.assign(owl=SERIES.index % 4), 1, seasons=4), "'owl' and 'season' are collinear"),
        (lambda: johansen(SERIES, rank=0).test_alpha("hare"), "At rank 0"),
        (lambda: johansen(SERIES, rank=2).test_alpha("hare", "lynx"), "1 restriction"),
        (lambda: johansen(SERIES, rank=3).test_constant(), "less than full rank"),
        (lambda: johansen(SERIES).test_beta("hare", {"hare": 2}), "follows from the others"),
        (lambda: johansen(SERIES).test_beta("hair"), "no species 'hair'"),
    ],
)
def test_what_has_no_answer_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
