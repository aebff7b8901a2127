"""Load what was saved."""

from os import PathLike

from mist.derive.fitted import Fitted
from mist.results import Fit, RankSelection
from mist.storage.container import NewerFile, get, reading
from mist.storage.estimates import read_estimate
from mist.storage.problems import read_problem


def load(path: str | PathLike[str]) -> Fit | RankSelection:
    """A saved `Fit` or `RankSelection`, with the same numbers. Nothing is refitted, and nothing in the file is run.

    Raises:
        InputError: The file is missing, damaged, not mist's, or from a newer mist.
    """
    with reading(path) as root:
        content = root.attrs["content"]
        if content not in ("fit", "selection"):
            raise NewerFile(f"the content {content!r}")
        problem = read_problem(root)
        fits = [Fit(Fitted(problem, read_estimate(root.groups[name], problem))) for name in get(root, "fit")]
        first = fits[0]
    return first if content == "fit" else RankSelection({fit.rank: fit for fit in fits})
