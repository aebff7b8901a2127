"""Unit-root and stationarity statistics of one series, in the conventions of R's urca, which Zhou used."""

from typing import Any, NamedTuple

import numpy as np

from mist.base.errors import import_extra
from mist.series.linear.regression import lagged, least_squares, residuals_after

_PERCENT = {0.01: "1%", 0.05: "5%", 0.1: "10%"}
# Kwiatkowski, Phillips, Schmidt & Shin (1992), Table 1, at the same levels.
_KPSS = {"c": (0.739, 0.463, 0.347), "ct": (0.216, 0.146, 0.119)}
# Elliott, Rothenberg & Stock (1996), Table 1: the P statistic at 1%, 5% and 10%, for T = 50, 100, 200 and ∞.
_POINT_OPTIMAL = {
    "c": ((1.87, 2.97, 3.91), (1.95, 3.11, 4.17), (1.91, 3.17, 4.33), (1.99, 3.26, 4.48)),
    "ct": ((4.22, 5.72, 6.77), (4.26, 5.64, 6.79), (4.05, 5.66, 6.86), (3.96, 5.62, 6.89)),
}


class Statistic(NamedTuple):
    """A value below the critical one speaks for stationarity, in every test."""

    value: float
    lags: int
    critical: float


def _arch() -> Any:
    return import_extra("arch.unitroot", "series")


def _deterministic(length: int, trend: str) -> np.ndarray:
    return np.vander(np.arange(1, length + 1.0), {"n": 0, "c": 1, "ct": 2}[trend], increasing=True)


def adf_regression(y: np.ndarray, trend: str, lags: int, start: int) -> tuple[np.ndarray, np.ndarray]:
    """Δy_t and its predictors (y_{t−1}, Δy_{t−1}, …, Δy_{t−lags}, deterministic terms), from difference `start` on."""
    change = np.diff(y)
    past = lagged(change[:, None], lags, start)
    return change[start:], np.hstack([y[start:-1, None], past, _deterministic(len(past), trend)])


def _lags_by_bic(y: np.ndarray, trend: str, max_lags: int, common_sample: bool) -> int:
    def bic(lags: int) -> float:
        change, predictors = adf_regression(y, trend, lags, max_lags if common_sample else lags)
        variance = np.mean(residuals_after(change, predictors) ** 2)
        return len(change) * np.log(2 * np.pi * np.e * variance) + (predictors.shape[1] + 1) * np.log(len(change))

    return min(range(1, max_lags + 1), key=bic)


def adf(y: np.ndarray, trend: str, lags: int | None, max_lags: int, level: float) -> Statistic:
    """The t ratio of y_{t−1}. A lag chosen by BIC is reported on the sample that `max_lags` allows."""
    if lags is None:
        lags = _lags_by_bic(y, trend, max_lags, common_sample=True)
        y = y[max_lags - lags :]
    test = _arch().ADF(y, lags=lags, trend=trend)
    return Statistic(test.stat, lags, test.critical_values[_PERCENT[level]])


def dfgls(y: np.ndarray, trend: str, lags: int, level: float) -> Statistic:
    test = _arch().DFGLS(y, lags=lags, trend=trend)
    return Statistic(test.stat, lags, test.critical_values[_PERCENT[level]])


def kpss(y: np.ndarray, trend: str, bandwidth: int, level: float) -> Statistic:
    critical = _KPSS[trend][list(_PERCENT).index(level)]
    return Statistic(_arch().KPSS(y, lags=bandwidth, trend=trend).stat, bandwidth, critical)


def short_bandwidth(length: int) -> int:
    return int(4 * (length / 100) ** 0.25)


def phillips_perron(y: np.ndarray, trend: str, bandwidth: int, level: float) -> tuple[Statistic, Statistic]:
    """Z_τ and Z_α. M comes from y_2 … y_T, as in Phillips & Perron (1988); arch takes it from the lagged series."""
    change, predictors = adf_regression(y, trend, 0, 0)
    n, terms = predictors.shape
    past, errors = residuals_after(predictors[:, 0], predictors[:, 1:]), residuals_after(change, predictors)
    slope = past @ change / (past @ past)
    t_ratio = slope * np.sqrt((past @ past) * (n - terms) / (errors @ errors))
    short = errors @ errors / n
    long = short + 2 / n * sum((1 - j / (bandwidth + 1)) * errors[j:] @ errors[:-j] for j in range(1, bandwidth + 1))
    moment = np.sum(residuals_after(y[1:], predictors[:, 1:]) ** 2) / n**2 * (1 - (trend == "ct") / n**2)
    # Z_τ = √(s/S) t − (S − s)/(2√(SM)),  Z_α = n(ρ − 1) − (S − s)/(2M)
    values = {
        "tau": np.sqrt(short / long) * t_ratio - (long - short) / (2 * np.sqrt(long * moment)),
        "rho": n * slope - (long - short) / (2 * moment),
    }
    tau, alpha = (
        Statistic(value, bandwidth, _arch().PhillipsPerron(y, 0, trend, kind).critical_values[_PERCENT[level]])
        for kind, value in values.items()
    )
    return tau, alpha


def point_optimal(y: np.ndarray, trend: str, lags: int | None, max_lags: int, level: float) -> Statistic:
    """Elliott, Rothenberg and Stock's P = (S(a) − a S(1)) / ω², with S the sum of squares after quasi-differencing."""
    length = len(y)
    a = 1 - (7 if trend == "c" else 13.5) / length
    columns = np.column_stack([y, _deterministic(length, trend)])
    quasi = np.vstack([columns[:1], columns[1:] - a * columns[:-1]])
    alternative = np.sum(residuals_after(quasi[:, 0], quasi[:, 1:]) ** 2)
    # As in urca, S(1) counts a first difference of zero, and ω² comes from a regression with no trend.
    steps = np.diff(y, prepend=y[0])
    null = np.sum((steps - steps.mean() * (trend == "ct")) ** 2)
    lags = _lags_by_bic(y, "c", max_lags, common_sample=False) if lags is None else lags
    change, predictors = adf_regression(y, "c", lags, lags)
    slopes = least_squares(change, predictors)
    residual_squares = np.sum((change - predictors @ slopes) ** 2)
    long_run = residual_squares / (len(change) - len(slopes)) / (1 - slopes[1 : lags + 1].sum()) ** 2
    critical = _POINT_OPTIMAL[trend][np.searchsorted([50, 100, 201], length, side="right")][list(_PERCENT).index(level)]
    return Statistic((alternative - a * null) / long_run, lags, critical)
