"""Where a set of places lies, and why two sets that should overlap do not."""

import numpy as np
from numpy.typing import ArrayLike

# No two places on Earth are further apart, so a larger coordinate is not in km.
LARGEST_KM = 20_040
_STRAY_DISTANCE = 8


def describe_box(points: np.ndarray, axes: tuple[str, str] = ("x", "y")) -> str:
    """The bounding box of an n × 2 array, in words."""
    low, high = points.min(axis=0), points.max(axis=0)
    largest = np.max(high - low)
    decimals = 0 if largest >= 100 else 2 if largest >= 0.5 else 4
    return ", ".join(f"{axis} {a:.{decimals}f} to {b:.{decimals}f}" for axis, a, b in zip(axes, low, high, strict=True))


def look_like_degrees(points: np.ndarray) -> bool:
    """Within the range of longitudes and latitudes, and clear of the origin, where a local plan in km would start."""
    low, high = points.min(axis=0), points.max(axis=0)
    in_range = low[0] >= -180 and high[0] <= 360 and low[1] >= -90 and high[1] <= 90
    return bool(in_range and np.max(np.maximum(low, -high) - (high - low)) > 0 and np.max(np.abs(points)) > 5)


def strays(sites: np.ndarray) -> np.ndarray:
    """Which distinct places, in any number of dimensions, lie many times further from the middle than nearly all."""
    distance = np.linalg.norm(sites - np.median(sites, axis=0), axis=1)
    return distance > (_STRAY_DISTANCE * np.quantile(distance, 0.9, method="lower") if len(sites) > 4 else np.inf)


def share_near(points: np.ndarray, reference: np.ndarray) -> float:
    """The share of points in the reference's bounding box, widened on each side by half its longer side."""
    low, high = reference.min(axis=0), reference.max(axis=0)
    margin = np.max(high - low) / 2
    return float(np.mean(np.all((points >= low - margin) & (points <= high + margin), axis=1)))


def describe_mismatch(points: ArrayLike, reference: ArrayLike, what: str, reference_name: str) -> str:
    """Both bounding boxes and the likely cause, for n × 2 points in km that lie far off a reference.

    `what` and `reference_name` are noun phrases, such as "the samples" and "the mesh".
    """
    ours, theirs = np.asarray(points, dtype=float), np.asarray(reference, dtype=float)
    what, reference_name = (name[:1].lower() + name[1:] for name in (what, reference_name))
    return (
        f"The bounding box of {what} is {describe_box(ours)}; that of {reference_name} is {describe_box(theirs)}. "
        f"{_likely_cause(ours, theirs, what, reference_name)}"
    )


def _likely_cause(points: np.ndarray, reference: np.ndarray, what: str, reference_name: str) -> str:
    suspects = ((points, reference, what), (reference, points, reference_name))
    for suspect, other, name in suspects:
        fits_in_km = _size(suspect) > 100 * _size(other) and share_near(suspect / 1000, other) > 0.5
        if fits_in_km or np.median(np.abs(suspect).max(axis=1)) > LARGEST_KM >= np.abs(other).max():
            return f"The coordinates of {name} are probably in metres: divide them by 1000 to get km."
    for suspect, other, name in suspects:
        if look_like_degrees(suspect) and not look_like_degrees(other) and _size(other) > 10 * _size(suspect):
            return f"The coordinates of {name} are probably in degrees: name them longitude and latitude, not x and y."
    if share_near(points, reference) > 0.5:
        return f"They overlap, so either some places are mistyped, or {reference_name} covers only part of the area."
    if share_near(points[:, ::-1], reference) > 0.5:
        return "x and y are probably swapped in one of them."
    return "They are probably in different projections (see crs=), or of different regions, or a sign is missing."


def _size(points: np.ndarray) -> float:
    return float(np.ptp(points, axis=0).max())
