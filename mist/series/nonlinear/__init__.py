"""Nonlinear forecasting, and mechanistic models of a predator and its prey."""

from mist.series.nonlinear.edm.community import community_dynamics
from mist.series.nonlinear.edm.forecasts import s_map, simplex
from mist.series.nonlinear.edm.pairs import co_predict
from mist.series.nonlinear.edm.rates import partial_rate_correlation
from mist.series.nonlinear.edm.surrogates import nonlinearity_test
from mist.series.nonlinear.edm.tree import cluster_species
from mist.series.nonlinear.predation.fitting import fit_predator_prey
from mist.series.nonlinear.predation.model import PredatorPreyModel
from mist.series.nonlinear.predation.verdict import compare_predation
from mist.series.nonlinear.seasonal.model import SeasonalMap

__all__ = [
    "PredatorPreyModel",
    "SeasonalMap",
    "cluster_species",
    "co_predict",
    "community_dynamics",
    "compare_predation",
    "fit_predator_prey",
    "nonlinearity_test",
    "partial_rate_correlation",
    "s_map",
    "simplex",
]
