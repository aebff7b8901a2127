"""Several ranks, compared by AIC."""

from collections.abc import Mapping
from os import PathLike

import numpy as np
import pandas as pd

from mist.results.figures import SelectionFigures
from mist.results.single import Fit
from mist.results.summaries import selection_summary


class RankSelection(SelectionFigures):
    """The fits of several ranks to one survey. `select_rank` and `load` make one.

    Attributes:
        fits: Each `Fit`, by rank.
    """

    def __init__(self, fits: Mapping[int | str, Fit]) -> None:
        self.fits = dict(fits)

    @property
    def table(self) -> pd.DataFrame:
        """The AIC table. A fit that did not converge stays in it, with no `delta_aic` and no weight.

        Under the iterative engine it also has `delta_aic_error`, the Monte Carlo standard error of `delta_aic`.
        """
        columns = ("log_likelihood", "n_parameters", "aic", "converged")
        table = pd.DataFrame(
            {column: [getattr(fit, column) for fit in self.fits.values()] for column in columns},
            index=pd.Index(list(self.fits), dtype=object, name="rank"),
        )
        aic = table["aic"].where(table["converged"])
        support = np.exp(-0.5 * (aic - aic.min()))
        table.insert(3, "delta_aic", aic - aic.min())
        table.insert(4, "weight", (support / support.sum()).fillna(0.0))
        if any(fit._fitted.is_iterative for fit in self.fits.values()) and table["converged"].any():
            best = self.best._fitted.estimate
            errors = [2 * fit._fitted.estimate.monte_carlo_error(best) for fit in self.fits.values()]
            table.insert(4, "delta_aic_error", np.where(table["converged"], errors, np.nan))
        return table

    @property
    def best(self) -> Fit:
        """The converged fit with the least AIC."""
        converged = [fit for fit in self.fits.values() if fit.converged]
        if not converged:
            raise RuntimeError("No model converged, so none can be chosen. See why with selection.fits[rank].check().")
        return min(converged, key=lambda fit: fit.aic)

    def summary(self) -> str:
        """The whole AIC table as text, with the best and any failed fits marked."""
        return selection_summary(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write every fit into one NetCDF file for `mist.load`. If that fails, an earlier file stays whole."""
        from mist.storage.writing import save

        save(path, "selection", [fit._fitted for fit in self.fits.values()])

    def __repr__(self) -> str:
        return self.summary()
