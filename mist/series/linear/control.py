"""Zhou's whole procedure for finding bottom-up and top-down effects in a community."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mist.base.errors import InputError, whole_number
from mist.series._input import Source, Years, as_series, span
from mist.series._result import Result, panels, table_text
from mist.series.linear.cointegration import Cointegration, LikelihoodRatio, chi_squared_test, johansen
from mist.series.linear.guards import TABULATED_LEVELS, one_of
from mist.series.linear.lagged_effects import Evidence, bootstrap_test, links
from mist.series.linear.pairwise import draw_p_values, draw_series, enough_draws, outcome_name, outcome_sentence
from mist.series.linear.regression import residuals_after
from mist.series.linear.stationarity import UnitRoots, unit_roots

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DIRECTIONS = ("bottom-up", "top-down")


@dataclass(frozen=True, repr=False, eq=False)
class TrophicControl(Result):
    """`outcome` is "bottom-up", "top-down", "both", "none" or "untestable"; `table` holds each test that was made."""

    outcome: str
    conclusion: str
    steps: tuple[str, ...]
    table: pd.DataFrame
    unit_roots: UnitRoots
    cointegration: Cointegration | None
    level: float

    def summary(self) -> str:
        steps = "\n".join(f"{number}. {step}" for number, step in enumerate(self.steps, 1))
        parts = [f"Trophic control, {span(self.unit_roots.series)}, at level {self.level:g}", steps]
        return "\n\n".join(
            [*parts, *([table_text(self.table, decimals=4)] if len(self.table) else []), self.conclusion]
        )

    def plot(self) -> "Figure":
        figure, axes = panels(2 if len(self.table) else 1, size=(5.6, 3.8))
        draw_series(axes[0], self.unit_roots.series)
        if len(self.table):
            draw_p_values(axes[1], self.table, self.level)
        figure.suptitle(f"Effects detected: {self.outcome}")
        return figure


@dataclass
class _Procedure:
    """The steps taken and the tests made so far."""

    resources: list[str]
    consumers: list[str]
    level: float
    steps: list[str] = field(default_factory=list)
    tests: dict[tuple[str, str], tuple[float, float, float, bool]] = field(default_factory=dict)

    @property
    def is_resource(self) -> np.ndarray:
        return np.arange(len(self.resources) + len(self.consumers)) < len(self.resources)

    def rejects(self, part: str, effect: str, test: LikelihoodRatio | Evidence) -> bool:
        self.tests[part, effect] = (test.statistic, test.df, test.p_value, test.p_value <= self.level)
        return test.p_value <= self.level

    def autoregression(self, series: pd.DataFrame, lags: int, draws: int, seed: int) -> str:
        self.steps.append(f"The effects are tested in a MAR({lags}), with {draws} bootstrap draws.")
        values, rng = series.to_numpy(), np.random.default_rng(seed)
        tests = {e: bootstrap_test(values, links(self.is_resource, e), lags, draws=draws, rng=rng) for e in _DIRECTIONS}
        return outcome_name(*(self.rejects("autoregression", effect, test) for effect, test in tests.items()))

    def with_constant_tested(self, model: Cointegration, rank: int | None) -> Cointegration:
        tests = model._drift_tests(rank is not None)
        if not any(self.rejects("constant", f"drift at rank {at}", test) for at, test in tests.items()):
            return model
        model = johansen(model.series, model.lags, constant="free", rank=rank, level=self.level)
        self.steps.append(f"The series drift, so the constant is set free; the rank is then {model.rank}.")
        return model

    def long_run(self, model: Cointegration) -> str:
        for name in model.series.columns:
            self.rejects("relation", f"{name} takes part", model.test_beta(name))
        if not self._takes_part(model, self.resources, "resources"):
            self.steps.append("The resource is not shown to be in any relation, so no long-run effect is tested.")
            return "none"
        bottom_up = self._responds(model, self.consumers, "bottom-up")
        top_down = self._responds(model, self.resources, "top-down")
        if top_down and not self._takes_part(model, self.consumers, "consumers"):
            self.steps.append(
                "The resource responds to a relation that the consumers are not shown to be in. That is regulation "
                "of the resource by itself, so it does not count as a top-down effect."
            )
            top_down = False
            self.tests["long run", "top-down"] = (*self.tests["long run", "top-down"][:3], False)
        return outcome_name(bottom_up, top_down)

    def _takes_part(self, model: Cointegration, group: list[str], label: str) -> bool:
        if len(group) == 1:
            return self.tests["relation", f"{group[0]} takes part"][3]
        # The other species alone cannot hold more relations than there are of them.
        if model.rank > len(self.is_resource) - len(group):
            return True
        return self.rejects("relation", f"the {label} take part", model.test_beta(group))

    def _responds(self, model: Cointegration, group: list[str], effect: str) -> bool:
        """Rejecting 'this group's rows of α are zero' shows the effect on it."""
        room = len(self.is_resource) - len(group)
        if model.rank > room:
            self.steps.append(
                f"With {room} species left to respond, the {effect} effect is tested at rank {room}, as Zhou does. "
                "It concerns only the strongest relation(s)."
            )
            model = replace(model, rank=room)
        return self.rejects("long run", effect, model.test_alpha(group))

    def short_run(self, model: Cointegration) -> str:
        """With β fixed, test the entries of Θ that link the two groups."""
        changes, predictors = model._model.given_beta(model.rank)
        found = []
        for effect, affected in zip(_DIRECTIONS, (~self.is_resource, self.is_resource), strict=True):
            tested = np.flatnonzero(np.tile(~affected, model.lags - 1))
            errors = [residuals_after(changes[:, affected], x) for x in (np.delete(predictors, tested, 1), predictors)]
            null, full = (np.linalg.slogdet(each.T @ each).logabsdet for each in errors)
            # Bartlett's multiplier in place of n keeps the χ² approximation good in short series.
            rows = len(changes) - predictors.shape[1] - (affected.sum() - len(tested) + 1) / 2
            test = chi_squared_test(effect, rows * (null - full), len(tested) * affected.sum())
            found.append(self.rejects("short run", effect, test))
        return outcome_name(*found)


