"""Fits and selections as HTML tables, for notebooks and the report. All text is escaped."""

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np
import pandas as pd

from mist.derive.checks import Checks
from mist.plots.sentences import rank_sentences
from mist.plots.wording import number, rank_label
from mist.survey import Survey

_LEFT = ' style="text-align: left"'
_ALL_PASSED = "Every check passed."
_NONE_CONVERGED = "No model converged. See why with selection.fits[rank].check()."


def _table(heading: Sequence[str], rows: Iterable[Sequence[str]], *, names: int = 1) -> str:
    """A table whose first `names` columns hold words, and the others numbers."""

    def line(tag: str, cells: Sequence[str]) -> str:
        marked = (f"<{tag}{_LEFT * (place < names)}>{escape(cell)}</{tag}>" for place, cell in enumerate(cells))
        return f"<tr>{''.join(marked)}</tr>"

    return (
        f"<table><thead>{line('th', heading)}</thead><tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"
    )


def _cell(value: float, pattern: str) -> str:
    return "–" if np.isnan(value) else number(value, pattern)


def rank_table(table: pd.DataFrame) -> str:
    """The AIC table, with whichever of its columns are given."""
    columns = {
        "log_likelihood": ("Log-likelihood", ",.2f"),
        "n_parameters": ("Parameters", ".0f"),
        "aic": ("AIC", ",.2f"),
        "delta_aic": ("ΔAIC", ",.2f"),
        "delta_aic_error": ("Its Monte Carlo error", ",.2f"),
        "weight": ("Weight", ".3f"),
    }
    shown = {name: column for name, column in columns.items() if name in table}
    rows = [
        [
            rank_label(rank) + " (best)" * bool(row.get("delta_aic") == 0),
            *(_cell(row[name], pattern) for name, (_, pattern) in shown.items()),
            "yes" if row["converged"] else "no",
        ]
        for rank, row in table.iterrows()
    ]
    return _table(["Model", *(heading for heading, _ in shown.values()), "Converged"], rows)


def _interaction_table(B: pd.DataFrame, B_se: pd.DataFrame) -> str:
    """B, with each standard error in brackets."""

    def entry(value: float, error: float) -> str:
        return "0 (fixed)" if error == 0 else _cell(value, ".3f") + (f" ({error:.3f})" if error > 0 else "")

    rows = [[name, *map(entry, B.loc[name], B_se.loc[name, B.columns])] for name in B.index]
    return _table(["Growth of ↓, density of →", *B.columns], rows)


def parameter_table(table: pd.DataFrame) -> str:
    """Every parameter with its standard error."""
    rows = [
        [row["parameter"], row["species"], row["other"], _cell(row["estimate"], ",.4g"), _cell(row["se"], ",.3g")]
        for row in table.to_dict("records")
    ]
    return _table(["Parameter", "Species", "Other species, or term", "Value", "Standard error"], rows, names=3)


def fit_view(survey: Survey, row: pd.DataFrame, B: pd.DataFrame, B_se: pd.DataFrame, checks: Checks) -> str:
    """What a notebook shows for a fit."""
    doubts = [[verdict.name, verdict.finding, verdict.remedy] for verdict in checks.failed]
    parts = [
        rank_table(row),
        _paragraph("The interaction matrix B, with any standard errors in brackets:"),
        _interaction_table(B, B_se),
        _table(["Needs attention", "Finding", "What to do"], doubts, names=3) if doubts else _paragraph(_ALL_PASSED),
    ]
    return _view("Fit", survey, parts)


def selection_view(survey: Survey, table: pd.DataFrame) -> str:
    """What a notebook shows for a selection."""
    outcome = " ".join(rank_sentences(table)) if table["converged"].any() else _NONE_CONVERGED
    return _view("Choice of rank", survey, [rank_table(table), _paragraph(outcome)])


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _view(subject: str, survey: Survey, parts: list[str]) -> str:
    title = f"{subject} for {len(survey.species)} species, {survey.years[0]}–{survey.years[-1]}"
    # The classes stop MathJax from reading a pair of dollar signs in a name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{title}</strong></p>{"".join(parts)}</div>'
