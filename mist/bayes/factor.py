"""The marginal likelihood as a JAX function of the natural parameters, for users' own NumPyro models."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mist.base.errors import InputError, suggest
from mist.bayes.callback import differentiable
from mist.bayes.marginal import require_exact
from mist.bayes.worker import Workers
from mist.derive.fitted import Fitted
from mist.estimate.coordinates import VARIANCE_FLOOR
from mist.model.scales import PLAIN, scale_of

_TOLERANCE = 1e-5


class MarginalLikelihood:
    """What `Fit.marginal_likelihood` gives, which describes it."""

    def __init__(self, fitted: Fitted) -> None:
        require_exact(fitted, "marginal_likelihood")
        self._problem, self._loss, layout = fitted.problem, Workers(fitted), fitted.problem.data.layout
        # Correlated productivity holds its variances in its covariance.
        repeated = "productivity_sd" if "productivity_cov" in layout.positions else None
        self._places = {name: places for name, places in layout.positions.items() if name != repeated}
        self._held = layout.natural(fitted.estimate.theta)
        self._theta = fitted.estimate.theta
        self.n_failed = 0

    def __call__(self, **values: Any) -> Array:
        if not jax.config.values["jax_enable_x64"]:
            raise InputError("The marginal likelihood needs 64-bit floats. Call numpyro.enable_x64() first.")
        for name in values:
            if name not in self._places:
                known = list(self._places)
                raise InputError(f"This fit has the parameters {known}, and not {name!r}.{suggest(name, known)}")
        natural = jnp.zeros(len(self._theta))
        for name, places in self._places.items():
            # The two halves of a symmetric matrix share their places, and are averaged.
            copies = np.bincount(places.ravel())[places]
            natural = natural.at[places].add(self._array(name, values.get(name, self._held[name])) / copies)
        return differentiable(self._on_host)(natural)

    def _array(self, name: str, value: Any) -> Array:
        held, axes = self._held[name], self._problem.axes(name)
        if hasattr(value, "columns") and len(axes) == 2:
            if (set(value.index), set(value.columns)) != tuple(map(set, axes)):
                raise InputError(f"{name} should have the rows {list(axes[0])} and the columns {list(axes[1])}.")
            value = value.loc[list(axes[0]), list(axes[1])].to_numpy()
        elif hasattr(value, "items") and len(axes) == 1:
            for label in dict(value):
                if label not in axes[0]:
                    raise InputError(f"{name} names {label!r}, not one of {list(axes[0])}.{suggest(label, axes[0])}")
            value = [value.get(label, own) for label, own in zip(axes[0], held, strict=True)]
        try:
            array = jnp.asarray(value, float)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be an array of the shape {np.shape(held)}, not {value!r}.") from None
        if array.shape != np.shape(held) and not (array.ndim == 0 and len(axes) == 1):
            raise InputError(f"{name} has the shape {array.shape}, but this fit needs {np.shape(held)}.")
        return jnp.broadcast_to(array, np.shape(held))

    def _on_host(self, natural: np.ndarray) -> tuple[float, np.ndarray]:
        theta, slope = self._theta.copy(), np.ones(len(natural))
        for name, places in self._places.items():
            places = places[self._problem.used[places]]
            scale, value = scale_of(name), natural[places]
            if name == "productivity_sd":
                value = np.where(value < 0, value, np.maximum(value, VARIANCE_FLOOR**0.5))
            with np.errstate(all="ignore"):
                theta[places] = np.where((value > 0) | (scale is PLAIN), scale.to_working(value), np.nan)
                slope[places] = scale.slope(value)
        loss, gradient = self._loss(theta, _TOLERANCE) if self._is_possible(theta) else (np.inf, theta)
        if not np.isfinite(loss):
            self.n_failed += 1
            return -np.inf, np.zeros_like(theta)
        return -loss, -gradient / slope * self._problem.used

    def _is_possible(self, theta: np.ndarray) -> bool:
        covariances = (theta[places] for name, places in self._places.items() if name.endswith("_cov"))
        return bool(np.isfinite(theta).all()) and all(np.linalg.eigvalsh(matrix)[0] > 0 for matrix in covariances)
