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
from mist.estimate.constraints import fixed_entries
from mist.estimate.maximum import Candidate, explore, finish
from mist.estimate.problem import Problem
from mist.estimate.record import Estimate
from mist.estimate.rivals import close_rivals, distinct
from mist.estimate.threads import local_threads
from mist.model.options import Model

_Start = tuple[Point, np.ndarray | None]
_ROUNDING = 1e-6


def rank_name(rank: Rank, model: Model | None = None) -> str:
    if model and model.neutral:
        return "the neutral model"
    return "the independent model" if rank == INDEPENDENT else f"rank {rank}"


def _run(job: Callable[..., Any], problem: Problem, tracker: Tracker | None, start: _Start) -> Any:
    def report(log_likelihood: float) -> None:
        if tracker:
            tracker.status(f"{rank_name(start[0].rank, problem.model)}, log-likelihood {log_likelihood:,.1f}")

    return job(problem, *start, report)


@dataclass
class Search:
    problem: Problem
    tracker: Tracker
    executor: Any = None
    _candidates: dict[Rank, list[Candidate]] = field(default_factory=dict)

    def _wave(
        self, job: Callable[..., Any], points: Sequence[_Start], threads: Any = None
    ) -> Iterator[tuple[int, Any]]:
        tracker = self.tracker if self.executor is None else None
        return as_finished(
            partial(_run, job, self.problem, tracker), points, threads if self.executor is None else self.executor
        )

    def _explored(self, points: Sequence[_Start], *, surrogate: bool) -> list[Candidate]:
        with local_threads(self.problem) as threads:
            found = dict(
                self._wave(partial(explore, surrogate=surrogate), points, threads if len(points) > 1 else None)
            )
        return [found[position] for position in range(len(points))]

    def _explore(self, points: Sequence[_Start]) -> None:
        for found in self._explored(points, surrogate=True):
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
        self._explore([(start, None) for rank in ends for start in starts.all_from_data(self.problem, rank)])
        self._explore([start for rank in between for start in self._dropped(full, rank)])
        # Low ranks have several maxima, so each is also tried from both neighbours.
        from_above = [start for rank in between if rank + 1 in between for start in self._dropped(rank + 1, rank)]
        from_below = [
            self._added(rank - 1, rank) for rank in ranks if isinstance(rank, int) and rank - 1 in self._candidates
        ]
        self._explore(from_above + from_below)

    def _finish_ranks(self, ranks: Sequence[Rank]) -> Iterator[Estimate]:
        close, gaps = {}, {}
        for rank in ranks:
            found = distinct(self.problem, self._candidates[rank])
            close[rank] = close_rivals(found)
            gaps[rank] = [rival.value - found[0].value for rival in found[len(close[rank]) :]]
        contested = [rival for rivals in close.values() if len(rivals) > 1 for rival in rivals]
        judged = self._explored([(rival.point, rival.log_density) for rival in contested], surrogate=False)
        for rank in {rival.point.rank for rival in contested}:
            close[rank] = distinct(self.problem, [rival for rival in judged if rival.point.rank == rank])
            gaps[rank] += [rival.value - close[rank][0].value for rival in close[rank][1:]]
        for _, estimate in self._wave(finish, [(close[rank][0].point, close[rank][0].log_density) for rank in ranks]):
            yield replace(estimate, other_maxima=tuple(sorted(gaps[estimate.rank])))

    def _lifted(self, estimate: Estimate, nested: Sequence[Estimate]) -> Estimate:
        """The estimate, or a better one started from a model inside it that did better."""
        lower = max(
            (inner for inner in nested if not inner.failure), key=lambda inner: inner.log_likelihood, default=None
        )
        if lower is None or estimate.log_likelihood >= lower.log_likelihood - _ROUNDING:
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
        """One rank from the user's θ. A B of another rank is only half a start, so mist then adds its own."""
        point, places = starts.from_theta(self.problem, start, rank), self.problem.data.layout.positions["B"]
        self._explore([(point, None)])
        was_moved = (
            np.linalg.matrix_rank(start[places], tol=1e-8) != rank
            or start[places][fixed_entries(self.problem, rank)[places]].any()
        )
        if isinstance(rank, int) and was_moved:
            self._explore_ranks([rank])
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
