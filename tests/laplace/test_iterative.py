"""The iterative engine at given parameters, against the exact one."""

from functools import cache

import numpy as np
import pytest

import mist
from mist.laplace.iterative import IterativeLikelihood
from mist.laplace.runtime import computing
from tests.cases import TRUTH, toy_survey


@cache
def exact():
    return mist.evaluate(toy_survey(), TRUTH)._fitted


def iterative(probes):
    return IterativeLikelihood(exact().problem.data, None, probes)


def test_more_probes_close_in_on_the_exact_value_and_gradient():
    truth, misses = exact().evaluation, []
    for probes in (64, 4096):
        with computing():
            found = iterative(probes)(truth.theta)
        error = np.std(found.by_batch, ddof=1) / np.sqrt(len(found.by_batch))
        assert found.value == pytest.approx(truth.value, abs=4 * error)
        misses.append(np.linalg.norm(found.gradient - truth.gradient))
    # 64 times the probes should leave an eighth of the error.
    assert misses[1] < misses[0] / 3


def test_steering_takes_more_of_the_fixed_probes_until_it_has_them_all():
    theta, misses = exact().evaluation.theta, {}
    with computing():
        likelihood, whole = iterative(128), iterative(128)(theta).gradient
        for _ in range(4):
            # Each call refines the probes' solutions.
            *_, last = (likelihood(theta, surrogate=True) for _ in range(4))
            misses[likelihood.few_probes] = np.linalg.norm(last.gradient - whole)
            likelihood.steer_with_more_probes()
    assert list(misses) == [16, 64, 128]
    assert misses[128] < 0.1 * min(misses[16], misses[64])
