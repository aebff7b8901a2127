"""A survey at a glance, as text and as HTML."""

import textwrap
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from mist.survey.extent import describe_box
from mist.survey.roles import SURVEY_ROLES
from mist.survey.years import year_ranges
from mist.tables import count_of

if TYPE_CHECKING:
    from mist.survey.record import Survey

_WIDTH = 100


def as_text(survey: "Survey") -> str:
    """What `print(survey)` shows."""
    lines = [_title(survey)]
    for label, text in _facts(survey).items():
        lines.append(_wrapped(text, f"  {label:<12}"))
    table = _species_rows(survey)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines.append("")
    for name, *figures in table:
        cells = [figure.rjust(width) for figure, width in zip(figures, widths[1:], strict=True)]
        lines.append("  ".join(["", name.ljust(widths[0]), *cells]))
    if survey.notes:
        lines += ["", "Notes", *(_wrapped(note, "  - ") for note in survey.notes)]
    return "\n".join(lines)


def as_html(survey: "Survey") -> str:
    """What a notebook shows. All text is escaped."""
    left = ' style="text-align: left"'
    facts = "".join(
        f"<tr><th{left}>{label}</th><td{left}>{escape(text)}</td></tr>" for label, text in _facts(survey).items()
    )
    heading, *rows = _species_rows(survey)
    species = "".join(
        f"<tr><th{left}>{escape(name)}</th>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"
        for tag, (name, *cells) in [("th", heading), *(("td", row) for row in rows)]
    )
    notes = "".join(f"<li>{escape(note)}</li>" for note in survey.notes)
    # The classes stop MathJax from reading a pair of dollar signs in a name as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{_title(survey)}</strong></p>'
        f"<table>{facts}</table><table>{species}</table>{f'<ul>{notes}</ul>' if notes else ''}</div>"
    )


def _wrapped(text: str, lead: str) -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _title(survey: "Survey") -> str:
    return f"Survey of {len(survey.species)} species in {count_of(survey.samples['tow'].nunique(), 'tow')}"


def _facts(survey: "Survey") -> dict[str, str]:
    samples, gaps = survey.samples, survey.unsampled_years
    sampled = f"{len(survey.sampled_years)} sampled; modelled without samples: {year_ranges(gaps)}" if gaps else ""
    facts = {
        "Years": f"{year_ranges(survey.years)} ({sampled or 'all sampled'})",
        "Columns": ", ".join(role if name == role else f"{role} = {name}" for role, name in survey.columns.items()),
        "Also kept": ", ".join(str(name) for name in samples if name not in SURVEY_ROLES),
        "Units": survey.units or "not known, so an index is relative (see units=)",
        "Projection": str(survey.projection or "none: x and y are km as given"),
        "Extent": f"{describe_box(samples[['x', 'y']].to_numpy())} km",
    }
    if "longitude" in samples:
        # The survey lies east of the widest gap between longitudes, which need not be at 180°.
        east = np.unique(samples["longitude"])
        gap = int(np.argmax(np.diff(east, append=east[0] + 360)))
        facts["Extent"] += (
            f"; longitude {east[(gap + 1) % len(east)]:.2f} to {east[gap]:.2f}, "
            f"latitude {samples['latitude'].min():.2f} to {samples['latitude'].max():.2f}"
        )
    return {label: text for label, text in facts.items() if text}


def _species_rows(survey: "Survey") -> list[list[str]]:
    rows = [["Species", "Tows", "Zeros", "Mean catch ÷ effort", "Years caught"]]
    samples = survey.samples
    if survey.catch_kind == "log":
        with np.errstate(over="ignore"):
            samples = samples.assign(catch=np.exp(samples["catch"]))
    for name in survey.species:
        own = samples.loc[samples["species"] == name, ["year", "catch", "effort"]]
        caught = own["catch"] > 0
        mean = np.format_float_positional((own["catch"] / own["effort"]).mean(), 4, fractional=False, trim="-")
        years = f"{own['year'][caught].nunique()} of {own['year'].nunique()}"
        rows.append([name, f"{len(own):,}", f"{1 - caught.mean():.1%}", mean, years])
    return rows
