"""Notes, warnings and progress. All go to standard error, which leaves standard output to results."""

import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_PACKAGE = str(Path(__file__).parents[1])
_SECONDS_BETWEEN_LOG_LINES = 15.0


def say(text: str) -> None:
    """Tell the user of a choice that was made for them."""
    print(f"mist: {text}", file=sys.stderr, flush=True)


def warn(text: str) -> None:
    """Warn of something that may make a result wrong, pointing at the user's own line."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(text, UserWarning, stacklevel=level)


class Tracker:
    """The progress of one long job: a live bar on a terminal, and an occasional line in a log."""

    def __init__(self, title: str, total: int | None, enabled: bool, bar: "Progress | None" = None) -> None:
        self._title, self._total, self._enabled, self._bar = title, total, enabled, bar
        self._done = 0
        self._last_line = time.monotonic()
        self._task = bar.add_task(title, total=total) if bar else None

    def advance(self, steps: int = 1) -> None:
        self._done += steps
        self.status("")

    def status(self, text: str) -> None:
        label = f"{self._title}: {text}" if text else self._title
        if self._bar is not None and self._task is not None:
            self._bar.update(self._task, completed=self._done, description=label)
        elif self._enabled and time.monotonic() - self._last_line > _SECONDS_BETWEEN_LOG_LINES:
            self._last_line = time.monotonic()
            say(f"{label} ({self._done} of {self._total} done)" if self._total else label)

    def say(self, text: str) -> None:
        if self._enabled:
            say(text)


@contextmanager
def track(title: str, total: int | None = None, *, enabled: bool = True) -> Iterator[Tracker]:
    """Show progress for the length of the block, and restore the terminal however it ends."""
    if not (enabled and sys.stderr.isatty()):
        yield Tracker(title, total, enabled)
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (BarColumn(16), MofNCompleteColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        yield Tracker(title, total, enabled, bar)
