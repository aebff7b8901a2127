from dataclasses import replace

import numpy as np
import pytest

import mist
from tests.cases import TRUTH

STABLE = replace(TRUTH, B=[[-0.5, 0.2], [-0.1, -0.4]], productivity=[0.6, 1.0], productivity_sd=[0.4, 0.3])
CASES = {
    "equilibrium": ({"initial": "equilibrium"}, {"initial_offset": [0.5, -0.8]}),
    "free": ({"initial": "free"}, {"initial_sd": [1.0, 0.4]}),
    "ranges": ({"ranges": "by_species"}, {"productivity_range": [20.0, 70.0]}),
    "correlated": (
        {"correlated_productivity": True},
        {"productivity_sd": None, "productivity_cov": [[0.16, -0.09], [-0.09, 0.09]]},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_an_options_parameters_are_recovered_and_it_beats_the_default(case):
    model, truth = mist.Model(**CASES[case][0]), replace(STABLE, **CASES[case][1])
    survey = mist.simulate(truth, sites=60, years=20, tows_per_site=3, model=model, seed=1)
    found = mist.fit(survey, 2, model=model, progress=False)
    assert found.converged
    for name in ("B", "process_cov", *(name for name, value in CASES[case][1].items() if value is not None)):
        miss = np.abs(getattr(found.parameters, name) - getattr(truth, name))
        assert (miss < 3.5 * found._fitted.standard_errors[name]).all(), name
    assert found.log_likelihood > mist.fit(survey, 2, progress=False).log_likelihood
