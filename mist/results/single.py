"""One fitted model."""

from os import PathLike

from mist.derive.checks import Checks, check
from mist.results.figures import Figures
from mist.results.summaries import fit_line, fit_summary


class Fit(Figures):
    """A model fitted to a survey. `fit`, `select_rank`, `evaluate` and `load` make one."""

    def summary(self) -> str:
        """The model, its estimates with their standard errors, and any check that fails, as text to print."""
        return fit_summary(self)

    def check(self) -> Checks:
        """Verdicts on whether the fit can be trusted, each with `name`, `passed`, `finding` and `remedy`."""
        return check(self._fitted)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit, with its survey and mesh, as one NetCDF file for `mist.load`.

        If that fails, an earlier file stays whole.
        """
        from mist.storage.writing import save

        save(path, "fit", [self._fitted])

    def __repr__(self) -> str:
        return fit_line(self)
