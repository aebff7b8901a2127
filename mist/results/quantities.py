"""The quantities that a `Fit` gives."""

import xarray as xr

from mist.derive.density import density
from mist.results.estimates import Estimates


class Quantities(Estimates):
    def density(self) -> xr.Dataset:
        """`log_density`, `log_density_se` and `density` over year, species and knot."""
        return density(self._fitted)
