"""Fit several ranks, each started from its neighbours."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from mist.base.messages import Tracker
from mist.estimate import starts
from mist.estimate.chart import Chart, Rank
from mist.estimate.climbs import Climbs, Start
from mist.estimate.constraints import fixed_entries
from mist.estimate.outcome import Candidate
from mist.estimate.problem import Problem
from mist.estimate.record import GAIN_LIMIT, Estimate
from mist.estimate.rivals import close_rivals, distinct

MOST_SPECIES_FOR_EVERY_RANK = 6
"""With more, a fit of full rank is too slow and too loose to start the lower ranks from."""
# AIC has clearly turned once this many ranks in a row have failed to lower it, and the last is this far above the best.
_RANKS_PAST_THE_BEST, _CLEAR_RISE = 2, 10.0
_ROUNDING, _NEAR_BOUND = 1e-6, 1e-2


class Search:
    def __init__(self, problem: Problem, tracker: Tracker, executor: Any = None) -> None:
        self.problem, self._climbs = problem, Climbs(problem, tracker, executor)
        self._candidates: dict[Rank, list[Candidate]] = {}

    def _explore(self, points: Sequence[Start]) -> None:
        for found in self._climbs.explored(points):
            self._candidates.setdefault(found.point.rank, []).append(found)

    def _best(self, rank: Rank) -> Candidate:
        return min(self._candidates[rank], key=lambda candidate: candidate.value)

    def _dropped(self, higher: Rank, rank: int) -> list[Start]:
        best = self._best(higher)
        return [(point, best.log_density) for point in starts.by_dropping(self.problem, best.point, rank)]

    def _added(self, lower: Rank, rank: int) -> Start:
        best = self._best(lower)
        return starts.by_adding(self.problem, best.point, best.gradient, rank), best.log_density

    def _rough_aic(self, rank: Rank) -> float:
        return 2 * (self._best(rank).value + Chart(self.problem, self._best(rank).point).size)

    def _is_near_bound(self, rank: int) -> bool:
        form = self._best(rank).point.form
        assert form is not None
        return bool(np.any(form.moduli() > 1 - _NEAR_BOUND))

    def _explore_upward(self, ranks: Sequence[Rank], until_turned: bool) -> list[Rank]:
        """Each rank from the one below it, beginning at 0. It gives those of `ranks` that it reached."""
        full = len(self.problem.species)
        ladder = sorted(rank for rank in ranks if isinstance(rank, int) and 0 < rank < full + until_turned)
        ends = dict.fromkeys([0] * bool(ladder) + [rank for rank in ranks if rank not in ladder])
        self._explore([(start, None) for rank in ends for start in starts.all_from_data(self.problem, rank)])
        for lower, rank in pairwise([0, *ladder]):
            self._explore([self._added(lower, rank)])
            if until_turned and has_turned({each: self._rough_aic(each) for each in self._candidates}):
                break
        # A rank that stopped at a poor maximum makes the next look needed, so the contenders are also tried from above.
        climbed = [rank for rank in ladder if rank in self._candidates]
        for higher, rank in pairwise(reversed(climbed)):
            if min(climbed, key=self._rough_aic) - rank in (0, 1):
                self._explore(self._dropped(higher, rank)[:1])
        return [rank for rank in ranks if rank in self._candidates]

    def _explore_ranks(self, ranks: Sequence[Rank], until_turned: bool = False) -> Sequence[Rank]:
        full = len(self.problem.species)
        if full > MOST_SPECIES_FOR_EVERY_RANK:
            return self._explore_upward(ranks, until_turned)
        between = [rank for rank in ranks if isinstance(rank, int) and 0 < rank < full]
        ends = dict.fromkeys([*([full, 0] if between else []), *(rank for rank in ranks if rank not in between)])
        self._explore([(start, None) for rank in ends for start in starts.all_from_data(self.problem, rank)])
        if self.problem.model.zero_effects and full in ends and self._is_near_bound(full):
            # Zeros leave the stability bound with several corners, and a climb stays in the first that it meets.
            self._explore([(start, None) for start in starts.scattered(self.problem)])
        self._explore([start for rank in between for start in self._dropped(full, rank)])
        # Low ranks have several maxima, so each is also tried from both neighbours.
        from_above = [start for rank in between if rank + 1 in between for start in self._dropped(rank + 1, rank)]
        from_below = [
            self._added(rank - 1, rank) for rank in ranks if isinstance(rank, int) and rank - 1 in self._candidates
        ]
        self._explore(from_above + from_below)
        return ranks

    def _finish_ranks(self, ranks: Sequence[Rank]) -> Iterator[Estimate]:
        close, gaps = {}, {}
        for rank in ranks:
            found = distinct(self.problem, self._candidates[rank])
            close[rank] = close_rivals(found)
            gaps[rank] = [rival.value - found[0].value for rival in found[len(close[rank]) :]]
        contested = [rival for rivals in close.values() if len(rivals) > 1 for rival in rivals]
        judged = self._climbs.explored([(rival.point, rival.log_density) for rival in contested], surrogate=False)
        for rank in {rival.point.rank for rival in contested}:
            close[rank] = distinct(self.problem, [rival for rival in judged if rival.point.rank == rank])
            gaps[rank] += [rival.value - close[rank][0].value for rival in close[rank][1:]]
        for estimate in self._climbs.finished([(close[rank][0].point, close[rank][0].log_density) for rank in ranks]):
            yield replace(estimate, other_maxima=tuple(sorted(gaps[estimate.rank])))

    def _lifted(self, estimate: Estimate, nested: Sequence[Estimate]) -> Estimate:
        """The estimate, or a better one started from a model inside it that did better."""
        lower = max(
            (inner for inner in nested if not inner.failure), key=lambda inner: inner.log_likelihood, default=None
        )
        if lower is None:
            return estimate
        slack = GAIN_LIMIT + 3 * estimate.monte_carlo_error(lower) if estimate.by_batch else _ROUNDING
        if estimate.log_likelihood >= lower.log_likelihood - slack:
            return estimate
        point = starts.from_theta(self.problem, lower.theta, lower.rank)
        gradient = self._best(lower.rank).gradient if lower.rank in self._candidates else np.zeros_like(point.theta)
        start = starts.by_adding(self.problem, point, gradient, int(estimate.rank))
        (lifted,) = self._climbs.finished([(start, lower.log_density)])
        if lifted.failure:
            return replace(estimate, covariance=None, failure=lifted.failure)
        gap = lifted.log_likelihood - estimate.log_likelihood
        return replace(lifted, other_maxima=(gap,) if gap > 0.01 else ())

    def fit(self, rank: Rank, start: np.ndarray) -> Estimate:
        """One rank from the user's θ. A B of another rank is only half a start, so mist then adds its own."""
        point, places = starts.from_theta(self.problem, start, rank), self.problem.data.layout.positions["B"]
        was_moved = (
            np.linalg.matrix_rank(start[places], tol=1e-8) != rank
            or start[places][fixed_entries(self.problem, rank)[places]].any()
        )
        with self._climbs.resumable(rank, start.tobytes()):
            self._explore([(point, None)])
            if isinstance(rank, int) and was_moved:
                self._explore_ranks([rank])
            return next(self._finish_ranks([rank]))

    def fit_all(
        self, ranks: Sequence[Rank], known: Mapping[Rank, Estimate], *, until_turned: bool = False
    ) -> Iterator[Estimate]:
        """Each rank that is not known already, as soon as it and every model inside it are done."""
        if set(ranks) <= set(known):
            return
        with self._climbs.resumable(list(ranks), until_turned):
            reached = self._explore_ranks(ranks, until_turned)
            waiting = sorted(set(reached) - set(known), key=lambda rank: -1 if isinstance(rank, str) else rank)
            done, unchecked, full = dict(known), {}, len(self.problem.species)
            for estimate in self._finish_ranks(list(waiting)):
                unchecked[estimate.rank] = estimate
                while waiting and waiting[0] in unchecked:
                    rank = waiting.pop(0)
                    nested = [done[other] for other in ranks if other in done and _is_nested(other, rank, full)]
                    done[rank] = self._lifted(unchecked[rank], nested)
                    yield done[rank]


def has_turned(aic: Mapping[Rank, float]) -> bool:
    numbered = {rank: value for rank, value in aic.items() if isinstance(rank, int)}
    best, last = min(numbered, key=numbered.__getitem__, default=0), max(numbered, default=0)
    return last - best >= _RANKS_PAST_THE_BEST and numbered[last] > numbered[best] + _CLEAR_RISE


def stops_early(problem: Problem, ranks: Sequence[Rank]) -> bool:
    """Whether a search of these ranks, which the user did not choose, ends where AIC turns."""
    return len(problem.species) > MOST_SPECIES_FOR_EVERY_RANK and {0, 1} <= set(ranks)


def _is_nested(inner: Rank, outer: Rank, full: int) -> bool:
    if isinstance(outer, str):
        return False
    return outer == full if isinstance(inner, str) else inner < outer
