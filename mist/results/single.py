"""One fitted model."""

from mist.derive.checks import Checks, check
from mist.results.figures import Figures


class Fit(Figures):
    """A model fitted to a survey. `fit`, `select_rank`, `evaluate` and `load` make one."""

    def check(self) -> Checks:
        """Verdicts on whether the fit can be trusted, each with `name`, `passed`, `finding` and `remedy`."""
        return check(self._fitted)
