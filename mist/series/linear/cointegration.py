"""Johansen's cointegration analysis: the rank, α and β, and likelihood-ratio tests on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from mist.base.errors import InputError, whole_number
from mist.base.text import figure_label
from mist.series._input import Names, Source, Years, as_series, known_names, quoted, span
from mist.series._result import BLUE, GREY, ORANGE, Result, panels, table_text
from mist.series.linear.guards import TABULATED_LEVELS, one_of, require_autoregression
from mist.series.linear.reduced_rank import MOST_SERIES, ErrorCorrection, critical_values
from mist.series.linear.regression import bic_by_lags, least_squares, most_lags, seasonal_dummies

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHOD = "Johansen's test"
_CONSTANTS = {"restricted": "the constant inside the relation", "free": "a free constant", "none": "no constant"}


class LikelihoodRatio(NamedTuple):
    null: str
    statistic: float
    df: int
    p_value: float


def chi_squared_test(null: str, statistic: float, df: int) -> LikelihoodRatio:
    from scipy.special import chdtrc

    return LikelihoodRatio(null, max(float(statistic), 0.0), int(df), float(chdtrc(df, max(statistic, 0))))


@dataclass(frozen=True, repr=False, eq=False)
class Cointegration(Result):
    """Δx_t = αβᵀ(x_{t−1}, 1) + Σ Θ_i Δx_{t−i} + e_t at `rank`. `bic` is by lag order, if BIC chose the order."""

    series: pd.DataFrame
    rank: int
    level: float
    bic: pd.Series | None
    _model: ErrorCorrection

    @property
    def lags(self) -> int:
        return self._model.lags

    @property
    def constant(self) -> str:
        return self._model.constant

    @property
    def eigenvalues(self) -> pd.Series:
        return self._by_rank(self._model.solution[0], "eigenvalue")

    @property
    def trace(self) -> pd.Series:
        """−n Σ_{i>r} log(1 − λ_i), which tests rank r against full rank, for r = 0, 1, …"""
        return self._by_rank(_trace(self._model), "trace")

    @property
    def max_eigen(self) -> pd.Series:
        """−n log(1 − λ_{r+1}), which tests rank r against r + 1."""
        return self._by_rank(self._model.gains(), "max_eigen")

    @property
    def trace_critical(self) -> pd.DataFrame:
        return self._critical("trace")

    @property
    def max_eigen_critical(self) -> pd.DataFrame:
        return self._critical("max_eigen")

    @property
    def table(self) -> pd.DataFrame:
        critical = self.trace_critical[self.level].rename("critical")
        table = pd.concat([self.eigenvalues, self.trace, critical], axis=1)
        return table.assign(rejected=table["trace"] > critical)

    @property
    def alpha(self) -> pd.DataFrame:
        """How fast each species responds to each relation."""
        return pd.DataFrame(self._model.relations(self.rank)[0], self.series.columns, self._relations)

    @property
    def beta(self) -> pd.DataFrame:
        """The relations, scaled so that the first species has 1; a restricted constant is the last row."""
        rows = [*self.series.columns] + ["constant"] * (self.constant == "restricted")
        return pd.DataFrame(self._model.relations(self.rank)[1], rows, self._relations)

    @property
    def B(self) -> pd.DataFrame:
        """αβᵀ: the long-run effect of the column's species on the row's growth."""
        alpha, beta = self._model.relations(self.rank)
        return self._square(alpha @ beta[: len(alpha)].T)

    @property
    def short_run(self) -> dict[int, pd.DataFrame]:
        """Θ_i by lag: the effect of the column's past change on the row's change."""
        slopes, size = least_squares(*self._model.given_beta(self.rank)).T, self.series.shape[1]
        return {lag: self._square(slopes[:, (lag - 1) * size : lag * size]) for lag in range(1, self.lags)}

    @property
    def tests(self) -> pd.DataFrame:
        """The test of the constant, and of each species' row of β and of α. They need a rank between 0 and full."""
        found = [self.test_constant()] if self.constant != "none" else []
        found += [test(name) for test in (self.test_beta, self.test_alpha) for name in self.series.columns]
        return pd.DataFrame(found).set_index("null")

    def test_constant(self) -> LikelihoodRatio:
        """Test the constant inside the relation against a free one, which lets the series drift."""
        size = self.series.shape[1]
        if self.constant == "none" or self.rank == size:
            raise InputError("The constant can be tested only in a model that has one, and at less than full rank.")
        inside, free = (_trace(replace(self._model, constant=kind))[self.rank] for kind in ("restricted", "free"))
        return chi_squared_test("no drift: the constant is inside the relation", inside - free, size - self.rank)

    def test_beta(self, *restrictions: str | Mapping[str, float] | Sequence[str]) -> LikelihoodRatio:
        """Test that the named species are in no relation.

        A mapping instead says that a weighted sum of coefficients is zero: {"cod": 1, "hake": 1} makes them opposite.
        """
        sums = [each for each in restrictions if isinstance(each, Mapping)]
        names = [
            name for each in restrictions if not isinstance(each, Mapping) for name in np.atleast_1d(each).tolist()
        ]
        weights = [{name: 1.0} for name in names] + sums
        matrix = np.zeros((len(weights), len(self._model.solution[1])))
        for row, each in zip(matrix, weights, strict=True):
            places = self.series.columns.get_indexer(known_names(list(each), self.series.columns, "species"))
            row[places] = pd.to_numeric(list(each.values()), errors="coerce")
        if not weights or not np.isfinite(matrix).all() or np.linalg.matrix_rank(matrix) < len(weights):
            raise InputError("Give species' names, or finite weights by name, none of which follows from the others.")
        self._require_room(len(weights), "β")
        nulls = [f"{name} is in no relation" for name in names]
        nulls += [" ".join(f"{float(weight):+g} β[{name}]" for name, weight in each.items()) + " = 0" for each in sums]
        return chi_squared_test("; ".join(nulls), self._model.beta_ratio(self.rank, matrix), self.rank * len(weights))

    def test_alpha(self, *species: str | Sequence[str]) -> LikelihoodRatio:
        """Test that the named species do not respond to any relation."""
        names = known_names([name for each in species for name in np.atleast_1d(each)], self.series.columns, "species")
        self._require_room(len(names), "α")
        ratio = self._model.alpha_ratio(self.rank, self.series.columns.isin(names))
        return chi_squared_test("; ".join(f"{name} does not respond" for name in names), ratio, self.rank * len(names))

    def _drift_tests(self, rank_is_given: bool) -> dict[int, LikelihoodRatio]:
        """The test of the constant by rank. A restricted model passes drift off as one relation more, so look below."""
        ranks = [self.rank] if rank_is_given else [self.rank, self.rank - 1]
        return {rank: replace(self, rank=rank).test_constant() for rank in ranks if 0 <= rank < self.series.shape[1]}

    def _require_room(self, count: int, matrix: str) -> None:
        size = self.series.shape[1]
        if self.rank == 0:
            raise InputError(
                f"At rank 0 there is no relation, so {matrix} cannot be tested. To assume one, set rank=1."
            )
        if count > size - self.rank:
            raise InputError(
                f"At rank {self.rank} with {size} species, {matrix} can take {size - self.rank} restriction(s), not "
                f"{count}. Name fewer species, or set a lower rank."
            )

    @property
    def _relations(self) -> pd.Index:
        return pd.RangeIndex(1, self.rank + 1, name="relation")

    def _by_rank(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, pd.RangeIndex(len(values), name="rank"), name=name)

    def _critical(self, statistic: str) -> pd.DataFrame:
        values = critical_values(statistic, self.constant, self.series.shape[1])
        return pd.DataFrame(values, self.trace.index, pd.Index(TABULATED_LEVELS, name="level"))

    def _square(self, matrix: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(matrix, self.series.columns.rename("affected"), self.series.columns.rename("source"))

    def _rank_summary(self) -> str:
        size, model = self.series.shape[1], self._model
        meanings = {0: "no long-run relation is detected", size: "every series is stationary by itself"}
        meaning = meanings.get(self.rank, f"{self.rank} long-run relation(s), and {size - self.rank} shared trend(s)")
        lines = [
            f"Johansen's trace test, {span(self.series)}: {self.lags} lag(s) in levels"
            f"{' by BIC' * (self.bic is not None)}, {_CONSTANTS[self.constant]}"
            f"{f', {model.seasons} seasons' * (model.seasons > 1)}, level {self.level:g}",
            "",
            table_text(self.table.reset_index(), index=False),
            "",
            f"Rank {self.rank}: {meaning}.",
        ]
        tested = _tested_rank(model, self.level)
        corrected = _tested_rank(model, self.level, 1 - size * self.lags / model.rows)
        if tested != self.rank:
            lines.append(f"That rank was given; the test picks {tested}.")
        elif corrected != tested:
            lines.append(f"The series are short: with Reinsel and Ahn's correction for that, the rank is {corrected}.")
        drift = self._drift_tests(tested != self.rank).values() if self.constant == "restricted" else []
        if any(test.p_value <= self.level for test in drift):
            lines.append(
                'The series drift, which this model cannot express and may count as a relation: use constant="free".'
            )
        return "\n".join(lines)

    def summary(self) -> str:
        parts = [self._rank_summary()]
        if self.rank:
            parts += [f"{name}\n{table_text(getattr(self, name))}" for name in ("beta", "alpha", "B")]
        if 0 < self.rank < self.series.shape[1]:
            parts.append(f"Likelihood-ratio tests\n{table_text(self.tests)}")
        return "\n\n".join(parts)

    def plot(self) -> "Figure":
        """The trace statistics beside their critical values, and each relation through time."""
        figure, (first, *rest) = panels(1 + self.rank)
        first.bar(self.trace.index, self.trace, color=BLUE, width=0.6, label="trace")
        first.plot(
            self.table["critical"], "_", color=ORANGE, markersize=28, mew=2.5, label=f"critical at {self.level:g}"
        )
        first.set(xlabel="rank tested", xticks=self.trace.index, title=f"Rank {self.rank}")
        first.legend(frameon=False, markerscale=0.6)
        beta, size = self.beta.to_numpy(), self.series.shape[1]
        departures = self.series.to_numpy() @ beta[:size] + beta[size:].sum(axis=0)
        for number, (panel, values) in enumerate(zip(rest, departures.T, strict=True), 1):
            panel.plot(self.series.index, values, color=BLUE)
            panel.axhline(values.mean() if self.constant == "free" else 0, color=GREY, linewidth=0.8)
            panel.set(title=f"Relation {number}", xlabel=figure_label(self.series.index.name))
        return figure


def _trace(model: ErrorCorrection) -> np.ndarray:
    return np.cumsum(model.gains()[::-1])[::-1]


def _tested_rank(model: ErrorCorrection, level: float, factor: float = 1.0) -> int:
    """The first rank that is not rejected."""
    critical = critical_values("trace", model.constant, model.values.shape[1])[:, TABULATED_LEVELS.index(level)]
    return int(np.cumprod(factor * _trace(model) > critical).sum())


def johansen(
    series: Source,
    lags: int | str = 2,
    *,
    species: Names = None,
    years: Years = None,
    constant: str = "restricted",
    seasons: int = 1,
    rank: int | None = None,
    max_lags: int | None = None,
    level: float = 0.05,
) -> Cointegration:
    """Count the long-run relations among series that may each wander, and estimate them.

    `lags` counts lags in levels; "bic" picks from 1 to `max_lags`. `constant` is "restricted" (inside the relation),
    "free" (the series drift) or "none". `seasons=4` adds centred quarterly dummies. `rank` overrides the trace test.
    """
    one_of(constant, "constant", list(_CONSTANTS))
    one_of(level, "level", TABULATED_LEVELS)
    seasons = whole_number(seasons, "seasons") or 1
    frame = as_series(series, species=species, years=years, method=_METHOD, minimum_length=10)
    size, values, bic = frame.shape[1], frame.to_numpy(), None
    if not 2 <= size <= MOST_SERIES:
        raise InputError(
            f"{_METHOD} takes 2 to {MOST_SERIES} series, not {size} ({quoted(frame.columns)}). Choose them with "
            "species=[...]; for one series use unit_roots."
        )
    if isinstance(lags, str) and lags == "bic":
        longest = most_lags(len(frame), size, seasons) if max_lags is None else whole_number(max_lags, "max_lags", 1)
        require_autoregression(frame, longest, _METHOD, seasons)
        dummies = seasonal_dummies(len(frame), seasons)
        scores = bic_by_lags(values, longest, covariates=dummies, intercept=constant != "none")
        bic = pd.Series(scores, pd.RangeIndex(1, longest + 1, name="lags"), name="bic")
        lags = int(bic.idxmin())
    elif max_lags is not None:
        raise InputError('max_lags has a meaning only with lags="bic".')
    model = ErrorCorrection(values, whole_number(lags, 'lags, unless it is "bic",', 1), constant, seasons)
    require_autoregression(frame, model.lags, _METHOD, seasons)
    if rank is not None and whole_number(rank, "rank") > size:
        raise InputError(f"rank can be at most {size}, the number of series, not {rank}.")
    return Cointegration(frame, _tested_rank(model, level) if rank is None else int(rank), level, bic, model)
