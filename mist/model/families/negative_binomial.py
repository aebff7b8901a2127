"""Counts whose mean varies from tow to tow as a gamma."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from scipy.special import betainc, betaincc

from mist.model.families.base import Counts, Shapes
from mist.model.families.special import log1p_over, stirling_error


class NegativeBinomial(Counts):
    """Mean λ = exp(η) and variance λ + φλ², with φ = `overdispersion`. Written to become the Poisson at φ = 0."""

    name = "negative_binomial"
    description = "negative binomial"
    parameters = ("overdispersion",)

    def log_kernel(self, catch: Array, eta: Array, shapes: Shapes) -> Array:
        # c η − (c + 1/φ) log(1 + φλ)
        phi, mean = shapes["overdispersion"], jnp.exp(eta)
        return catch * (eta - jnp.log1p(phi * mean)) - log1p_over(mean, phi) + self._log_ways(catch, phi)

    def _log_ways(self, catch: Array, phi: Array) -> Array:
        # log(φᶜ Γ(c + 1/φ) / (Γ(1/φ) c!)), by Stirling's formula and its error.
        leading = (catch - 0.5) * jnp.log1p(phi * catch) + log1p_over(catch, phi) - catch
        return leading + stirling_error(phi / (1 + phi * catch)) - stirling_error(phi) - gammaln(catch + 1)

    def draw(self, rng: np.random.Generator, eta: np.ndarray, shapes: Shapes) -> np.ndarray:
        phi = shapes["overdispersion"]
        return rng.poisson(rng.gamma(1 / phi, phi * np.exp(eta))).astype(float)

    def at_most(self, count: np.ndarray, eta: np.ndarray, shapes: Shapes) -> np.ndarray:
        size, odds = 1 / shapes["overdispersion"], shapes["overdispersion"] * np.exp(eta)
        # The two are equal. Each is used where its argument does not round to 1.
        return np.where(
            odds < 1, betaincc(count + 1, size, odds / (1 + odds)), betainc(size, count + 1, 1 / (1 + odds))
        )

    def start(self, catch: np.ndarray, effort: np.ndarray) -> tuple[float, dict[str, float]]:
        return super().start(catch, effort)[0], {"overdispersion": rough_overdispersion(catch, effort)}


def rough_overdispersion(catch: np.ndarray, effort: np.ndarray) -> float:
    """Half the log-scale variance that the counts show beyond a Poisson's: the rest belongs to the fields."""
    mean = effort * catch.sum() / effort.sum()
    excess = np.sum((catch - mean) ** 2 - mean) / np.sum(mean**2)
    return 0.5 * float(np.log1p(max(excess, 0.1)))
