from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import block_diag

from mist.derive.productivity import expected_productivity
from tests import dense
from tests.driven import DRIVEN, YEARS, arrays_by_hand, driven_mesh, driven_model, unevaluated


def dense_expectation(parameters, initial, x):
    """μ + cov(A, X) var(X)⁻¹ (X − E X)"""
    mesh, forcing = driven_mesh(), {name: arrays_by_hand()[name] for name in ("covariates", "harvest")}

    def prior(**changes):
        return dense.prior(
            replace(parameters, **changes), mesh, len(YEARS), equilibrium=initial == "equilibrium", **forcing
        )

    mean, covariance = prior()
    # X responds to A as it does to μ, except in a free first year.
    moved = [
        prior(
            productivity=parameters.productivity + step,
            initial_offset=parameters.initial_offset - step * (initial == "free"),
        )[0]
        for step in np.eye(2)
    ]
    response = np.kron((np.array(moved) - mean)[:, :: mesh.n_knots], np.eye(mesh.n_knots))
    if parameters.productivity_range is not None:
        own = zip(parameters.productivity_sd, parameters.productivity_range, strict=True)
        K = block_diag(*(sd**2 * dense.knot_correlation(mesh, own_range) for sd, own_range in own))
    else:
        D = (
            np.diag(parameters.productivity_sd**2)
            if parameters.productivity_cov is None
            else parameters.productivity_cov
        )
        K = np.kron(D, dense.knot_correlation(mesh, parameters.range))
    return parameters.productivity[:, None] + (K @ response @ np.linalg.solve(covariance, x.ravel() - mean)).reshape(
        2, -1
    )


@pytest.mark.parametrize("initial", ["offset", "equilibrium", "free"])
@pytest.mark.parametrize(
    "changes",
    [{}, {"productivity_range": [25.0, 90.0]}, {"productivity_cov": [[0.09, -0.04], [-0.04, 0.04]]}],
    ids=["plain", "own ranges", "correlated"],
)
def test_expectation_and_its_slope_are_those_of_the_dense_model(initial, changes):
    parameters = replace(DRIVEN, initial_sd=[0.5, 0.9] if initial == "free" else None, **changes)
    fitted, rng = unevaluated(parameters, driven_model(initial=initial)), np.random.default_rng(1)
    theta, x = fitted.estimate.theta, fitted.estimate.log_density
    direction, shift = rng.normal(size=len(theta)), rng.normal(size=x.shape)
    steps = np.array([[0], [1e-5], [-1e-5]])
    stand_in = SimpleNamespace(problem=fitted.problem, estimate=fitted.estimate, mode_shifts=shift[None])
    found = expected_productivity(stand_in, theta + steps * direction, x, steps)
    expected = [
        dense_expectation(fitted.problem.parameters(theta + step * direction), initial, x + step * shift)
        for step in steps.ravel()
    ]
    np.testing.assert_allclose(found[0], expected[0], atol=1e-8)
    np.testing.assert_allclose((found[1] - found[2]) / 2e-5, (expected[1] - expected[2]) / 2e-5, rtol=1e-3, atol=1e-3)
