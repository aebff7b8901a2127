"""The diagnostics and tests that a `Fit` gives."""

import pandas as pd

from mist.derive.residuals import residuals
from mist.results.quantities import Quantities


class Inference(Quantities):
    def residuals(self, *, seed: int) -> pd.DataFrame:
        """Randomised quantile residuals from one draw of the fields: independent standard normals if the model is true.

        Returns:
            The rows of `survey.samples`, in order, with `year`, `species`, `tow`, `x`, `y`, `longitude` and `latitude`
            where known, `effort` and `catch`; then `fitted`, the mean catch given the drawn fields and the tow's
            effort, and `residual`, which lies within ±8.2.
        """
        return residuals(self._fitted, seed)
