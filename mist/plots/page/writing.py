"""Put the report together and write it."""

from base64 import b64encode
from hashlib import sha256
from importlib.resources import files
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from mist.base.errors import InputError
from mist.plots import sentences, tables
from mist.plots.abundance import plot_index
from mist.plots.eigenvectors import plot_eigenvectors
from mist.plots.matrices import plot_correlations, plot_interactions
from mist.plots.mesh_map import plot_mesh
from mist.plots.page import explorer, methods
from mist.plots.page.contents import Contents, Findings
from mist.plots.productivity_maps import plot_productivity
from mist.plots.ranks import plot_aic
from mist.plots.residuals import plot_residuals
from mist.plots.style import marked_unconverged
from mist.plots.wording import rank_label
from mist.survey.description import as_html

_DPI, _PIXELS_PER_INCH_SHOWN = 150, 105


def checked_path(path: str | PathLike[str]) -> Path:
    """Where a report may be written, with its folder made. The ending keeps a slip from overwriting data or a fit."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"path must name a file, such as 'report.html', not be {path!r}.")
    file = Path(path).expanduser()
    if file.is_dir():
        raise InputError(f"{file} is a folder. Name a file, such as {file / 'report.html'}.")
    if file.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is a web page, so its name must end in .html, which {file.name!r} does not.")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"A file stands in the way of the folder {file.parent}.") from None
    return file


def write_report(contents: Contents, file: Path) -> Path:
    """Write the page. The template escapes all text but for `Markup`, which was escaped as it was made."""
    survey, ranks, findings = contents.survey, contents.ranks, contents.findings
    script = _source("explorer.js")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters.update(rank_label=rank_label, joined=sentences.joined)
    page = environment.from_string(_source("report.html")).render(
        contents=contents,
        style=Markup(_source("report.css")),
        script=Markup(script),
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        survey_tables=Markup(as_html(survey)),
        mesh_image=_image(plot_mesh(contents.mesh, survey)),
        rank_table=Markup(tables.rank_table(ranks)),
        rank_sentences=sentences.rank_sentences(ranks),
        aic_image=_image(plot_aic(ranks)) if len(ranks) > 1 and findings is not None else None,
        shown=None if findings is None else _shown(contents, findings),
        methods=methods.methods_paragraph(contents),
        reminder=methods.reminder(contents),
        references=methods.references(contents),
        software=methods.software(),
    )
    file.write_text(page, encoding="utf-8", newline="\n")
    return file


def _shown(contents: Contents, findings: Findings) -> dict[str, Any]:
    survey, mesh = contents.survey, contents.mesh
    has_correlations = len(survey.species) > 1 and findings.rank != "independent"

    def image(figure: Figure) -> dict[str, Any]:
        return _image(marked_unconverged(figure) if findings.stopped_short else figure)

    return {
        "meaning": sentences.meaning_of_rank(findings.rank, len(survey.species)),
        "sentences": sentences.interaction_sentences(findings.B, findings.B_se),
        "parameter_table": Markup(tables.parameter_table(findings.parameters)),
        "outlines": explorer.outlines(survey, mesh, contents.model),
        "layers": explorer.layers(findings.density),
        "interactions": image(plot_interactions(findings.B, findings.B_se)),
        "eigenvectors": image(plot_eigenvectors(findings.eigenvalues, findings.eigenvectors)),
        "correlations": image(plot_correlations(findings.correlations)) if has_correlations else None,
        "productivity": image(plot_productivity(findings.productivity, survey=survey, mesh=mesh, model=contents.model)),
        "index": image(plot_index(findings.index, findings.forecast, survey.species)),
        "residuals": image(plot_residuals(findings.residuals, survey.species)),
    }


def _source(name: str) -> str:
    return files("mist.plots.page").joinpath(name).read_text(encoding="utf-8")


def _image(figure: Figure) -> dict[str, Any]:
    png = BytesIO()
    figure.savefig(png, format="png", dpi=_DPI)
    width, height = (round(side * _PIXELS_PER_INCH_SHOWN) for side in figure.get_size_inches())
    return {"source": f"data:image/png;base64,{b64encode(png.getvalue()).decode()}", "width": width, "height": height}
