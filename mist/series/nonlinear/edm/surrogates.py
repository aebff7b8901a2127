"""The randomisation test of nonlinearity: does the S-map gain more over θ = 0 than it does on linear noise?"""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mist.base.errors import InputError, whole_number
from mist.base.parallel import run_tasks
from mist.base.text import figure_label
from mist.series._input import Names, Source, Years
from mist.series._result import GREY, ORANGE, Result, panels
from mist.series.nonlinear.edm import kernels
from mist.series.nonlinear.edm.forecasts import best_s_map, best_simplex
from mist.series.nonlinear.edm.settings import LARGEST_DIMENSION, Thetas, one_series, theta_grid, usable_dimensions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEVEL = 0.05
_DISTANCES_IN_A_TASK = 250_000
_LARGEST_ROOT = 0.99
_BURN_IN = 200
# A linear forecast with a smaller error than this, in standard deviations, is exact but for rounding.
_EXACT = 1e-9


@dataclass(frozen=True, repr=False, eq=False)
class NonlinearityTest(Result):
    """`gain` is the share of the linear forecast's mean absolute error that the best θ removes."""

    species: str
    dimension: int
    theta: float
    rho: float
    mae_linear: float
    mae: float
    gain: float
    surrogate_gains: np.ndarray

    @property
    def p_value(self) -> float:
        return (1 + int(np.sum(self.surrogate_gains >= self.gain))) / (1 + len(self.surrogate_gains))

    @property
    def nonlinear(self) -> bool:
        """Whether linearity is rejected at the 5% level."""
        return self.p_value <= LEVEL

    def summary(self) -> str:
        finding = "is nonlinear" if self.nonlinear else "shows no evidence of nonlinearity"
        return (
            f"{self.species} {finding} (p = {self.p_value:.3g}, from {len(self.surrogate_gains)} linear surrogates).\n"
            f"At dimension {self.dimension}, the mean absolute error is {self.mae_linear:.4g} at theta 0 and "
            f"{self.mae:.4g} at the best theta, {self.theta:g}: a fall of {self.gain:.1%}."
        )

    def plot(self) -> "Figure":
        figure, (axes,) = panels(size=(5.4, 3.4))
        axes.hist(100 * self.surrogate_gains, bins=25, color=GREY, label="linear surrogates")
        axes.axvline(100 * self.gain, color=ORANGE, linewidth=2, label="the series")
        axes.set(xlabel="fall in forecast error from θ = 0 to the best θ (%)", ylabel="surrogates")
        axes.set_title(f"{figure_label(self.species)}: p = {self.p_value:.3g}")
        axes.legend(frameon=False)
        return figure


def nonlinearity_test(
    series: Source | np.ndarray,
    dimension: int | None = None,
    *,
    theta: Thetas = None,
    species: Names = None,
    years: Years = None,
    draws: int = 499,
    seed: int = 0,
    executor: Any = None,
    progress: bool = True,
) -> NonlinearityTest:
    """Test whether a locally weighted S-map forecasts better than a linear model, by more than chance.

    The surrogates come from an autoregression fitted to the series, driven by its own resampled residuals, and have
    the same gaps. θ is chosen afresh on each, and so is the dimension unless one is given.
    """
    draws, seed = whole_number(draws, "draws", 19), whole_number(seed, "seed")
    thetas = np.union1d(0.0, theta_grid(theta))
    if len(thetas) < 2:
        raise InputError("The test compares theta = 0 with larger values: give at least one above 0.")
    column = one_series(series, species, years, "The test of nonlinearity")
    best = best_s_map(column, column, best_simplex(column, column, dimension).dimension, thetas)
    linear = float(best.table["mae"].iloc[0])
    if linear < _EXACT * column.std():
        raise InputError(f"{column.name!r} follows a linear rule exactly, so there is no error for the test to judge.")

    surrogates = linear_surrogates(column.to_numpy(), draws, np.random.default_rng(seed))
    tasks = np.array_split(surrogates, min(draws, 1 + draws * len(column) ** 2 // _DISTANCES_IN_A_TASK))
    score = partial(gains, dimensions=usable_dimensions(dimension, [column], []), thetas=thetas)
    chance = run_tasks(score, tasks, title="Forecasting surrogates", executor=executor, progress=progress)
    return NonlinearityTest(
        species=best.species,
        dimension=best.dimension,
        theta=float(best.table["mae"].idxmin()),
        rho=best.rho,
        mae_linear=linear,
        mae=best.mae,
        gain=1 - best.mae / linear,
        surrogate_gains=np.concatenate(chance),
    )


def gains(batch: np.ndarray, dimensions: list[int], thetas: np.ndarray) -> np.ndarray:
    """1 − min MAE(θ) / MAE(0) for each row, at the dimension that simplex projection picks for that row."""
    rho = np.zeros((len(dimensions), len(batch)))
    for position, size in enumerate(dimensions if len(dimensions) > 1 else []):
        delays = kernels.embed(batch, size)
        forecasts = kernels.simplex_forecasts(delays, delays, kernels.same_step(delays, delays))
        rho[position] = kernels.correlation(delays.following, forecasts)
    picked = np.array(dimensions)[np.nan_to_num(rho, nan=-np.inf).argmax(axis=0)]
    result = np.empty(len(batch))
    for size in np.unique(picked):
        delays = kernels.embed(batch[picked == size], size)
        forecasts = kernels.s_map_forecasts(delays, delays, kernels.same_step(delays, delays), thetas)
        mae = np.abs(forecasts - delays.following).mean(axis=-1)
        result[picked == size] = (mae[0] - mae.min(axis=0)) / np.where(mae[0] > 0, mae[0], 1)
    return result


def linear_surrogates(values: np.ndarray, draws: int, generator: np.random.Generator) -> np.ndarray:
    """(draw, time): x_t = c + Σ φ_j x_{t−j} + a resampled residual, with NaN where the series has a gap."""
    from scipy.signal import lfilter

    coefficients, residuals = _autoregression(values)
    # Scaling φ_j by sʲ scales every root by s, which keeps the surrogates of a trending series from exploding.
    largest = np.abs(np.roots([1, *-coefficients])).max()
    coefficients = coefficients * (_LARGEST_ROOT / max(largest, _LARGEST_ROOT)) ** np.arange(1, len(coefficients) + 1)
    shocks = generator.choice(residuals, (draws, _BURN_IN + len(values)))
    paths = lfilter([1.0], [1, *-coefficients], shocks)[:, _BURN_IN:]
    return np.where(np.isfinite(values), np.nanmean(values) + paths, np.nan)


def _autoregression(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients and residuals at the order with the least AIC, with five responses or more for each lag."""
    orders = [1] + [
        lags for lags in range(2, LARGEST_DIMENSION + 1) if len(kernels.embed(values, lags).steps) >= 5 * lags
    ]

    def regress(delays: kernels.Delays, order: int) -> tuple[np.ndarray, np.ndarray]:
        design = delays.vectors[:, :order] - delays.vectors[:, :order].mean(axis=0)
        response = delays.following - delays.following.mean()
        coefficients = np.linalg.lstsq(design, response)[0]
        return coefficients, response - design @ coefficients

    common = kernels.embed(values, orders[-1])
    # exp(AIC / n), which needs no logarithm of a variance that may be zero.
    best = min(orders, key=lambda order: regress(common, order)[1].var() * np.exp(2 * order / len(common.steps)))
    return regress(kernels.embed(values, best), best)
