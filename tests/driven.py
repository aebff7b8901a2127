"""A survey with covariates, catchability and harvest, and their arrays worked out by hand."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import mist
from mist.derive.fitted import Fitted
from mist.estimate.record import Estimate
from mist.estimate.setup import problem_at
from tests.cases import TRUTH

SITES = np.array([((37 * site) % 101, (59 * site**2) % 97) for site in range(1, 9)], float)
YEARS = np.arange(2001, 2011)
DRIVEN = replace(
    TRUTH,
    B=[[-0.5, 0.25], [0.1, -0.4]],
    productivity=[0.6, 0.5],
    productivity_sd=[0.3, 0.2],
    covariate_effects={"depth": [0.004, -0.003], "warmth": [0.3, -0.2]},
    catchability_effects={"gear[T.old]": [-0.7, 0.4], "center(speed)": [0.2, 0.5]},
)


def depth(x, y):
    return 20 + x + (y - 50) ** 2 / 40


def warmth(year):
    return np.sin(np.asarray(year) ** 2.0)


def fishing(year, x):
    """F of cod and of hake, along the last axis."""
    return np.stack(np.broadcast_arrays(0.3 + 0.25 * np.cos(year) * x / 100, 0.2 * (year % 3)), axis=-1)


def harvest_table(years, sites=SITES):
    year, site = (axis.ravel() for axis in np.meshgrid(years, range(len(sites))))
    table = pd.DataFrame({"year": year, "x": sites[site, 0], "y": sites[site, 1]})
    return table.join(pd.DataFrame(fishing(year, sites[site, 0]), columns=["cod", "hake"]))


def driven_model(years=YEARS, sites=SITES, **changes):
    options = {
        "covariates": "~ depth + warmth",
        "covariate_table": pd.DataFrame({"year": years, "warmth": warmth(years)}),
        "catchability": "~ gear + center(speed)",
        "harvest": harvest_table(years[:-1], sites),
    }
    return mist.Model(**options | changes)


def plan_of(years=YEARS, sites=SITES):
    plan = mist.simulate(TRUTH, sites=sites, years=(years[0], years[-1]), tows_per_site=3, seed=0)
    samples = plan.samples
    columns = {
        "depth": depth(samples["x"], samples["y"]) + 5 * (samples["tow"] % 3 - 1),
        "gear": np.where(samples["tow"] % 7 < 3, "old", "new"),
        "speed": 3 + np.cos(samples["tow"]),
    }
    return replace(plan, samples=samples.assign(**columns))


@cache
def driven_survey():
    return mist.simulate(DRIVEN, plan_of(), model=driven_model(), seed=1)


@cache
def driven_mesh():
    return mist.make_mesh(driven_survey())


def arrays_by_hand(years=YEARS):
    """As `tests.dense` takes them."""
    (x, y), year, samples = driven_mesh().knots.T, np.asarray(years)[:, None], driven_survey().samples
    return {
        "covariates": np.stack(np.broadcast_arrays(depth(x, y), warmth(year)), axis=-1),
        "harvest": fishing(year, x).swapaxes(1, 2),
        "catchability": np.column_stack([samples["gear"] == "old", samples["speed"] - samples["speed"].mean()]),
    }


def unevaluated(parameters, model):
    """A `Fitted` at given parameters with made-up fields, which needs no compilation."""
    problem = problem_at(driven_survey(), parameters, driven_mesh(), model)
    x, theta = np.random.default_rng(0).normal(2, 1, problem.data.shape), problem.theta(parameters)
    numbers = {"log_likelihood": -1.0, "n_parameters": len(theta), "covariance": 1e-4 * np.eye(len(theta))}
    return Fitted(problem, Estimate(rank=2, theta=theta, log_density=x, **numbers))
