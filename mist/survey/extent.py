"""Two sets of places that should overlap and do not."""

import numpy as np


def describe_mismatch(points: np.ndarray, reference: np.ndarray, what: str, reference_name: str) -> str:
    """Both bounding boxes and the likely cause."""
    return f"{what} span {points.min(0)} to {points.max(0)}, but {reference_name} {reference.min(0)} to {reference.max(0)}."
