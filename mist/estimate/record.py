"""What estimation leaves behind: plain arrays, numbers and text."""

from dataclasses import dataclass

import numpy as np

GRADIENT_LIMIT = 0.01
GAIN_LIMIT = 0.05
"""Under the iterative engine. No estimate is then more than a third of a standard error from the probes' maximum."""
HESSIAN, AVERAGE_INFORMATION = "Hessian", "average information"


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    rank: int | str
    theta: np.ndarray
    log_likelihood: float
    n_parameters: int
    log_density: np.ndarray
    """The mode: (year, species, knot)."""
    covariance: np.ndarray | None = None
    """Of θ, with whatever is on a bound held there. None where it was not, or could not be, estimated."""
    optimised: bool = True
    largest_gradient: float = np.nan
    least_curvature: float = np.nan
    """The Hessian's least eigenvalue off the bounds."""
    flat_parameters: tuple[str, ...] = ()
    """Those along the flattest direction, where the Hessian is not positive definite."""
    parameters_on_bound: tuple[str, ...] = ()
    eigenvalue_on_bound: bool = False
    other_maxima: tuple[float, ...] = ()
    """Roughly how far below this maximum lie the different ones that other starts reached."""
    failure: str = ""
    """Why the likelihood could not be computed, if it could not."""
    by_batch: tuple[float, ...] = ()
    """Under the iterative engine: the log-likelihood by each batch of probes alone."""
    expected_gain: float = np.nan
    """Under the iterative engine: how much log-likelihood one more Newton step promises."""
    errors_from: str = HESSIAN
    """The matrix whose inverse is the covariance."""

    @property
    def is_level(self) -> bool:
        return self.expected_gain < GAIN_LIMIT if self.by_batch else self.largest_gradient < GRADIENT_LIMIT

    @property
    def converged(self) -> bool:
        """The likelihood is level and the Hessian positive definite, off the bounds."""
        return self.is_level and self.covariance is not None

    def monte_carlo_error(self, less: "Estimate | None" = None) -> float:
        """The standard error that the probes give the log-likelihood, or its difference from another estimate's."""
        batches = np.array(self.by_batch or 0.0)
        if less is not None:
            batches = batches - np.array(less.by_batch or 0.0)
        return float(batches.std(ddof=1) / np.sqrt(batches.size)) if batches.size > 1 else 0.0
