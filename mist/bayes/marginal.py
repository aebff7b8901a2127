"""The Laplace marginal likelihood as a sampler needs it: a θ where it cannot be computed is one of no probability."""

from collections.abc import Callable

import numpy as np

from mist.base.errors import InputError
from mist.derive.fitted import Fitted
from mist.laplace.likelihood import Likelihood
from mist.laplace.mode import InnerFailure
from mist.laplace.runtime import computing

ROUGH = 1e-3
"""A tolerance that leaves about 1e-4 of error in log L, which is lost in the error of a leapfrog step."""

Loss = Callable[[np.ndarray, float], tuple[float, np.ndarray]]
"""From θ and a tolerance to −log L, infinite where it cannot be computed, and its gradient."""


class Marginal:
    """A `Loss`, with a warm start of its own."""

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted
        self._likelihood: Likelihood | None = None

    def __call__(self, theta: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        problem = self._fitted.problem
        with computing(problem.device):
            if self._likelihood is None:
                self._likelihood = Likelihood(problem.data, self._fitted.estimate.log_density)
            try:
                found = self._likelihood(theta, tolerance=tolerance)
                if np.isfinite(found.gradient).all():
                    return found.value, found.gradient
            except InnerFailure:
                pass
        # The last mode may be that of a wild proposal, and must not fail the next ones too.
        self._likelihood = None
        return np.inf, np.zeros_like(theta)


def require_exact(fitted: Fitted, method: str) -> None:
    if fitted.estimate.failure:
        raise InputError(f"{method} needs a likelihood, and this fit failed, since {fitted.estimate.failure}.")
    if fitted.problem.engine == "iterative":
        raise InputError(
            f"{method} cannot use a fit of engine='iterative': its log-likelihood is a stochastic estimate, and its "
            "gradient is not the derivative of that estimate. Fit with engine='exact', on fewer knots if need be."
        )
