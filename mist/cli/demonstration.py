"""The simulated survey of `mist demo`."""

from itertools import product

import numpy as np

from mist.base.messages import say
from mist.estimate.constraints import rank_name
from mist.fitting import simulate
from mist.model.parameters import Parameters
from mist.results import Fit
from mist.results.summaries import aligned, with_error
from mist.survey import Survey

# The last row of B is half the first, so its rank is 2. Every species starts at rest, at a log-density of 2.
TRUTH = Parameters(
    species=("prey", "predator", "competitor"),
    B=[[-0.6, -0.2, -0.2], [0.3, -0.4, 0.0], [-0.3, -0.1, -0.1]],
    process_cov=[[0.20, 0.04, 0.05], [0.04, 0.15, 0.0], [0.05, 0.0, 0.15]],
    range=40.0,
    productivity=[2.0, 0.2, 1.0],
    productivity_sd=[0.25, 0.3, 0.1],
    initial_offset=[0.0, 1.8, 1.0],
    catch_sd=0.4,
    encounter_rate=0.5,
)
SITES = [(24.0 * column + 12.0 * (row % 2), 21.0 * row) for row in range(4) for column in range(5)]
YEARS = (2001, 2020)
TOWS_PER_SITE = 3
_HALF_WIDTH = 1.96  # of a 95% interval, in standard errors


def simulated_survey(seed: int) -> Survey:
    survey = simulate(TRUTH, sites=SITES, years=YEARS, tows_per_site=TOWS_PER_SITE, seed=seed)
    say(f"Simulated {len(TRUTH.species)} species at {len(SITES)} sites, from {YEARS[0]} to {YEARS[1]}.")
    return survey


def beside_truth(fit: Fit) -> str:
    rows, covered = [["effect on", "of", "truth", "estimate (se)"]], 0
    for (i, affected), (j, cause) in product(enumerate(TRUTH.species), repeat=2):
        estimate, error = fit.B.loc[affected, cause], fit.B_se.loc[affected, cause]
        covered += abs(estimate - TRUTH.B[i, j]) <= _HALF_WIDTH * error
        rows.append([affected, cause, f"{TRUTH.B[i, j]:.3f}", with_error(estimate, error)])
    return "\n\n".join(
        [
            f"The truth is rank {np.linalg.matrix_rank(TRUTH.B)}. B, from {rank_name(fit.rank)}, beside the true B:",
            aligned(rows, left=(0, 1)),
            f"{covered} of the {TRUTH.B.size} true values lie within their 95% intervals.",
        ]
    )
