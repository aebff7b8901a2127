"""Series with known dynamics, and the shared reference values."""

import json

import numpy as np
import pandas as pd

from tests.shared_data import shared


def autoregression(matrix=((0.6, -0.3), (0.4, 0.5)), length=40, seed=0, names=("hare", "lynx", "owl"), correlation=0.0):
    """x_t = 1 + matrix x_{t−1} + e_t, from 1950 on."""
    matrix, rng = np.array(matrix), np.random.default_rng(seed)
    size = len(matrix)
    noise = rng.multivariate_normal(np.zeros(size), correlation + (1 - correlation) * np.eye(size), length)
    values = noise.copy()
    drift = float(np.abs(np.linalg.eigvals(matrix)).max() < 0.999)
    for year in range(1, length):
        values[year] += drift + matrix @ values[year - 1]
    return pd.DataFrame(values, pd.RangeIndex(1950, 1950 + length, name="year"), list(names[:size]))


def expected(section):
    return json.loads(shared("data/series/expected.json").read_text(encoding="utf-8"))[section]


def gyrfalcon_logs():
    data = pd.read_csv(shared("data/series/gyrfalcon.csv"), index_col="year")
    occupancy = data["gyrfalcon_occupied"] / data["territories_surveyed"]
    return np.log(pd.DataFrame({"log_ptarmigan": data["ptarmigan_density"], "log_occupancy": occupancy}))
