"""Sites laid out as surveys lay them out, in km."""

import numpy as np
import pandas as pd

import mist

GRID_STEP = 37.04  # 20 nautical miles


def scattered(count, width=100.0, seed=0):
    return np.random.default_rng(seed).uniform(0, width, (count, 2))


def grid(side):
    return np.mgrid[:side, :side].reshape(2, -1).T * GRID_STEP


def line(count):
    return np.arange(count)[:, None] * np.array([3.0, 4.0])


def arc(count, seed=0):
    """A chain 40 km wide along a quarter of a circle of radius 1,000 km."""
    rng = np.random.default_rng(seed)
    angle = rng.uniform(0, np.pi / 2, count)
    return np.sqrt(rng.uniform(980**2, 1020**2, (count, 1))) * np.column_stack([np.cos(angle), np.sin(angle)])


def survey_at(points, columns=("x", "y"), years=(2001, 2002), species="cod"):
    sites = pd.DataFrame(points, columns=list(columns))
    rows = pd.concat([sites.assign(year=year, species=species) for year in years], ignore_index=True)
    return mist.read_survey(rows.assign(catch=rows.index % 3 * 1.5))
