"""Variations on a fit, and slow dense versions of its algebra, for the tests of its quantities."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd

import mist
from mist.derive.fitted import Fitted
from mist.laplace.mode import apply_hessian
from mist.laplace.runtime import computing


def at(fit, theta):
    """The same survey and mesh, evaluated at another θ."""
    return mist.evaluate(fit.survey, fit._fitted.problem.parameters(theta), mesh=fit.mesh)


def with_survey(fit, **changes):
    problem = replace(fit._fitted.problem, survey=replace(fit.survey, **changes))
    return mist.Fit(Fitted(problem, fit._fitted.estimate))


def knot_grid(fit):
    return pd.DataFrame(fit.mesh.knots, columns=["x", "y"]).assign(area=1.0)


def dense_covariance(fit):
    """H⁻¹ turned to the knots, over (year and then a, species, knot) twice."""
    with computing():
        prior, mode = fit._fitted.evaluation.prior, fit._fitted.evaluation.mode
        shape, size = mode.u.shape, mode.u.size
        H = jax.jit(jax.vmap(apply_hessian, (None, None, 0)))(prior, mode.w, np.eye(size).reshape(-1, *shape))
        F = np.kron(np.eye(size // shape[-1]), np.asarray(prior.basis.factor))
        return (F @ np.linalg.solve(np.reshape(np.asarray(H), (size, size)), F.T)).reshape(*shape, *shape)
