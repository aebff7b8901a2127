"""Fits that cost nothing, and likelihoods that are known, to test the priors and the sampler apart from the engine."""

from functools import partial

import numpy as np

import mist
from mist.bayes.chain import Settings
from mist.bayes.record import as_arviz
from mist.bayes.sampling import run_chains
from mist.bayes.space import Space
from mist.derive.fitted import Fitted
from mist.estimate import starts
from mist.estimate.record import Estimate
from mist.estimate.setup import problem_to_fit
from mist.laplace.runtime import computing


def unfitted(survey, rank, parameters=None, **options):
    """A fit that stands at a start, and has never met the likelihood."""
    problem = problem_to_fit(survey, None, mist.Model(**options), "auto", None)
    theta = starts.from_data(problem, len(survey.species)).theta
    if parameters is not None:
        theta = starts.from_parameters(problem, parameters._reordered(survey.species))
    level = np.broadcast_to(problem.data.level[:, None] - 0.3, problem.data.shape)
    point = starts.from_theta(problem, theta, rank)
    return Fitted(problem, Estimate(rank=rank, theta=point.theta, log_likelihood=0, n_parameters=0, log_density=level))


class Normal:
    """A likelihood under which each entry of θ is measured with a standard error, which may be infinite."""

    def __init__(self, centre=0.0, se=np.inf):
        self.centre, self.se = centre, se

    def __call__(self, theta, tolerance):
        z = (theta - self.centre) / self.se
        return 0.5 * z @ z, z / self.se


def drawn(fitted, priors=None, *, draws, loss=Normal, target_accept=0.85, **known):
    """ArviZ data from two chains. Without `centre` and `se` they sample the prior alone."""
    with computing():
        space = Space(fitted, priors)
    seeds = np.random.SeedSequence(1).spawn(2)
    return as_arviz(fitted, run_chains(space, partial(loss, **known), Settings(draws, 150, target_accept), seeds))[0]


def flat(posterior, name):
    values = posterior.posterior[name].to_numpy()
    return values.reshape(-1, *values.shape[2:])
