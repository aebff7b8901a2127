"""Which of several starts led to different maxima, and which of those only the exact likelihood can tell apart."""

from collections.abc import Iterable

import numpy as np

from mist.estimate.outcome import Candidate
from mist.estimate.problem import Problem

_SAME_B, _SAME_VALUE = 0.03, 0.1
# The surrogate can misjudge the gap between two maxima by ten units.
_TOO_CLOSE_TO_CALL = 25.0
_MOST_RIVALS = 3


def distinct(problem: Problem, candidates: Iterable[Candidate]) -> list[Candidate]:
    """The different maxima among some candidates, best first."""
    places = problem.data.layout.positions["B"]

    def same(one: Candidate, other: Candidate) -> bool:
        gap = np.abs(one.point.theta[places] - other.point.theta[places]).max()
        return gap < _SAME_B or abs(one.value - other.value) < _SAME_VALUE

    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda candidate: candidate.value):
        if not kept or (np.isfinite(candidate.value) and not any(same(candidate, other) for other in kept)):
            kept.append(candidate)
    return kept


def close_rivals(maxima: list[Candidate]) -> list[Candidate]:
    """The best of some distinct maxima of the surrogate, and those that might truly be better."""
    return [rival for rival in maxima[:_MOST_RIVALS] if rival.value <= maxima[0].value + _TOO_CLOSE_TO_CALL]
