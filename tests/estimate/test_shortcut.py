import numpy as np
import pytest

import mist
from mist.estimate import maximum, shortcut
from tests.cases import reference


@pytest.mark.slow
def test_the_shortcut_gives_the_estimate_and_errors_of_the_long_way(monkeypatch):
    survey, mesh, _ = reference("gulf")
    hessians = []

    def watched(*arguments, **goals):
        state, hessian = shortcut.shortcut(*arguments, **goals)
        hessians.append(hessian)
        return state, hessian

    monkeypatch.setattr(maximum, "shortcut", watched)
    quick = mist.fit(survey, 3, mesh=mesh, progress=False)
    monkeypatch.setattr(shortcut, "LEAST_BLOCK_FOR_SINGLE", np.inf)
    slow = mist.fit(survey, 3, mesh=mesh, progress=False)
    assert [hessian is None for hessian in hessians] == [False, True]
    assert quick.log_likelihood == pytest.approx(slow.log_likelihood, abs=1e-4)
    assert (abs(quick.B - slow.B) < 0.01 * slow.B_se).all(axis=None)
    np.testing.assert_allclose(quick.B_se, slow.B_se, rtol=0.01)
