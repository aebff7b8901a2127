"""What estimation leaves behind: plain arrays, numbers and text."""

from dataclasses import dataclass

import numpy as np

GRADIENT_LIMIT = 0.01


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

    @property
    def converged(self) -> bool:
        """Every gradient component off a bound is below 0.01, and the Hessian is positive definite off the bounds."""
        return self.largest_gradient < GRADIENT_LIMIT and self.covariance is not None
