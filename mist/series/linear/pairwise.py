"""Zhou's four tests of bottom-up and top-down effects between one resource and one consumer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mist.base.errors import InputError, whole_number
from mist.base.text import figure_label
from mist.series._input import Source, Years, as_series, known_names, span
from mist.series._result import BLUE, GREY, ORANGE, Result, panels, table_text
from mist.series.linear.guards import one_of, require_autoregression, significance_level
from mist.series.linear.lagged_effects import EFFECTS, Evidence, bootstrap_test, correlation_test, links
from mist.series.linear.regression import bic_by_lags, most_lags

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

METHODS = ("SLR", "CC", "MAR", "ICR")
_SHORTEST = 12


def outcome_name(bottom_up: bool, top_down: bool) -> str:
    return ("none", "bottom-up", "top-down", "both")[bottom_up + 2 * top_down]


def outcome_sentence(outcome: str, resource: str, consumer: str) -> str:
    upward, downward = f"{resource} affects {consumer}", f"{consumer} affects {resource}"
    return {
        "none": f"No effect is detected between {resource} and {consumer}, which does not show that there is none.",
        "bottom-up": f"There is a bottom-up effect: {upward}. No top-down effect is detected.",
        "top-down": f"There is a top-down effect: {downward}. No bottom-up effect is detected.",
        "both": f"There are bottom-up and top-down effects: {upward}, and {downward}.",
    }[outcome]


def draw_series(axes: "Axes", series: pd.DataFrame) -> None:
    """The series on one standardised scale."""
    lines = axes.plot(series.index, (series - series.mean()) / series.std())
    axes.legend(
        lines, map(figure_label, series.columns), frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=2
    )
    axes.set(xlabel=figure_label(series.index.name), ylabel="standard deviations from the mean")


def draw_p_values(axes: "Axes", table: pd.DataFrame, level: float) -> None:
    """One dot for each row of a table of tests, filled where the effect is detected."""
    rows = np.arange(len(table))
    p_values = table["p_value"].clip(lower=1e-6)
    axes.scatter(p_values, rows, edgecolors=BLUE, facecolors=np.where(table["detected"], BLUE, "white"), zorder=3)
    axes.axvline(level, color=ORANGE, linestyle="--", linewidth=1)
    axes.set_yticks(rows, [figure_label(": ".join(label)) for label in table.index])
    axes.set(xscale="log", xlim=(min(level, p_values.min()) / 3, 1.3), ylim=(len(table) - 0.5, -0.5))
    axes.set_xlabel(f"p-value (filled: detected at {level:g})")
    axes.grid(axis="y", color=GREY, alpha=0.2)


@dataclass(frozen=True, repr=False, eq=False)
class PairwiseControl(Result):
    """`table` has a row for each method and effect; `outcomes` names what each method detects."""

    table: pd.DataFrame
    outcomes: dict[str, str]
    series: pd.DataFrame
    level: float
    draws: int

    def summary(self) -> str:
        resource, consumer = self.series.columns
        lines = [
            f"Pairwise tests of control: resource {resource}, consumer {consumer}, {span(self.series)}",
            f"Level {self.level:g}; {self.draws} bootstrap draws. The statistic is r for CC, else a likelihood ratio.",
            "",
            table_text(self.table, decimals=4),
            "",
            *(f"{method}: {outcome_sentence(name, resource, consumer)}" for method, name in self.outcomes.items()),
        ]
        if "interactive" in self.table.index.get_level_values("effect"):
            lines.append("'interactive' tests both links at once: either one alone can make it significant.")
        if "SLR" in self.outcomes:
            lines.append("SLR ignores each series' own past, so it raises many false alarms on autocorrelated series.")
        return "\n".join(lines)

    def plot(self) -> "Figure":
        figure, (left, right) = panels(2, size=(4.8, 3.6))
        draw_series(left, self.series)
        draw_p_values(right, self.table, self.level)
        return figure


def pairwise_control(
    series: Source,
    *,
    resource: str,
    consumer: str,
    methods: str | Sequence[str] = METHODS,
    effects: str | Sequence[str] = EFFECTS,
    lags: int | None = None,
    level: float = 0.05,
    draws: int = 1999,
    bootstrap: str = "recursive",
    seed: int = 0,
    years: Years = None,
) -> PairwiseControl:
    """Test whether the resource's past predicts the consumer (bottom-up), and the reverse (top-down).

    `methods` are simple linear regression (SLR), the correlation coefficient (CC), the autoregression (MAR), and its
    form that is robust to unit roots (ICR). The last two take their order from BIC unless `lags` is given.
    `bootstrap="fixed"` adds resampled residuals to the fitted values; "recursive" rebuilds the series from them.
    """
    methods, effects = known_names(methods, METHODS, "method"), known_names(effects, EFFECTS, "effect")
    level, seed = significance_level(level), whole_number(seed, "seed")
    draws = enough_draws(draws, level)
    recursive = one_of(bootstrap, "bootstrap", ("recursive", "fixed")) == "recursive"
    if (methods, effects) == (["CC"], ["interactive"]):
        raise InputError("CC has no test of the interactive effect. Choose another method or effect.")
    name = "A pairwise test"
    frame = as_series(series, species=[resource, consumer], years=years, method=name, minimum_length=_SHORTEST)
    values = frame.to_numpy()
    order = 1
    if {"MAR", "ICR"} & set(methods):
        order = order_by_bic(frame, name) if lags is None else whole_number(lags, "lags", 1)
    require_autoregression(frame, order + ("ICR" in methods), name)

    rows = {}
    for method in methods:
        for effect in effects:
            if (method, effect) == ("CC", "interactive"):
                continue
            # Each test has its own stream, so its p-value does not depend on which others were asked for.
            rng = np.random.default_rng([seed, METHODS.index(method), EFFECTS.index(effect)])
            used = order if method in ("MAR", "ICR") else 1
            evidence = _evidence(values, method, effect, used, recursive, draws, rng)
            # By CC's definition a resource raises its consumer and a consumer lowers its resource.
            right_sign = method != "CC" or (evidence.statistic > 0) == (effect == "bottom-up")
            rows[method, effect] = (used, *evidence, bool(evidence.p_value <= level and right_sign))
    index = pd.MultiIndex.from_tuples(list(rows), names=["method", "effect"])
    table = pd.DataFrame(list(rows.values()), index=index, columns=["lags", *Evidence._fields, "detected"])
    outcomes = {
        method: outcome_name(rows[method, "bottom-up"][-1], rows[method, "top-down"][-1])
        for method in methods
        if {"bottom-up", "top-down"} <= set(effects)
    }
    return PairwiseControl(table, outcomes, frame, level, draws)


def enough_draws(draws: int, level: float) -> int:
    """With fewer than 1/level − 1 draws no p-value could reach the level."""
    return whole_number(draws, "draws", int(np.ceil(1 / level - 1 - 1e-9)))


def order_by_bic(frame: pd.DataFrame, method: str) -> int:
    longest = most_lags(*frame.shape)
    require_autoregression(frame, longest, method)
    return int(bic_by_lags(frame.to_numpy(), longest).argmin()) + 1


def _evidence(
    values: np.ndarray, method: str, effect: str, lags: int, recursive: bool, draws: int, rng: np.random.Generator
) -> Evidence:
    if method == "CC":
        source = 0 if effect == "bottom-up" else 1
        return correlation_test(values[:-1, source], values[1:, 1 - source])
    return bootstrap_test(
        values,
        links(np.array([True, False]), effect),
        lags,
        extra_lags=int(method == "ICR"),
        own_past=method != "SLR",
        # SLR is no model of the dynamics, so there is nothing to run forward.
        recursive=recursive and method != "SLR",
        draws=draws,
        rng=rng,
    )
