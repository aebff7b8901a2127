"""The quantities that a `Fit` gives.

`lower` and `upper` always bound a 95% interval. A fit whose parameters have no covariance (from `evaluate`, or without
a positive definite Hessian) holds them fixed, and warns that it does; what depends on the parameters alone then has NaN
for an interval. Each result has `attrs["notes"]`, one string that says what it holds and repeats any warning.
"""

from collections.abc import Iterable
from typing import Any

import pandas as pd
import xarray as xr

from mist.derive import distribution, interactions
from mist.derive.density import density
from mist.derive.forecast import forecast
from mist.derive.index import index
from mist.derive.productivity import productivity
from mist.derive.region import region_of
from mist.derive.stability import Stability, stability
from mist.results.estimates import Estimates


class Quantities(Estimates):
    def density(self, grid: Any = None, *, species: str | Iterable[str] | None = None, **reading: Any) -> xr.Dataset:
        """`log_density`, `log_density_se` and `density` over `year`, `species` and `knot`, or `cell` on a grid.

        Places have the coordinates `x` and `y` in km, and `longitude` and `latitude` where the survey has a
        projection; cells also have `area`, and any `stratum`. `sampled` marks the years with samples. `density` is
        exp(`log_density`), which for the lognormal families is less than the mean catch.

        Args:
            grid: A file or data frame of cells. Each takes the density of its nearest knot, as a tow does.
            species: One or several, to save memory on a large grid. The default is all.
            reading: `columns`, `table`, `encoding` and `decimal`, as in `read_survey`, for the grid. The roles of its
                columns are `longitude`, `latitude`, `x`, `y`, `area` and `stratum`.
        """
        return density(self._fitted, grid, species, reading)

    def productivity(self) -> xr.Dataset:
        """The field A: `productivity` and `productivity_se` over `species` and `knot`, placed as in `density`.

        With covariates, `covariates` holds each term's value over `year`, `knot` and `term`.
        """
        return productivity(self._fitted)

    def index(
        self,
        grid: Any = None,
        statistic: str = "mean",
        *,
        by_stratum: bool = False,
        posterior: Any = None,
        seed: int = 0,
        **reading: Any,
    ) -> pd.DataFrame:
        """Abundance by year and species, bias-corrected, with the uncertainty of the fields and the parameters.

        Args:
            grid: A file or data frame of cells. Without one, each knot stands for its share of the surveyed area.
            statistic: "mean" adds up the expected catch per area; "median" adds up `density`.
            by_stratum: Whether to split the index by the grid's strata.
            posterior: What `sample` returned, for the posterior mean and a credible interval.
            seed: Of the draws of the fields that go with `posterior`.
            reading: As in `density`.

        Returns:
            The columns `year`, `species`, `stratum` (if split), `estimate`, `se`, `lower`, `upper`, `log_se` (the
            standard error of the logarithm, which assessments take as the CV), `plug_in` (without the bias
            correction), `sampled` (whether that species has samples in that year) and `units`, such as "kg". The
            units are "relative" unless the survey's are known to be per area.
        """
        region = region_of(self._fitted.problem, grid, reading)
        if posterior is None:
            return index(self._fitted, region, statistic, by_stratum)
        from mist.bayes.derived import posterior_index

        return posterior_index(self._fitted, posterior, region, statistic, by_stratum, seed)

    def centre_of_gravity(self, grid: Any = None, **reading: Any) -> pd.DataFrame:
        """The mean position of each species in each year, weighted by its abundance.

        Returns:
            The columns `year`, `species`, `coordinate`, `estimate`, `se`, `lower`, `upper`, `sampled` and `units`.
            `coordinate` is "x" or "y", in km, and also "longitude" or "latitude" where the survey has a projection.
            In a region that crosses 180°, longitudes run from 0 to 360.
        """
        return distribution.centre_of_gravity(self._fitted, region_of(self._fitted.problem, grid, reading))

    def effective_area(self, grid: Any = None, **reading: Any) -> pd.DataFrame:
        """The area that would hold each species at the density that its average individual meets.

        Returns:
            The columns `year`, `species`, `estimate`, `se`, `lower`, `upper`, `sampled` and `units` ("km2").
        """
        return distribution.effective_area(self._fitted, region_of(self._fitted.problem, grid, reading))

    def forecast(
        self,
        horizon: int,
        *,
        seed: int,
        grid: Any = None,
        statistic: str = "mean",
        by_stratum: bool = False,
        draws: int = 1000,
        covariate_table: Any = None,
        harvest: Any = None,
        **reading: Any,
    ) -> pd.DataFrame:
        """The index in each of the next `horizon` years, with state, process and parameter uncertainty.

        `grid`, `statistic`, `by_stratum` and `reading` are those of `index`.

        Args:
            covariate_table: The covariates in the years to come, as `Model` takes them.
            harvest: Fishing mortality from the survey's last year on: a table as `Model` takes it, a mapping by
                species, or one number. For both, what has no years holds in every year, and what is not given comes
                from the model's own table.

        Returns:
            The columns of `index` but for `plug_in`, with `sampled` false. `estimate` is the median of the simulated
            futures, and `lower` and `upper` are their quantiles.
        """
        if "covariates" in reading:
            raise TypeError("The covariates' future values go in covariate_table=.")
        region = region_of(self._fitted.problem, grid, reading)
        return forecast(self._fitted, region, horizon, seed, statistic, by_stratum, draws, covariate_table, harvest)

    def stability(self, *, seed: int = 0, draws: int = 2000, posterior: Any = None) -> Stability:
        """Which combinations of species drift and which are regulated, and how stable the community is.

        Intervals come from draws of the parameters: those of `posterior`, if what `sample` returned is given. Print the
        result, or take its parts.

        Returns:
            A record with these attributes. Combinations are numbered from 1, the slowest first.

            - `eigenvalues`: one row a combination, with `combination`, `kind` ("drifting", "regulated" or
              "explosive"), `real`, `imaginary`, `modulus`, `return_time` (years; infinite unless regulated) and
              `period` (years; NaN unless it cycles). The last five each have `…_lower` and `…_upper` too.
            - `eigenvectors`: `combination`, `species`, `estimate`, `lower`, `upper`, and `imaginary` with its
              `imaginary_lower` and `imaginary_upper`. The right eigenvectors of C, of length 1: the patterns of
              change that persist or fade.
            - `weights`: the same for the left eigenvectors: the sums of log-densities that drift or are regulated.
            - `is_stable`: whether every combination is regulated. If not, the next three tables hold NaN.
            - `equilibrium`: `species`, `estimate`, `lower`, `upper`: log-density at the mean productivity, and at the
              mean of any covariates and harvest.
            - `stationary_cov`: `species`, `other`, `estimate`, `lower`, `upper`, for every ordered pair.
            - `measures`: indexed by "reactivity" and "variance_share", with `estimate`, `lower`, `upper`.
            - `notes`: a tuple of sentences, which say what is undefined and why.
        """
        if posterior is None:
            return stability(self._fitted, seed, draws)
        from mist.bayes.derived import posterior_stability

        return posterior_stability(self._fitted, posterior)

    def wald_tests(self) -> pd.DataFrame:
        """A test that each entry of B is zero.

        Returns:
            The columns `affected`, `cause`, `estimate`, `se`, `lower`, `upper`, `z` and `p_value`, for every ordered
            pair. An entry that the model fixes has `se` 0 and no test.
        """
        return interactions.wald_tests(self._fitted)

    def process_correlations(self, *, seed: int = 0, draws: int = 2000) -> pd.DataFrame:
        """The correlations among the species' yearly shocks.

        Returns:
            The columns `species`, `other`, `estimate`, `lower` and `upper`, for every ordered pair.
        """
        return interactions.process_correlations(self._fitted, seed, draws)

    def loadings(self) -> pd.DataFrame:
        """How each species' shocks follow the factors of a model with `factors=`.

        Returns:
            A row for each species, with the columns `factor_1`, `factor_2` and so on, and `own_variance`.
        """
        return interactions.factor_loadings(self._fitted)

    def responses(self, horizon: int = 20, *, seed: int = 0, draws: int = 2000) -> pd.DataFrame:
        """How every species' log-density responds, year by year, to a single rise of 1 in that of one species.

        Returns:
            The columns `cause`, `affected`, `years_after` (0 to `horizon`), `estimate`, `lower` and `upper`.
        """
        return interactions.responses(self._fitted, horizon, seed, draws)