def trophic_control(
    series: Source,
    *,
    resource: str | Sequence[str],
    consumers: str | Sequence[str],
    lags: int | str = "bic",
    rank: int | None = None,
    level: float = 0.05,
    draws: int = 1999,
    seed: int = 0,
    years: Years = None,
) -> TrophicControl:
    """Test for bottom-up and top-down effects between a resource and its consumers, after Zhou (2015, chapter III).

    Stationary series are tested in an autoregression, by bootstrap. Others are tested through their long-run
    relations: the rank, the constant, who takes part (β), who responds (α), and the short-run effects.
    `rank` overrides the unit-root and trace tests. The series should be log abundances.
    """
    one_of(level, "level", TABULATED_LEVELS)
    draws, seed = enough_draws(draws, level), whole_number(seed, "seed")
    groups = [[str(name) for name in np.atleast_1d(group)] for group in (resource, consumers)]
    if not all(groups):
        raise InputError("Name at least one resource and one consumer.")
    frame = as_series(series, species=groups[0] + groups[1], years=years, method="Zhou's procedure", minimum_length=12)
    procedure = _Procedure(groups[0], groups[1], level)
    roots, model = unit_roots(frame, level=level), johansen(frame, lags, rank=rank, level=level)
    verdicts = roots.verdicts
    procedure.steps.append("Unit roots: " + "; ".join(f"{k}: {v}" for k, v in verdicts["level"].items()) + ".")
    if (twice := verdicts.index[verdicts["difference"] == "unit root"]).size:
        procedure.steps.append(f"Caution: even the differences of {', '.join(twice)} wander, which the tests exclude.")

    stationary = rank is None and bool((verdicts["level"] == "stationary").all())
    if not stationary:
        how = "Johansen's trace test gives" if rank is None else "The analysis assumes"
        procedure.steps.append(f"{how} rank {model.rank}, with {model.lags} lag(s){' by BIC' * (lags == 'bic')}.")
        model = procedure.with_constant_tested(model, rank)
    names = [group[0] if len(group) == 1 else f"the group ({', '.join(group)})" for group in groups]

    if stationary or model.rank == frame.shape[1]:
        procedure.steps.append("Every series is taken as stationary.")
        outcome = procedure.autoregression(frame, model.lags, draws, seed)
        conclusion = outcome_sentence(outcome, *names)
    elif model.rank == 0:
        outcome = "untestable"
        conclusion = (
            "No long-run relation is detected, so this procedure cannot test either effect. Short series often miss "
            "a real relation; pairwise_control(methods='ICR') tests lagged effects without needing one."
        )
    else:
        outcome = procedure.long_run(model)
        conclusion = f"In the long run: {outcome_sentence(outcome, *names)}"
        if model.lags > 1:
            conclusion += f"\nIn the short run: {outcome_sentence(procedure.short_run(model), *names)}"
    index = pd.MultiIndex.from_tuples(list(procedure.tests), names=["part", "effect"])
    table = pd.DataFrame(list(procedure.tests.values()), index, [*Evidence._fields, "detected"])
    return TrophicControl(
        outcome, conclusion, tuple(procedure.steps), table, roots, None if stationary else model, level
    )
