"""Reference values and simulated series that several test files use."""

import json

import numpy as np
import pandas as pd

from tests.shared_data import shared


def expected(section):
    return json.loads(shared("data/series/expected.json").read_text(encoding="utf-8"))[section]


def table(name):
    return pd.read_csv(shared(f"data/series/{name}.csv"))


def annual(values, name="cod"):
    return pd.Series(values, index=pd.Index(1970 + np.arange(len(values)), name="year"), name=name)


def logistic_map(length, generator, noise=0.0):
    """Chaos, with observation noise as a share of its standard deviation."""
    values = [generator.uniform(0.2, 0.8)]
    for _ in range(length + 19):
        values.append(3.8 * values[-1] * (1 - values[-1]))
    kept = np.array(values[20:])
    return kept + noise * kept.std() * generator.normal(size=length)


def autoregression(length, generator, coefficients=(0.5,)):
    values = generator.normal(size=length + 100)
    for step in range(len(coefficients), len(values)):
        values[step] += sum(weight * values[step - lag] for lag, weight in enumerate(coefficients, 1))
    return values[100:]
