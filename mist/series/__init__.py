"""Methods for annual series: a data frame in, with a row for each year and a column for each species."""

from mist.series._index_table import from_index
from mist.series.linear.autoregression import fit_mar
from mist.series.linear.cointegration import johansen
from mist.series.linear.comparison import compare_mar
from mist.series.linear.control import trophic_control
from mist.series.linear.pairwise import pairwise_control
from mist.series.linear.simulation_checks import cross_correlation_check, selection_check
from mist.series.linear.stationarity import unit_roots
from mist.series.linear.tow_index import abundance_index
from mist.series.nonlinear import (
    PredatorPreyModel,
    SeasonalMap,
    cluster_species,
    co_predict,
    community_dynamics,
    compare_predation,
    fit_predator_prey,
    nonlinearity_test,
    partial_rate_correlation,
    s_map,
    simplex,
)

__all__ = [
    "PredatorPreyModel",
    "SeasonalMap",
    "abundance_index",
    "cluster_species",
    "co_predict",
    "community_dynamics",
    "compare_mar",
    "compare_predation",
    "cross_correlation_check",
    "fit_mar",
    "fit_predator_prey",
    "from_index",
    "johansen",
    "nonlinearity_test",
    "pairwise_control",
    "partial_rate_correlation",
    "s_map",
    "selection_check",
    "simplex",
    "trophic_control",
    "unit_roots",
]
