"""The diagnostics and tests that a `Fit` gives."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from mist.derive.cross_validation import CrossValidation, cross_validate
from mist.derive.profiles import profile_intervals
from mist.derive.rank_bootstrap import RankTest, rank_test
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

    def cross_validate(
        self,
        *,
        by: str = "tow",
        folds: int = 5,
        horizon: int = 1,
        seed: int = 0,
        executor: Any = None,
        progress: bool = True,
    ) -> CrossValidation:
        """Refit this rank without each fold of the samples, and score its predictions of them.

        Args:
            by: "tow" deals whole tows into folds at random. "block" holds out compact regions, in every year. "year"
                predicts each of the last `folds` sampled years from earlier years only.
            horizon: With by="year", how many years before the predicted one the data end.
            seed: Of the deal of tows. Fits of one survey get the same folds from the same seed.
            executor: A `concurrent.futures` executor or a Dask client to share the folds. The result is the same.

        Returns:
            A record with the mean `log_score` (higher is better), a `table` by species, the `samples` and `folds`,
            `n_failed`, and `compare(other)` for the difference from another model.
        """
        return cross_validate(self._fitted, by, folds, horizon, seed, executor, progress)

    def profile_intervals(
        self,
        entries: tuple[str, str] | Iterable[tuple[str, str]] | None = None,
        *,
        level: float = 0.95,
        executor: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Profile-likelihood intervals for entries of B, keeping this rank and a C that is not explosive.

        Args:
            entries: One (affected, cause) pair of species, or several. The default is every entry that is estimated.
            level: The confidence level.
            executor: As in `cross_validate`.

        Returns:
            The columns `affected`, `cause`, `estimate`, `se`, `lower`, `upper` and `note`. The note says where a limit
            is the stability bound, is infinite since the data set none, or is NaN since a refit failed.
        """
        return profile_intervals(self._fitted, entries, level, executor, progress)

    def rank_test(self, *, draws: int = 199, seed: int, executor: Any = None, progress: bool = True) -> RankTest:
        """Test this rank against the next one up, by a parametric bootstrap of the likelihood ratio.

        Args:
            draws: How many surveys to simulate from this fit. Both ranks are fitted to each.
            executor: As in `cross_validate`.

        Returns:
            A record with the `statistic`, its `p_value` (small where the higher rank is needed), the `draws` and
            `n_failed`.
        """
        return rank_test(self._fitted, draws, seed, executor, progress)

    def sample(
        self,
        priors: Mapping[str, Any] | None = None,
        *,
        draws: int = 1000,
        warmup: int = 200,
        chains: int = 4,
        target_accept: float = 0.85,
        seed: int,
        executor: Any = None,
        progress: bool = True,
    ) -> Any:
        """Draw the parameters from their posterior, by NumPyro's NUTS on the Laplace marginal likelihood.

        The chains start around this estimate, with the Hessian as their metric. Every draw has this fit's rank and
        options, and a C that is not explosive. It warns of a high R-hat, small effective sizes and divergences.

        Args:
            priors: NumPyro distributions by parameter, such as `{"range": mist.pc_prior(range_above=50)}`. In place of
                one distribution, give a mapping by species, or by (affected, cause) for B. The rest have weak defaults.
            draws: How many each chain keeps.
            warmup: How many steps each chain first spends on tuning.
            target_accept: Nearer 1, steps are shorter: slower, and with fewer divergences.
            executor: A pool of processes or a Dask client to share the chains. The result is the same.

        Returns:
            ArviZ data with the groups `posterior`, labelled by species, and `sample_stats`. `posterior.attrs` holds
            `largest_r_hat`, `least_ess_bulk`, `least_ess_tail`, `n_divergent`, `n_failed`, `n_dropped`, `notes` and
            `warnings`. `index` and `stability` take it as `posterior=`.
        """
        from mist.bayes.chain import Settings
        from mist.bayes.sampling import sample

        return sample(self._fitted, priors, Settings(draws, warmup, target_accept), chains, seed, executor, progress)

    def marginal_likelihood(self) -> Callable[..., Any]:
        """The log-likelihood as a JAX function of the parameters, for `numpyro.factor` in a model of your own.

        Returns:
            A function whose keywords are this model's parameters, such as `B=` and `range=`. Those left out stay at
            this fit's values. An array follows the order of `species`; a vector may also be one number, or a mapping
            with some of the species. It gives −∞ where the likelihood cannot be computed, and counts those times in
            its `n_failed`. It has first derivatives only, and needs `numpyro.enable_x64()`.
        """
        from mist.bayes.factor import MarginalLikelihood

        return MarginalLikelihood(self._fitted)
