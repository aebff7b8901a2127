"""The whole analysis of Liu et al. (2012) on one community."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any
from zlib import crc32

import numpy as np
import pandas as pd

from mist.base.errors import InputError, import_extra, whole_number
from mist.base.messages import say
from mist.base.parallel import run_tasks
from mist.series._input import Names, Source, Years, check_series, quoted
from mist.series._result import Result, panels, table_text
from mist.series.nonlinear.edm.pairs import CoPrediction, co_predict, draw_matrix
from mist.series.nonlinear.edm.rates import partial_rate_correlation
from mist.series.nonlinear.edm.settings import several_series
from mist.series.nonlinear.edm.surrogates import LEVEL, nonlinearity_test
from mist.series.nonlinear.edm.tree import SpeciesTree, cluster_species

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHOD = "The analysis of a community"
_DEFAULT_GROUPS = 4


@dataclass(frozen=True, repr=False, eq=False)
class CommunityDynamics(Result):
    """`table` is the paper's Table 2, `co_prediction` is by the S-map, and `prepared` holds the series analysed."""

    table: pd.DataFrame
    co_prediction: CoPrediction
    simplex_co_prediction: CoPrediction
    tree: SpeciesTree
    prepared: pd.DataFrame

    def summary(self) -> str:
        count, tested = len(self.table), self.table["density_dependent"].dropna()
        lines = [
            f"Dynamics of {count} species, first-differenced and standardised",
            f"Nonlinear at the 5% level: {self.table['nonlinear'].sum()} (chance alone gives {LEVEL * count:.1f}).",
            f"Significantly negative rate correlation at lag 1: {tested.sum()} of {len(tested)}.",
        ]
        if sparse := list(self.table.index[self.table["nonlinear"] & self.table["rate_correlation"].isna()]):
            lines.append(f"Years at or below zero, which alone can look nonlinear, occur in {quoted(sparse)}.")
        if not self.table["stationary"].all():
            drifting = self.table.index[~self.table["stationary"]]
            lines.append(f"Not stationary even after differencing (KPSS, 5%): {quoted(drifting)}.")
        shown = self.table.drop(columns=["stationary", "density_dependent"]).reset_index()
        return "\n".join([*lines, "", table_text(shown, index=False), "", self.tree.summary()])

    def plot(self) -> "Figure":
        side = 3.2 + 0.2 * len(self.table)
        figure, (left, right) = panels(2, size=(0.85 * side, side))
        self.tree._draw(left)
        draw_matrix(figure, right, self.co_prediction.rho.loc[self.table.index, self.table.index])
        right.set(yticklabels=[], title="Co-prediction by S-map; the row is the library")
        return figure


def community_dynamics(
    series: Source,
    *,
    species: Names = None,
    years: Years = None,
    groups: int | None = None,
    draws: int = 499,
    tree_draws: int = 1000,
    seed: int = 0,
    executor: Any = None,
    progress: bool = True,
) -> CommunityDynamics:
    """Test each species for density dependence and nonlinearity, co-predict all pairs, and cluster the species.

    Give abundances. As in the paper, they are first-differenced and standardised for all but the rate correlation.
    The tree is cut into `groups`, by default the paper's four.
    """
    whole_number(seed, "seed")
    whole_number(tree_draws, "tree_draws", 10)
    frame = several_series(series, species, years, _METHOD, 3)
    groups = min(_DEFAULT_GROUPS, frame.shape[1] - 1) if groups is None else whole_number(groups, "groups", 1)
    if groups > frame.shape[1]:
        raise InputError(f"{frame.shape[1]} species cannot form {groups} groups.")
    changes = frame.diff().iloc[1:]
    check_series(changes.add_prefix("the yearly change in "), method=_METHOD, gaps=True)
    prepared = (changes - changes.mean()) / changes.std()
    without_logs = frame.columns[(frame <= 0).any()]
    if len(without_logs):
        say(f"No rate correlation is given for {quoted(without_logs)}: zero or negative values have no logarithm.")

    shared: dict[str, Any] = {"executor": executor, "progress": progress}
    tasks = [(frame[name], prepared[name]) for name in frame.columns]
    rows = run_tasks(partial(_describe, draws=draws, seed=seed), tasks, title="Testing each species", **shared)
    table = pd.DataFrame(rows, index=frame.columns).astype({"density_dependent": "boolean"})
    table["stationary"] = [_is_stationary(prepared[name]) for name in frame.columns]
    by_s_map = co_predict(prepared, table["dimension"], theta=table["theta"], **shared)
    by_simplex = co_predict(prepared, table["dimension"], method="simplex", **shared)
    tree = cluster_species(by_s_map, draws=tree_draws, seed=seed, **shared)
    return CommunityDynamics(tree.groups(groups).to_frame().join(table), by_s_map, by_simplex, tree, prepared)


def _describe(task: tuple[pd.Series, pd.Series], draws: int, seed: int) -> dict[str, Any]:
    abundance, prepared = task
    # Seeded by name, so that a species' p-value does not depend on which others are there.
    own_seed = seed << 32 | crc32(str(abundance.name).encode())
    test = nonlinearity_test(prepared, draws=draws, seed=own_seed, progress=False)
    row = {name: getattr(test, name) for name in ("nonlinear", "p_value", "dimension", "theta", "rho", "gain")}
    if (abundance <= 0).any():
        return row | {"rate_correlation": np.nan, "density_dependent": None}
    rates = partial_rate_correlation(abundance, lags=1)
    first = rates.table["correlation"].iloc[0]
    return row | {"rate_correlation": first, "density_dependent": first < -rates.band}


def _is_stationary(column: pd.Series) -> bool:
    """KPSS around a level, with the short lag window 4(n/100)^¼, on the values that are present."""
    values = column.dropna().to_numpy()
    stattools = import_extra("statsmodels.tsa.stattools", "series")
    with warnings.catch_warnings():
        # It warns when its p-value is off its table; only the critical value is used here.
        warnings.simplefilter("ignore")
        statistic, _, _, critical = stattools.kpss(values, nlags=int(4 * (len(values) / 100) ** 0.25))
    return bool(statistic < critical["5%"])
