"""One fitted model."""

from mist.results.figures import Figures


class Fit(Figures):
    """A model fitted to a survey. `fit`, `select_rank`, `evaluate` and `load` make one."""
