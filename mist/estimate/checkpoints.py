"""The progress of a long search, kept in the cache folder so that the same call goes on from where it stopped."""

import hashlib
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import jax
import numpy as np

from mist.base.cache import cache_folder
from mist.estimate.chart import Rank
from mist.estimate.outcome import Candidate
from mist.estimate.problem import Problem
from mist.estimate.starts import from_theta
from mist.laplace.likelihood import Evaluation

_SECONDS_BETWEEN_SAVES = 20.0
_SECONDS_KEPT = 30 * 86400


def search_name(problem: Problem, *request: Any) -> str:
    """The same for the same data, model, engine and request, and only then."""
    words = (version("mist-ecology"), problem.species, problem.model, problem.engine, problem.probes, request)
    digest = hashlib.sha256(repr(words).encode())
    for leaf in jax.tree.leaves(problem.data):
        digest.update(np.ascontiguousarray(leaf).tobytes())
    return digest.hexdigest()[:24]


def has_checkpoints(search: str) -> bool:
    return any((cache_folder("checkpoints") / search).glob("*.npz"))


def remove_checkpoints(search: str) -> None:
    """Those of a search that has ended, and of any that was given up long ago."""
    with suppress(OSError):
        for folder in cache_folder("checkpoints").iterdir():
            if folder.name == search or time.time() - folder.stat().st_mtime > _SECONDS_KEPT:
                shutil.rmtree(folder)


class Checkpoint:
    """Of one climb. It only saves time, so a file that cannot be written or read is passed over."""

    def __init__(self, search: str, climb: str) -> None:
        self._path = Path(cache_folder("checkpoints"), search, f"{climb}.npz")

    def read(self, problem: Problem, rank: Rank) -> tuple[Candidate, bool] | None:
        """Where the climb stood, and whether it had ended."""
        try:
            with np.load(self._path) as saved:
                point = from_theta(problem, saved["theta"], rank)
                found = Candidate(point, float(saved["value"]), saved["gradient"], saved["log_density"])
                return found, bool(saved["ended"])
        except (OSError, EOFError, ValueError, KeyError, BadZipFile):
            return None

    def write(self, theta: np.ndarray, value: float, gradient: np.ndarray, log_density: Any, *, ended: bool) -> None:
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with (partial := self._path.with_suffix(".partial")).open("wb") as file:
                np.savez(file, theta=theta, value=value, gradient=gradient, log_density=log_density, ended=ended)
            partial.replace(self._path)

    def keeper(self) -> Callable[[Evaluation], None]:
        """What to tell of each evaluation. Now and then it saves one that is the best so far."""
        best, saved_at = np.inf, time.monotonic()

        def keep(found: Evaluation) -> None:
            nonlocal best, saved_at
            if found.value < best:
                best = found.value
                if time.monotonic() - saved_at >= _SECONDS_BETWEEN_SAVES:
                    saved_at = time.monotonic()
                    self.write(found.theta, found.value, found.gradient, np.asarray(found.mode.x), ended=False)

        return keep
