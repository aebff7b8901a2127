"""Fit several ranks, each started from its neighbours.

The work goes in waves of tasks that depend on nothing but their arguments, so the result is the same on any executor.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from mist.base.messages import Tracker
from mist.base.parallel import as_finished
from mist.estimate import starts
from mist.estimate.chart import INDEPENDENT, Point, Rank
from mist.estimate.maximum import Candidate, explore, finish
from mist.estimate.problem import Problem
from mist.estimate.record import Estimate

_Start = tuple[Point, np.ndarray | None]
# The surrogate may misjudge the order of two maxima that are this close, so both are finished.
_TOO_CLOSE_TO_CALL = 2.0
_SAME_B = 0.03
_ROUNDING = 1e-6


def rank_name(rank: Rank) -> str:
    return "the independent model" if rank == INDEPENDENT else f"rank {rank}"


def _run(job: Callable[..., Any], problem: Problem, tracker: Tracker | None, start: _Start) -> Any:
    def report(log_likelihood: float) -> None:
        if tracker:
            tracker.status(f"{rank_name(start[0].rank)}, log-likelihood {log_likelihood:,.1f}")

    return job(problem, *start, report)


@dataclass
class Search:
    problem: Problem
    tracker: Tracker
    executor: Any = None
    _candidates: dict[Rank, list[Candidate]] = field(default_factory=dict)

    def _wave(self, job: Callable[..., Any], points: Sequence[_Start]) -> Iterator[tuple[int, Any]]:
        tracker = self.tracker if self.executor is None else None
        return as_finished(partial(_run, job, self.problem, tracker), points, self.executor)

    def _explore(self, points: Sequence[_Start]) -> None:
        for _, found in sorted(self._wave(explore, points), key=lambda pair: pair[0]):
            self._candidates.setdefault(found.point.rank, []).append(found)

    def _best(self, rank: Rank) -> Candidate:
        return min(self._candidates[rank], key=lambda candidate: candidate.value)

    def _dropped(self, higher: Rank, rank: int) -> list[_Start]:
        best = self._best(higher)
        return [(point, best.log_density) for point in starts.by_dropping(self.problem, best.point, rank)]

    def _added(self, lower: Rank, rank: int) -> _Start:
        best = self._best(lower)
        return starts.by_adding(self.problem, best.point, best.gradient, rank), best.log_density

    def _explore_ranks(self, ranks: Sequence[Rank]) -> None:
        full = len(self.problem.species)
        between = [rank for rank in ranks if isinstance(rank, int) and 0 < rank < full]
        ends = dict.fromkeys([*([full, 0] if between else []), *(rank for rank in ranks if rank not in between)])
        self._explore([(starts.from_data(self.problem, rank), None) for rank in ends])
        self._explore([start for rank in between for start in self._dropped(full, rank)])
        # Low ranks have several maxima, so each is also tried from both neighbours.
        from_above = [start for rank in between if rank + 1 in between for start in self._dropped(rank + 1, rank)]
        from_below = [self._added(rank - 1, rank) for rank in between if rank - 1 in self._candidates]
        self._explore(from_above + from_below)

    def _distinct(self, rank: Rank) -> list[Candidate]:
        """The different maxima found for a rank, best first."""
        places = self.problem.data.layout.positions["B"]
        distinct: list[Candidate] = []
        for candidate in sorted(self._candidates[rank], key=lambda candidate: candidate.value):
            gaps = (np.abs(candidate.point.theta[places] - kept.point.theta[places]).max() for kept in distinct)
            if not distinct or (np.isfinite(candidate.value) and min(gaps) > _SAME_B):
                distinct.append(candidate)
        return distinct

    def _finish_ranks(self, ranks: Sequence[Rank]) -> Iterator[Estimate]:
        distinct = {rank: self._distinct(rank) for rank in ranks}
        close = {
            rank: [candidate for candidate in found[:3] if candidate.value <= found[0].value + _TOO_CLOSE_TO_CALL]
            for rank, found in distinct.items()
        }
        points = [(candidate.point, candidate.log_density) for rank in ranks for candidate in close[rank]]
        finished: dict[Rank, dict[int, Estimate]] = {rank: {} for rank in ranks}
        for position, estimate in self._wave(finish, points):
            rank = estimate.rank
            finished[rank][position] = estimate
            if len(finished[rank]) == len(close[rank]):
                rivals = [estimate for _, estimate in sorted(finished[rank].items())]
                best = _best_of(rivals)
                gaps = [best.log_likelihood - rival.log_likelihood for rival in rivals]
                gaps += [candidate.value - distinct[rank][0].value for candidate in distinct[rank][len(rivals) :]]
                yield replace(best, other_maxima=tuple(sorted(gap for gap in gaps if gap > 0.01)))

    def _lifted(self, estimate: Estimate, nested: Sequence[Estimate]) -> Estimate:
        """The estimate, or a better one started from a model inside it that did better."""
        lower = _best_of(nested) if nested else None
        if lower is None or lower.failure or estimate.log_likelihood >= lower.log_likelihood - _ROUNDING:
            return estimate
        point = starts.from_theta(self.problem, lower.theta, lower.rank)
        gradient = self._best(lower.rank).gradient if lower.rank in self._candidates else np.zeros_like(point.theta)
        start = starts.by_adding(self.problem, point, gradient, int(estimate.rank))
        ((_, lifted),) = self._wave(finish, [(start, lower.log_density)])
        if lifted.failure:
            return replace(estimate, covariance=None, failure=lifted.failure)
        gap = lifted.log_likelihood - estimate.log_likelihood
        return replace(lifted, other_maxima=(gap,) if gap > 0.01 else ())

    def fit(self, rank: Rank, start: np.ndarray) -> Estimate:
        """One rank, from the user's θ alone."""
        self._explore([(starts.from_theta(self.problem, start, rank), None)])
        return next(self._finish_ranks([rank]))

    def fit_all(self, ranks: Sequence[Rank], known: Mapping[Rank, Estimate]) -> Iterator[Estimate]:
        """Each rank that is not known already, as soon as it and every model inside it are done."""
        full = len(self.problem.species)
        waiting = sorted(
            (rank for rank in ranks if rank not in known), key=lambda rank: -1 if isinstance(rank, str) else rank
        )
        if not waiting:
            return
        self._explore_ranks(ranks)
        done, unchecked = dict(known), {}
        for estimate in self._finish_ranks(list(waiting)):
            unchecked[estimate.rank] = estimate
            while waiting and waiting[0] in unchecked:
                rank = waiting.pop(0)
                nested = [done[other] for other in ranks if other in done and _is_nested(other, rank, full)]
                done[rank] = self._lifted(unchecked[rank], nested)
                yield done[rank]


def _is_nested(inner: Rank, outer: Rank, full: int) -> bool:
    if isinstance(outer, str):
        return False
    return outer == full if isinstance(inner, str) else inner < outer


def _best_of(estimates: Sequence[Estimate]) -> Estimate:
    """The highest, where convergence settles what is otherwise a tie."""
    return max(estimates, key=lambda found: np.nan_to_num(found.log_likelihood, nan=-np.inf) + 1e-3 * found.converged)
