"""Randomised quantile residuals (Dunn & Smyth 1996), from one draw of the fields.

If the model is true, the data and one draw of the fields given the data are together a draw from the model, so each
catch's quantile given that draw is uniform. The mode has followed the catches, and its residuals are too small.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mist.base.errors import whole_number
from mist.derive.field_covariance import skew_shift
from mist.derive.field_draws import draw_fields
from mist.derive.fitted import Fitted
from mist.estimate.problem import Problem
from mist.model.families import FAMILIES
from mist.model.families.base import Family, Shapes

_LABELS = ("year", "species", "tow", "x", "y", "longitude", "latitude", "effort", "catch")
# The nearest to 1 that a probability can be stored. It limits residuals to ±8.2.
_LEAST_TAIL = 2.0**-53


def sample_labels(problem: Problem) -> pd.DataFrame:
    """The columns that say which sample a row of results is about."""
    samples = problem.survey.samples
    return samples[[name for name in _LABELS if name in samples]]


def by_species(problem: Problem, theta: np.ndarray, species: np.ndarray) -> Iterator[tuple[np.ndarray, Family, Shapes]]:
    """For each species: its rows among these positions, its family, and the family's parameters."""
    values = problem.data.layout.natural(theta)
    for position, name in enumerate(problem.species):
        family = FAMILIES[problem.families[name]]
        yield species == position, family, {key: values[key][position] for key in family.parameters}


def residuals_at(fitted: Fitted, log_density: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Φ⁻¹(U), with U uniform between P(C < catch) and P(C ≤ catch) at these log-densities."""
    problem = fitted.problem
    catch = problem.survey.samples["catch"].to_numpy(float)
    eta = log_density[problem.indices] + problem.log_exposure(fitted.estimate.theta)
    mean, below, at_most = np.empty((3, len(eta)))
    for rows, family, shapes in by_species(problem, fitted.estimate.theta, problem.indices[1]):
        mean[rows] = family.mean(eta[rows], shapes)
        below[rows], at_most[rows] = family.cdf(catch[rows], eta[rows], shapes)
    quantile = below + rng.random(len(eta)) * (at_most - below)
    return sample_labels(problem).assign(fitted=mean, residual=ndtri(np.clip(quantile, _LEAST_TAIL, 1 - _LEAST_TAIL)))


def residuals(fitted: Fitted, seed: int) -> pd.DataFrame:
    # A stream of its own: the user may well have simulated the survey with this same seed.
    rng = np.random.default_rng(whole_number(seed, "seed")).spawn(1)[0]
    # Where most catches are zero the fields are skewed, and a draw centred on their mode would be too high.
    return residuals_at(fitted, draw_fields(fitted, rng, 1).log_density[0] - skew_shift(fitted), rng)
