"""The choice of rank and the entries of B, in plain words."""

import numpy as np
import pandas as pd

from mist.base.text import joined
from mist.derive.rank_choice import undecided_sentences
from mist.derive.uncertainty import Z95
from mist.plots.wording import number, rank_label

_CLOSE_IN_AIC = 2.0
_ROUNDING = 1e-12


def meaning_of_rank(rank: int | str, n_species: int) -> str:
    if isinstance(rank, str):
        return "Each species responds to its own density only, and its yearly shocks are its own."
    if rank == 0:
        return "B is zero: growth does not depend on density, and every species drifts."
    if n_species == 1:
        return "The species' growth depends on its density."
    if rank == n_species:
        return "B has full rank: growth depends on every combination of the species' log-densities."
    drifting = n_species - rank
    return (
        f"Growth depends on {rank} combination{'s' * (rank > 1)} of the {n_species} species' log-densities, and "
        f"{drifting} pattern{'s' * (drifting > 1)} of change drift{'s' * (drifting == 1)} with no pull back."
    )


def rank_sentences(table: pd.DataFrame) -> list[str]:
    """How firm the choice among several ranks is."""
    if len(table) < 2 or not table["converged"].any():
        return []
    ordered = table[table["converged"]].sort_values("aic")
    best, rivals = ordered.iloc[0], ordered.iloc[1:]
    if rivals.empty:
        sentences = [f"{rank_label(best.name)} is the only model that converged."]
    else:
        sentences = [f"{rank_label(best.name)} has the least AIC, and {best['weight']:.0%} of the Akaike weight."]
    if close := [rank_label(rank).lower() for rank in rivals.index[rivals["delta_aic"] < _CLOSE_IN_AIC]]:
        sentences.append(f"The data hardly tell it from {joined(close, 'or')} (ΔAIC below {_CLOSE_IN_AIC:.0f}).")
    sentences += undecided_sentences(table)
    for rank, row in table[~table["converged"]].iterrows():
        doubt = ", but its AIC is already lower, so the choice is in doubt" * bool(row["aic"] < best["aic"])
        sentences.append(f"{rank_label(rank)} did not converge and is left out of the comparison{doubt}.")
    return sentences


def interaction_sentences(B: pd.DataFrame, B_se: pd.DataFrame) -> dict[str, list[str]]:
    """For each species, what goes with its growth: its own density first, then the others' by strength."""
    return {name: _about(name, B.loc[name], B_se.loc[name]) for name in B.index}


def _about(affected: str, effects: pd.Series, errors: pd.Series) -> list[str]:
    sentences, unclear = [], []
    for cause in sorted(effects.index, key=lambda cause: (cause != affected, -abs(effects[cause]))):
        effect, error = effects[cause], errors[cause]
        density = "its own density" if cause == affected else f"the density of {cause}"
        if abs(effect) <= Z95 * error and error > 0:
            unclear.append(cause)
        elif abs(effect) > _ROUNDING:
            low, high = sorted(_percent(effect + side * Z95 * error, sign=np.sign(effect)) for side in (-1, 1))
            interval = f"95% interval {_figure(low)} to {_figure(high)}" if error > 0 else "no interval"
            change = f"{_figure(_percent(effect, sign=np.sign(effect)))} {'more' if effect > 0 else 'less'}"
            sentences.append(f"Twice {density} goes with {change} growth ({interval}).")
    if unclear:
        others = [cause for cause in unclear if cause != affected]
        parts = ["its own density"] * (affected in unclear)
        parts += [f"the density of {joined(others, 'or')}"] if others else []
        sentences.append(f"No clear association with {', nor with '.join(parts)}.")
    return sentences or ["In this model its growth depends on no species' density."]


def _percent(effect: float, *, sign: float) -> float:
    """Doubling a density adds log 2 to its logarithm, and so multiplies the yearly growth factor by 2^B."""
    return sign * 100 * np.expm1(effect * np.log(2))


def _figure(percent: float) -> str:
    return number(percent, ",.0f" if percent >= 9.95 else ".1f" if percent >= 0.1 else ".1g") + "%"
