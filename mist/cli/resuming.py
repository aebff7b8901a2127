"""A selection that is saved as it goes, and that goes on from where it stopped."""

from itertools import takewhile
from pathlib import Path

from mist.base.errors import InputError
from mist.base.messages import say
from mist.base.pools import open_executor
from mist.cli.options import Workers
from mist.cli.outputs import SELECTION, UNFINISHED, make_folder, set_aside
from mist.derive.fitted import Fitted
from mist.estimate.chart import INDEPENDENT, Rank
from mist.estimate.constraints import rank_name
from mist.estimate.problem import Problem
from mist.estimate.search import has_turned
from mist.fitting import fit_ranks
from mist.results import Fit, RankSelection
from mist.storage import load
from mist.storage.problems import difference


def select_into(
    folder: Path, problem: Problem, ranks: list[Rank], workers: Workers, *, until_turned: bool = False
) -> RankSelection:
    """Until every rank is fitted the file has another name, so that the best of a few is not taken for the best."""
    make_folder(folder)
    unfinished, finished = folder / UNFINISHED, folder / SELECTION
    saved = _saved_fits(unfinished if unfinished.exists() else finished, problem)
    # A fit is held above the models inside it, so it stands only if they all came before it.
    in_order = sorted(ranks, key=lambda rank: -1 if rank == INDEPENDENT else int(rank))
    done = {rank: saved[rank] for rank in takewhile(saved.__contains__, in_order)}
    if done:
        say(f"Going on from the fits saved in {folder}: {', '.join(rank_name(rank, problem.model) for rank in done)}.")
    is_whole = len(done) == len(ranks) or (until_turned and has_turned({rank: fit.aic for rank, fit in done.items()}))
    goes_on = bool(done) and done.keys() == saved.keys() and (unfinished.exists() or is_whole)

    def keep(fit: Fit) -> None:
        done[fit.rank] = fit
        RankSelection(done).save(unfinished)

    with open_executor(workers.jobs, workers.scheduler) as executor:
        if not goes_on:
            set_aside(folder)
        try:
            if not is_whole:
                fit_ranks(problem, ranks, until_turned=until_turned, executor=executor, known=dict(done), on_fit=keep)
        except KeyboardInterrupt:
            if unfinished.exists():
                say(f"The finished fits are saved in {unfinished}. Run the same command again to go on.")
            raise
    selection = RankSelection({rank: done[rank] for rank in ranks if rank in done})
    selection.save(finished)
    unfinished.unlink(missing_ok=True)
    return selection


def _saved_fits(path: Path, problem: Problem) -> dict[Rank, Fit]:
    """The fits in a file, if they are of this very survey, mesh and model."""
    if not path.exists():
        return {}
    try:
        loaded = load(path)
    except InputError as error:
        say(f"Starting afresh. {error}")
        return {}
    fits = [loaded] if isinstance(loaded, Fit) else list(loaded.fits.values())
    if part := difference(fits[0]._fitted.problem, problem):
        say(f"Starting afresh, since {path} is of another {part}.")
        return {}
    return {fit.rank: Fit(Fitted(problem, fit._fitted.estimate)) for fit in fits if fit._fitted.estimate.optimised}
