"""The commands. Their docstrings are their help."""

from importlib.metadata import version
from pathlib import Path

from cyclopts import App, Parameter

import mist
from mist.base.errors import InputError, suggest
from mist.base.messages import say
from mist.base.pools import open_executor
from mist.cli.options import Modelling, Reading, Words, Workers, as_rank, year_span

app = App(
    name="mist",
    help="Estimate how species regulate one another from trawl-survey samples. Start with `mist demo`.",
    version=lambda: f"mist {version('mist-ecology')}",
    default_parameter=Parameter(negative=()),
)


@app.command(sort_key=0)
def demo(*, out: Path = Path("mist-demo"), seed: int = 1, workers: Workers | None = None) -> None:
    """Simulate a small survey, choose its rank, and set the estimate beside the truth.

    Args:
        out: The folder for the survey, tables, maps and report.
        seed: Another seed gives another survey.
    """
    from mist.base.text import write_csv
    from mist.cli import demonstration, outputs
    from mist.cli.resuming import select_into
    from mist.estimate.setup import checked_ranks

    survey = demonstration.simulated_survey(seed)
    selection = select_into(out, Modelling().problem(survey), checked_ranks(None, survey), workers or Workers())
    write_csv(survey.samples, out / "survey.csv")
    print(selection)
    if selection.table["converged"].any():
        print(f"\n{demonstration.beside_truth(selection.best)}", flush=True)
    outputs.write_selection(selection, out)


@app.command(sort_key=1)
def describe(file: str, /, *, reading: Reading | None = None) -> None:
    """Show how a survey is read: its columns, years, projection and species.

    Args:
        file: A CSV, TSV, Excel, Parquet or R file, or a FishGlob survey such as fishglob:GSL-S.
    """
    print((reading or Reading()).survey(file))


@app.command(sort_key=3)
def fit(
    file: str,
    /,
    *,
    rank: str,
    out: Path,
    reading: Reading | None = None,
    modelling: Modelling | None = None,
    workers: Workers | None = None,
) -> None:
    """Fit one rank, and write the fit, its tables, maps and report.

    Args:
        file: A CSV, TSV, Excel, Parquet or R file, or a FishGlob survey such as fishglob:GSL-S.
        rank: The rank of B, from 0 to the number of species, or independent.
        out: The folder for the results.
    """
    from mist.cli import outputs
    from mist.estimate.setup import checked_ranks
    from mist.fitting import fit_ranks

    survey, workers = (reading or Reading()).survey(file), workers or Workers()
    modelling = modelling or Modelling()
    ranks = checked_ranks([as_rank(rank)], survey, modelling.model())
    problem = modelling.problem(survey)
    outputs.make_folder(out)
    with open_executor(workers.jobs, workers.scheduler) as executor:
        (found,) = fit_ranks(problem, ranks, executor=executor).fits.values()
    outputs.set_aside(out)
    found.save(out / outputs.FIT)
    print(found.summary(), flush=True)
    outputs.write_fit(found, out)


@app.command(sort_key=2)
def select(
    file: str,
    /,
    *,
    out: Path,
    ranks: Words = None,
    reading: Reading | None = None,
    modelling: Modelling | None = None,
    workers: Workers | None = None,
) -> None:
    """Choose the rank by AIC, and write the fits, tables, maps and report.

    Each fit is saved as it ends. After an interruption, the same command goes on from there.

    Args:
        file: A CSV, TSV, Excel, Parquet or R file, or a FishGlob survey such as fishglob:GSL-S.
        out: The folder for the results.
        ranks: The ranks to compare, as 1 2 independent. By default all, or for many species until AIC turns.
    """
    from mist.cli import outputs
    from mist.cli.resuming import select_into
    from mist.estimate.search import stops_early
    from mist.estimate.setup import checked_ranks

    survey, modelling = (reading or Reading()).survey(file), modelling or Modelling()
    wanted = checked_ranks(ranks and [as_rank(word) for word in ranks], survey, modelling.model())
    problem = modelling.problem(survey)
    until_turned = ranks is None and stops_early(problem, wanted)
    selection = select_into(out, problem, wanted, workers or Workers(), until_turned=until_turned)
    print(selection)
    if selection.table["converged"].any():
        print(f"\n{selection.best.summary()}", flush=True)
    outputs.write_selection(selection, out)


@app.command(name="map", sort_key=4)
def draw_maps(fit: Path, /, *, out: Path | None = None, species: Words = None, rank: str | None = None) -> None:
    """Draw a page of density maps for each species of a saved fit.

    Args:
        fit: A saved fit or selection.
        out: The folder for the pages. By default maps, beside the fit.
        species: The species to map. By default all.
        rank: Which fit of a selection. By default the best.
    """
    from mist.cli import outputs

    loaded = _load(fit, rank)
    found = loaded if isinstance(loaded, mist.Fit) else loaded.best
    for name in species or []:
        if name not in found.species:
            raise InputError(
                f"{fit} has the species {list(found.species)}, not {name!r}.{suggest(name, found.species)}"
            )
    outputs.warn_of_failed_checks(found)
    for page in outputs.write_maps(found, out or fit.parent / outputs.MAPS, species):
        say(f"Wrote {page}")


@app.command(sort_key=5)
def report(fit: Path, /, *, out: Path | None = None, rank: str | None = None) -> None:
    """Write a saved fit or selection as one HTML page that needs no network.

    Args:
        fit: A saved fit or selection.
        out: The page's name, or a folder for it. By default report.html, beside the fit.
        rank: Report only this fit of a selection.
    """
    from mist.cli import outputs

    loaded, page = _load(fit, rank), out or fit.parent
    if page.is_dir() or not page.suffix:
        page /= outputs.REPORT
    if page.exists() and page.samefile(fit):
        raise InputError(f"--out would write the report over the fit, {fit}. Give it a name that ends in .html.")
    outputs.make_folder(page.parent)
    if isinstance(loaded, mist.Fit) or loaded.table["converged"].any():
        outputs.warn_of_failed_checks(loaded if isinstance(loaded, mist.Fit) else loaded.best)
    loaded.report(page)
    say(f"Wrote {page}")


@app.command(sort_key=6)
def series(
    file: str, /, *, species: Words = None, years: Words = None, log: bool = False, lags: int | None = None
) -> None:
    """Test annual series for unit roots, compare autoregressions, and find the cointegration rank.

    Args:
        file: A table with a row for each year and a column for each species, or a saved index table.
        species: The columns to use. By default all.
        years: The first and last year to keep, as 1981 2014 or 1981-2014.
        log: Take natural logarithms first.
        lags: The highest order compared, and the order of Johansen's test. By default 2.
    """
    from mist.series._overview import overview

    print(overview(file, species=species, years=year_span(years), log=log, lags=lags))


def _load(path: Path, rank: str | None) -> "mist.Fit | mist.RankSelection":
    """What was saved, or the one fit of it that `rank` names."""
    loaded = mist.load(path)
    if rank is None:
        return loaded
    fits = {loaded.rank: loaded} if isinstance(loaded, mist.Fit) else loaded.fits
    if as_rank(rank) not in fits:
        raise InputError(f"{path} has no fit of rank {rank}. It has: {', '.join(map(str, fits))}.")
    return fits[as_rank(rank)]
