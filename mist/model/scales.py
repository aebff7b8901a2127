"""How each parameter's working value relates to the value that users see."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Scale(NamedTuple):
    """The functions take NumPy or JAX arrays."""

    to_working: Callable[[Any], Any]
    to_natural: Callable[[Any], Any]
    slope: Callable[[Any], Any]
    """d natural / d working, given the natural value."""
    bounds: tuple[float, float] = (-np.inf, np.inf)
    """On the working scale."""


def _expm1(value: Any) -> Any:
    return value.__array_namespace__().expm1(value) if hasattr(value, "__array_namespace__") else np.expm1(value)


PLAIN = Scale(lambda value: value, lambda value: value, np.ones_like)
LOG = Scale(np.log, lambda value: np.e**value, lambda value: value, (-60.0, 60.0))
SQUARE = Scale(np.square, lambda value: value**0.5, lambda value: 0.5 / value)
ONE_TO_TWO = Scale(
    lambda value: np.log((value - 1) / (2 - value)),
    lambda value: 1 + 1 / (1 + np.e**-value),
    lambda value: (value - 1) * (2 - value),
    (-4.0, 4.0),
)
# Logarithmic above 0.1 and straight below. On a log scale a best value of zero lies at the end of an endless plateau,
# where no fit converges; here it is an ordinary bound.
DOWN_TO_ZERO = Scale(
    lambda value: np.log1p(10 * value),
    lambda value: 0.1 * _expm1(value),
    lambda value: value + 0.1,
    (1e-13, 12.0),
)

FAMILY_SCALES = {
    "catch_sd": LOG,
    "encounter_rate": LOG,
    "dispersion": LOG,
    "overdispersion": DOWN_TO_ZERO,
    "tweedie_power": ONE_TO_TWO,
}
"""Every parameter that a family may read."""
_SCALES = {"range": LOG, "productivity_range": LOG, "productivity_sd": SQUARE, "initial_sd": SQUARE, **FAMILY_SCALES}


def scale_of(name: str) -> Scale:
    return _SCALES.get(name, PLAIN)
