"""What every engine returns."""

from typing import Any, NamedTuple

from mist.model.process import Precision


class Determinant(NamedTuple):
    """log|H| and its derivatives in the three things that H is made of. NaN where H is not positive definite."""

    value: Any
    by_precision: Precision
    """The species × species partial traces of H⁻¹."""
    by_correlation: Any
    by_curvature: Any
    """The variance of each log-density, given the parameters."""
