"""The marginal likelihood, computed in processes of its own for a compiled model that calls back for it.

A callback holds one of XLA's threads while it waits, and the engine needs one too. With as many chains or factors at
once as there are cores, the two would wait for each other for ever. Another process has threads of its own.
"""

import os
import pickle
import signal
import subprocess
import sys
import weakref
from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np

from mist.bayes.marginal import Marginal
from mist.derive.fitted import Fitted


def serve() -> None:
    """Read a fit, then answer each (θ, tolerance) until the other end closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must stay out of the answers.
    with suppress(EOFError, BrokenPipeError):
        marginal = Marginal(pickle.load(requests))
        while True:
            _send(answers, marginal(*pickle.load(requests)))


def _send(pipe: Any, message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _stop(process: subprocess.Popen) -> None:
    process.kill()
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()


class _Worker:
    def __init__(self, fitted: Fitted) -> None:
        # Not multiprocessing, which would run the user's script again.
        command = [sys.executable, "-c", "from mist.bayes.worker import serve; serve()"]
        settings = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
        self._process: Any = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | settings
        )
        weakref.finalize(self, _stop, self._process)
        _send(self._process.stdin, fitted)

    def __call__(self, theta: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        _send(self._process.stdin, (theta, tolerance))
        return pickle.load(self._process.stdout)


class Workers:
    """A `Loss` that starts one process for each caller at a time. They end when it is no longer used."""

    def __init__(self, fitted: Fitted) -> None:
        self._fitted, self._idle = fitted, deque[_Worker]()

    def __reduce__(self) -> tuple:
        return Workers, (self._fitted,)

    def __call__(self, theta: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        try:
            try:
                worker = self._idle.pop()
            except IndexError:
                worker = _Worker(self._fitted)
            found = worker(theta, tolerance)
        except (EOFError, OSError) as error:
            raise RuntimeError(
                "The likelihood's process stopped: see its message above, or the free memory."
            ) from error
        self._idle.append(worker)
        return found
