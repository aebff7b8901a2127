"""Nonlinear forecasting, and mechanistic models of a predator and its prey."""

from mist.series.nonlinear.edm.community import community_dynamics
from mist.series.nonlinear.edm.forecasts import s_map, simplex
from mist.series.nonlinear.edm.pairs import co_predict
from mist.series.nonlinear.edm.rates import partial_rate_correlation
from mist.series.nonlinear.edm.surrogates import nonlinearity_test
from mist.series.nonlinear.edm.tree import cluster_species

__all__ = [
    "cluster_species",
    "co_predict",
    "community_dynamics",
    "nonlinearity_test",
    "partial_rate_correlation",
    "s_map",
    "simplex",
]
