"""Waves of climbs. Each depends on nothing but its arguments, so the result is the same on any executor."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from mist.base.messages import Tracker, say
from mist.base.parallel import as_finished
from mist.estimate.chart import Point
from mist.estimate.checkpoints import Checkpoint, has_checkpoints, remove_checkpoints, search_name
from mist.estimate.constraints import rank_name
from mist.estimate.engines import LONG_SECONDS, cost
from mist.estimate.maximum import explore, finish
from mist.estimate.outcome import Candidate
from mist.estimate.problem import Problem
from mist.estimate.record import Estimate
from mist.estimate.threads import local_threads
from mist.laplace.likelihood import Evaluation

Start = tuple[Point, np.ndarray | None]


def _climb(stage: str, problem: Problem, tracker: Tracker | None, search: str, task: tuple[Start, int]) -> Any:
    (point, log_density), number = task
    checkpoint = Checkpoint(search, f"{stage}-{point.rank}-{number}") if search else None
    keep = checkpoint.keeper() if checkpoint else None
    if checkpoint and (saved := checkpoint.read(problem, point.rank)):
        if saved[1] and stage != "finish":
            return saved[0]
        point, log_density = saved[0].point, saved[0].log_density

    def report(found: Evaluation) -> None:
        if keep:
            keep(found)
        if tracker:
            tracker.status(f"{rank_name(point.rank, problem.model)}, log-likelihood {-found.value:,.1f}")

    if stage == "finish":
        return finish(problem, point, log_density, report)
    found = explore(problem, point, log_density, report, surrogate=stage == "explore")
    if checkpoint and np.isfinite(found.value):
        checkpoint.write(found.point.theta, *found[1:], ended=True)
    return found


@dataclass
class Climbs:
    problem: Problem
    tracker: Tracker
    executor: Any = None
    _search: str = ""
    _counts: Counter = field(default_factory=Counter)

    @contextmanager
    def resumable(self, *request: Any) -> Iterator[None]:
        """Keep checkpoints of a long search until the block has ended without an exception."""
        if cost(self.problem.engine, self.problem.data.shape).seconds > LONG_SECONDS:
            self._search = search_name(self.problem, *request)
            if has_checkpoints(self._search):
                say("Going on from the checkpoint of an interrupted fit.")
        yield
        if self._search:
            remove_checkpoints(self._search)

    def _wave(self, stage: str, starts: Sequence[Start], threads: Any = None) -> Iterator[tuple[int, Any]]:
        tasks = []
        for start in starts:
            self._counts[stage, start[0].rank] += 1
            tasks.append((start, self._counts[stage, start[0].rank]))
        tracker, executor = (self.tracker, threads) if self.executor is None else (None, self.executor)
        return as_finished(partial(_climb, stage, self.problem, tracker, self._search), tasks, executor)

    def explored(self, starts: Sequence[Start], *, surrogate: bool = True) -> list[Candidate]:
        with local_threads(self.problem) as threads:
            found = dict(self._wave("explore" if surrogate else "judge", starts, threads if len(starts) > 1 else None))
        return [found[position] for position in range(len(starts))]

    def finished(self, starts: Sequence[Start]) -> Iterator[Estimate]:
        """In the order that they end."""
        return (estimate for _, estimate in self._wave("finish", starts))
