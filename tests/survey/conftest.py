import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def tows():
    """A clean long table: 24 tows in 2001, 2002 and 2004, each with a row for cod and one for hake."""
    random = np.random.default_rng(0)
    places = pd.DataFrame(
        {
            "tow": np.arange(24) + 100,
            "year": np.repeat([2001, 2002, 2004], 8),
            "longitude": random.uniform(-65, -61, 24).round(4),
            "latitude": random.uniform(46, 48, 24).round(4),
            "effort": random.uniform(0.5, 2, 24).round(2),
            "depth": random.uniform(20, 200, 24).round(1),
        }
    )
    table = places.merge(pd.DataFrame({"species": ["cod", "hake"]}), how="cross")
    return table.assign(catch=np.where(np.arange(48) % 6 == 1, 0, random.lognormal(2, 1, 48).round(2)))
