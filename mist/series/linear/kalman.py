"""The autoregression as a state-space model, for series with missing values or observation error."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from mist.base.errors import import_extra
from mist.series.linear.estimates import Estimates
from mist.series.linear.regression import lagged, regress
from mist.series.linear.structure import Structure

# Noise can be put down to the process or to observation, and the likelihood often has a peak for each.
_SHARES_OF_ERROR = (0.05, 0.5, 0.9)
_FLAT_GRADIENT = 1e-3
_LEAST_CURVATURE = 1e-3  # below it, a standardised parameter has a standard error above 30
_COMPLEX_STEP = 1e-20


class _Parts(NamedTuple):
    slopes: np.ndarray
    intercept: np.ndarray
    root: np.ndarray  # Σ = root rootᵀ; its diagonal and the next field are signed, so that 0 is an interior point
    observation_sd: np.ndarray


class _Likelihood:
    """The likelihood of standardised series, with the state (x_t, …, x_{t−p+1})."""

    def __init__(self, structure: Structure, values: np.ndarray, start: int) -> None:
        size, lags = structure.size, structure.lags
        values, drivers = values[start - lags :], structure.drivers(start, len(values))
        self.structure = structure
        self.centre, self.scale = _standard(values, structure.intercept)
        self.driver_centre, self.driver_scale = _standard(drivers, structure.intercept)
        self.values = (values - self.centre) / self.scale
        self.drivers = (drivers - self.driver_centre) / self.driver_scale
        self.known_variance = (structure.known_sd[start - lags :] / self.scale) ** 2
        self.estimated = _Parts(
            structure.free,
            np.full(size, structure.intercept),
            np.tri(size, dtype=bool) if structure.full_noise else np.eye(size, dtype=bool),
            np.full(size, structure.estimates_error),
        )

        kalman_filter = import_extra("statsmodels.tsa.statespace.kalman_filter", "series")
        # Complex Cholesky factors conjugate, which would spoil the complex-step gradient; LU does not.
        inversion = kalman_filter.INVERT_UNIVARIATE | kalman_filter.SOLVE_LU
        self.filter = kalman_filter.KalmanFilter(size, size * lags, size, tolerance=0, inversion_method=inversion)
        # The first p rows are given, not scored. One blank row stands for them, and the state starts there.
        self.filter.bind(np.ascontiguousarray(np.vstack([np.full(size, np.nan), self.values[lags:]])))
        self.filter["design"] = np.eye(size, size * lags)
        self.filter["selection"] = np.eye(size * lags, size)

    def pack(self, parts: _Parts) -> np.ndarray:
        return np.concatenate([part[free] for part, free in zip(parts, self.estimated, strict=True)])

    def unpack(self, vector: np.ndarray) -> _Parts:
        parts, used = [], 0
        for free in self.estimated:
            parts.append(np.zeros(free.shape, vector.dtype))
            parts[-1][free] = vector[used : used + free.sum()]
            used += free.sum()
        return _Parts(*parts)

    def load(self, vector: np.ndarray) -> None:
        size, lags = self.structure.size, self.structure.lags
        parts, states = self.unpack(vector), size * lags
        variance = self.known_variance + parts.observation_sd**2
        forcing = np.zeros((states, len(self.drivers) + 1), vector.dtype)
        forcing[:size, :-1] = (parts.intercept + self.drivers @ parts.slopes[:, states:].T).T
        self.filter["transition"] = np.vstack([parts.slopes[:, :states], np.eye(states - size, states)])
        self.filter["state_intercept"] = forcing
        self.filter["state_cov"] = parts.root @ parts.root.T
        self.filter["obs_cov"] = np.eye(size)[:, :, None] * variance[lags - 1 :].T
        # Under a flat prior, the first states given the first observations are N(y, var v).
        first = self.values[:lags][::-1].ravel(), np.diag(variance[:lags][::-1].ravel())
        self.filter.initialize_known(*(array.astype(vector.dtype) for array in first))

    def loss(self, vector: np.ndarray) -> complex:
        self.load(vector)
        return -self.filter.loglike(complex_step=np.iscomplexobj(vector))

    def gradient(self, vector: np.ndarray) -> np.ndarray:
        steps = 1j * _COMPLEX_STEP * np.eye(len(vector))
        return np.array([self.loss(vector + step).imag for step in steps]) / _COMPLEX_STEP

    def starts(self) -> list[np.ndarray]:
        structure, lags = self.structure, self.structure.lags
        filled = pd.DataFrame(self.values).interpolate().to_numpy()
        past = np.hstack([lagged(filled, lags, lags), self.drivers])
        rough = regress(filled[lags:], past, structure.free, intercept=structure.intercept, full_noise=False)
        sd = np.sqrt(np.diag(rough.covariance))
        return [
            self.pack(_Parts(rough.slopes, rough.intercept, np.diag(sd * np.sqrt(1 - share)), sd * np.sqrt(share)))
            for share in (_SHARES_OF_ERROR if structure.has_error else (0.0,))
        ]

    def in_own_units(self, vector: np.ndarray) -> np.ndarray:
        """[B₁ … B_p D c] for the series as they were given."""
        parts, lags = self.unpack(vector), self.structure.lags
        slopes = parts.slopes * self.scale[:, None] / np.r_[np.tile(self.scale, lags), self.driver_scale]
        shift = slopes @ np.r_[np.tile(self.centre, lags), self.driver_centre]
        return np.column_stack([slopes, self.centre + self.scale * parts.intercept - shift])


def _standard(columns: np.ndarray, centred: bool) -> tuple[np.ndarray, np.ndarray]:
    centre = np.nanmean(columns, axis=0) * centred
    spread = np.nanstd(columns, axis=0)
    return centre, np.where(spread > 0, spread, 1)


def by_kalman_filter(structure: Structure, values: np.ndarray, start: int) -> Estimates:
    likelihood = _Likelihood(structure, values, start)
    runs = [
        minimize(lambda x: likelihood.loss(x).real, first, jac=likelihood.gradient, method="BFGS")
        for first in likelihood.starts()
    ]
    best = min(runs, key=lambda run: np.nan_to_num(run.fun, nan=np.inf))
    basis = np.eye(len(best.x))
    hessian = np.array([likelihood.gradient(best.x + h) - likelihood.gradient(best.x - h) for h in 1e-5 * basis]) / 2e-5
    hessian = (hessian + hessian.T) / 2
    converged = bool(np.abs(best.jac).max() < _FLAT_GRADIENT and np.linalg.eigvalsh(hessian)[0] > _LEAST_CURVATURE)

    # The change of units is linear, so unit steps give its Jacobian exactly.
    effects = likelihood.in_own_units(best.x)
    jacobian = np.array([(likelihood.in_own_units(best.x + step) - effects).ravel() for step in basis])
    variance = np.linalg.inv(hessian) if converged else np.full_like(hessian, np.nan)
    se = np.sqrt(np.einsum("ik,ij,jk->k", jacobian, variance, jacobian)).reshape(effects.shape)

    parts, scale = likelihood.unpack(best.x), likelihood.scale
    likelihood.load(best.x)
    predicted = likelihood.filter.filter().predicted_state[: structure.size, 1:-1].T
    return Estimates(
        slopes=effects[:, :-1],
        intercept=effects[:, -1],
        covariance=parts.root @ parts.root.T * np.outer(scale, scale),
        observation_sd=np.abs(parts.observation_sd) * scale,
        slopes_se=np.where(structure.free, se[:, :-1], 0),
        intercept_se=np.where(structure.intercept, se[:, -1], 0),
        predicted=likelihood.centre + scale * predicted,
        log_likelihood=float(-best.fun - (~np.isnan(values[start:]) * np.log(scale)).sum()),
        converged=converged,
    )
