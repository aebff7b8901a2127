"""The folder of results."""

import tempfile
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from mist.base.errors import InputError
from mist.base.messages import say, track, warn
from mist.base.text import file_stems, write_csv
from mist.results import Fit, RankSelection

FIT, SELECTION, UNFINISHED = "fit.nc", "selection.nc", "selection-unfinished.nc"
MAPS, REPORT = "maps", "report.html"
_AIC, _B, _B_SE, _PARAMETERS, _SUMMARY = "aic.csv", "B.csv", "B_se.csv", "parameters.csv", "summary.txt"
_SAVED = (FIT, SELECTION, UNFINISHED)
_DERIVED = (_AIC, _B, _B_SE, _PARAMETERS, _SUMMARY, MAPS, REPORT)
_DOTS_PER_INCH = 150


def make_folder(folder: Path) -> None:
    """Make sure that results can be written, before the long work starts."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Results cannot go into the folder {folder} ({error.strerror}). Change --out.") from None


def set_aside(folder: Path) -> None:
    """Move an earlier run's results into a new subfolder, so that none is lost or taken for this run's."""
    if not any((folder / name).exists() for name in _SAVED):
        return
    earlier = next(path for number in count(1) if not (path := folder / f"earlier-{number}").exists())
    earlier.mkdir()
    for name in (*_DERIVED, *_SAVED):
        if (folder / name).exists():
            (folder / name).rename(earlier / name)
    say(f"Moved the earlier results to {earlier}")


def write_fit(fit: Fit, folder: Path) -> None:
    """Everything that follows from a saved fit. One that did not converge gets its summary and nothing to publish."""
    _write_text(folder / _SUMMARY, [fit.summary()])
    if not fit.converged:
        raise RuntimeError(f"The fit did not converge. It is saved in {folder / FIT}, and {_SUMMARY} says what to do.")
    _write_results(fit, fit, folder)


def write_selection(selection: RankSelection, folder: Path) -> None:
    """Everything that follows from a saved selection."""
    write_csv(selection.table, folder / _AIC, index=True)
    fits = sorted(selection.fits.values(), key=lambda fit: fit.aic if fit.converged else float("inf"))
    _write_text(folder / _SUMMARY, [selection.summary(), *(fit.summary() for fit in fits)])
    if not fits[0].converged:
        raise RuntimeError(f"No model converged, so none can be chosen. {folder / _SUMMARY} says what to do.")
    _write_results(selection, selection.best, folder)


def write_maps(fit: Fit, folder: Path, species: Iterable[str] | None = None) -> list[Path]:
    make_folder(folder)
    stems = file_stems(fit.species)
    pages = {name: folder / f"{stems[name]}.png" for name in species or fit.species}
    with track("Drawing maps", len(pages)) as tracker:
        for name, page in pages.items():
            fit.plot_density(name).savefig(page, dpi=_DOTS_PER_INCH)
            tracker.advance()
    return list(pages.values())


def warn_of_failed_checks(fit: Fit) -> None:
    for verdict in fit.check().failed:
        warn(f"{verdict.finding} What to do: {verdict.remedy}")


def _write_text(path: Path, parts: list[str]) -> None:
    path.write_text("\n\n\n".join(parts) + "\n", encoding="utf-8")


def _write_results(reported: Fit | RankSelection, fit: Fit, folder: Path) -> None:
    write_csv(fit.B, folder / _B, index=True)
    write_csv(fit.B_se, folder / _B_SE, index=True)
    write_csv(fit.table, folder / _PARAMETERS)
    say("Drawing the maps and the report.")
    write_maps(fit, folder / MAPS)
    reported.report(folder / REPORT)
    say(f"The results are in {folder}. Open {folder / REPORT} in a browser.")
