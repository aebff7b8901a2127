import numpy as np
import pytest

import mist
from tests.cases import reference, reference_selection

CASES = ["small", *(pytest.param(case, marks=pytest.mark.slow) for case in ("counts", "bering", "gulf"))]


def check_maximum(found, expected):
    assert found.converged
    assert found.log_likelihood > expected["log_likelihood"] - 0.01
    assert found.n_parameters == expected["n_parameters"]
    if found.log_likelihood < expected["log_likelihood"] + 0.01:
        np.testing.assert_allclose(found.B, expected["B"], atol=0.005)
    if "B_se" in expected:
        np.testing.assert_allclose(found.B_se, expected["B_se"], rtol=0.03)


@pytest.mark.parametrize("case", CASES)
def test_each_maximum_is_reached_alone_with_no_start(case):
    survey, mesh, expected = reference(case)
    for key, maximum in expected["maxima"].items():
        rank, _, eigenvalues = key.partition("_")
        model = mist.Model(family=expected["family"], eigenvalues=eigenvalues or "complex")
        check_maximum(mist.fit(survey, int(rank) if rank.isdigit() else rank, mesh=mesh, model=model), maximum)


@pytest.mark.parametrize("case", CASES)
def test_selection_reaches_each_maximum_and_chooses_the_rank(case):
    selection, maxima = reference_selection(case), reference(case)[2]["maxima"]
    assert selection.best.rank == {"small": 2, "counts": 2, "bering": 3, "gulf": 3}[case]
    assert selection.table["converged"].all()
    for rank, found in selection.fits.items():
        if str(rank) in maxima:
            check_maximum(found, maxima[str(rank)])


def test_small_at_full_rank_converges_on_the_bound_and_says_so():
    fits = reference_selection("small").fits
    assert fits[3].converged
    assert fits[3].log_likelihood > fits[2].log_likelihood - 1e-6
    assert np.abs(np.linalg.eigvals(fits[3].C)).max() == pytest.approx(1, abs=1e-8)
    assert "converged on the bound" in fits[3].summary().lower()
    assert "converged on the bound" not in fits[2].summary().lower()
