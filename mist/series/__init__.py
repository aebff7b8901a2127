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

__all__ = [
    "abundance_index",
    "compare_mar",
    "cross_correlation_check",
    "fit_mar",
    "from_index",
    "johansen",
    "pairwise_control",
    "selection_check",
    "trophic_control",
    "unit_roots",
]
