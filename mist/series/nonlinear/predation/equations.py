"""The four functional responses as one pair of equations, for NumPy and JAX alike.

    dN/dt = rN(1 − N/K) − gP        dP/dt = e·g·P − μP        g = aN / ((1 − q)Pᵐ + qP + ahN)

Prey dependence is m = q = 0 and ratio dependence is m = 1, q = 0. Either m or q may be freed to span the two.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

# Positions in a vector of coefficients. The first six are logarithms. A fit appends the log starting state.
R, K, A, H, E, MU, M, Q, PREY, PREDATOR = range(10)
LARGEST_EXPONENT = 2.0

MEANINGS = {
    "r": "prey growth rate",
    "K": "prey carrying capacity",
    "a": "attack rate",
    "alpha": "attack rate",
    "h": "handling time",
    "e": "conversion efficiency",
    "mu": "predator death rate",
    "m": "interference exponent",
    "w": "interference by each predator",
}


class Response(NamedTuple):
    title: str
    formula: str
    names: tuple[str, ...]
    positions: tuple[int, ...]
    exponent: float = 0.0


_SIX = (R, K, A, H, E, MU)
_WITH_A, _WITH_ALPHA = ("r", "K", "a", "h", "e", "mu"), ("r", "K", "alpha", "h", "e", "mu")
RESPONSES = {
    "prey_dependent": Response("prey-dependent", "a N / (1 + a h N)", _WITH_A, _SIX),
    "ratio_dependent": Response("ratio-dependent", "alpha N / (P + alpha h N)", _WITH_ALPHA, _SIX, exponent=1.0),
    "beddington_deangelis": Response("Beddington-DeAngelis", "a N / (1 + a h N + w P)", (*_WITH_A, "w"), (*_SIX, Q)),
    "hassell_varley": Response("Hassell-Varley", "alpha N / (P^m + alpha h N)", (*_WITH_ALPHA, "m"), (*_SIX, M)),
}


class Units(NamedTuple):
    """What counts as 1 in a vector of coefficients."""

    prey: float
    predator: float
    time: float


def log_growth(state: Any, coefficients: Any, xp: Any = np) -> Any:
    """d(ln N, ln P)/dt at the state (ln N, ln P). On this scale neither species can turn negative."""
    r, capacity, a, h, e, mu = xp.exp(coefficients[:M])
    m, q = coefficients[M], coefficients[Q]
    # N/Pᵐ and P/Pᵐ stay meaningful as both species vanish; the cap keeps them finite as one does.
    prey, predator = xp.exp(xp.minimum(state - m * state[1], 300.0))
    attack = a / (1 - q + q * predator + a * h * prey)
    return xp.stack([r * (1 - xp.exp(state[0]) / capacity) - attack * predator, e * attack * prey - mu])


def to_coefficients(response: str, parameters: Mapping[str, float]) -> np.ndarray:
    form, w = RESPONSES[response], parameters.get("w", 0.0)
    logs = np.log([parameters[name] for name in form.names[:M]])
    logs[A] -= np.log1p(w)
    return np.array([*logs, parameters.get("m", form.exponent), w / (1 + w)])


def to_parameters(response: str, coefficients: np.ndarray, units: Units) -> dict[str, float]:
    """The named parameters in the data's own units."""
    r, capacity, a, h, e, mu = np.exp(coefficients[:M])
    m, q = coefficients[M], coefficients[Q]
    values = {
        R: r / units.time,
        K: capacity * units.prey,
        A: a * units.predator ** (m - 1) / (units.time * (1 - q)),
        H: h * units.time * units.predator / units.prey,
        E: e * units.predator / units.prey,
        MU: mu / units.time,
        M: m,
        Q: q / ((1 - q) * units.predator),
    }
    form = RESPONSES[response]
    return {name: float(values[position]) for name, position in zip(form.names, form.positions, strict=True)}
