"""Coordinates as whole numbers, so that rounding noise cannot tip a tie between equidistant points."""

from dataclasses import dataclass

import numpy as np

# Irrational, so that round coordinates and regular grids never lie on the edge between two lattice points.
_STEPS_ACROSS = 1e6 * np.sqrt(2)

RESOLUTION = 1e-4  # Places nearer than this share of the survey's width are one site.
RESOLUTION_STEPS = RESOLUTION * _STEPS_ACROSS


@dataclass(frozen=True)
class Lattice:
    """A square lattice with about a million steps across a set of points."""

    origin: np.ndarray
    step: float

    @classmethod
    def over(cls, points: np.ndarray) -> "Lattice":
        width = float(np.ptp(points, axis=0).max())
        return cls(points.min(axis=0), max(width, 1e-3) / _STEPS_ACROSS)

    def snap(self, points: np.ndarray) -> np.ndarray:
        return np.round((points - self.origin) / self.step)

    def to_km(self, steps: np.ndarray) -> np.ndarray:
        return self.origin + steps * self.step
