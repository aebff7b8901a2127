"""The three maps. Predators take the share z = αP / (βP + X) of the prey X that they attack, and then both breed.

Each map has a `step` that also takes complex states, for its Jacobian, and `steady_prey(z)`, the prey's resting
state when a constant share z is eaten, from which equilibria and isoclines follow.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np


def _encounters(alpha: float, beta: float, prey: Any, predators: Any) -> tuple[Any, Any]:
    """The share z of prey eaten, and the prey αX / (βP + X) that each predator gets; both 0 if nothing is left."""
    crowd = beta * predators + prey
    return (alpha * (predators / crowd), alpha * (prey / crowd)) if abs(crowd) > 1e-300 else (0.0, 0.0)


@dataclass(frozen=True)
class Unstructured:
    """N⁺ = s0(1 − z)N;  N' = aN⁺ / (1 + bN⁺);  P' = cαNP / (βP + N) + I."""

    a: float
    b: float
    s0: float
    alpha: float
    beta: float
    c: float
    immigration: float = 0.0

    stages: ClassVar[tuple[str, ...]] = ("prey", "predator")
    attacked: ClassVar[int] = 0

    @property
    def survival(self) -> float:
        return self.s0

    @property
    def reproduction(self) -> float:
        """A rare predator's lifetime offspring."""
        return self.c * self.alpha

    def step(self, state: Any, survival: float, c: float, held: tuple[Any, Any] = (None, None)) -> list[Any]:
        """`held` gives the prey that predators see and the predators that prey feel, where a link is cut."""
        prey, predators = state
        z, _ = _encounters(self.alpha, self.beta, prey, predators if held[1] is None else held[1])
        _, meal = _encounters(self.alpha, self.beta, prey if held[0] is None else held[0], predators)
        left = survival * (1 - z) * prey
        return [self.a * left / (1 + self.b * left), c * meal * predators + self.immigration]

    def steady_prey(self, z: Any) -> list[Any]:
        return [(self.a - 1 / (self.s0 * (1 - z))) / self.b]

    def predator_stages(self, hunters: float) -> list[float]:
        return [hunters]

    def steady_shares(self) -> list[float]:
        """The shares z at which the predator is steady too, least first."""
        if not self.immigration:
            return _closed_shares(self)
        # P = zN / (α − βz) and P = czN + I, with N = steady_prey(z), make a cubic in z.
        z = np.polynomial.Polynomial([0, 1])
        escape, slack = self.s0 * (1 - z), self.alpha - self.beta * z
        cubic = z * (self.a * escape - 1) * (1 - self.c * slack) - self.immigration * self.b * escape * slack
        roots = map(complex, cubic.roots())
        return sorted(root.real for root in roots if not root.imag and 0 < root.real < self.alpha / self.beta)


@dataclass(frozen=True)
class JuvenileAdult:
    """Each species' (juveniles, adults) is multiplied by [[s(1 − m), f], [sm, p]].

    The prey's f is a / (1 + (a − 1)N_A/k) and the predator's is cαX / (βP_A + X). Predation multiplies the survival of
    the `attacked` stage (0 for juveniles, 1 for adults) by 1 − z.
    """

    a: float
    k: float
    s1: float
    m1: float
    p1: float
    s2: float
    m2: float
    p2: float
    c: float
    alpha: float
    beta: float
    attacked: int

    stages: ClassVar[tuple[str, ...]] = ("juvenile_prey", "adult_prey", "juvenile_predator", "adult_predator")
    immigration: ClassVar[float] = 0.0

    @property
    def survival(self) -> float:
        return self.s1

    @property
    def reproduction(self) -> float:
        """R2, a rare predator's lifetime offspring."""
        return self.c * self.alpha * _maturing(self.s2, self.m2) / (1 - self.p2)

    def step(self, state: Any, survival: float, c: float, held: tuple[Any, Any] = (None, None)) -> list[Any]:
        young, adults, young_predators, hunters = state
        z, _ = _encounters(self.alpha, self.beta, state[self.attacked], hunters if held[1] is None else held[1])
        _, meal = _encounters(self.alpha, self.beta, state[self.attacked] if held[0] is None else held[0], hunters)
        s1, p1 = self._after_predation(survival, z)
        return [
            s1 * (1 - self.m1) * young + self.a * adults / (1 + (self.a - 1) * adults / self.k),
            s1 * self.m1 * young + p1 * adults,
            self.s2 * (1 - self.m2) * young_predators + c * meal * hunters,
            self.s2 * self.m2 * young_predators + self.p2 * hunters,
        ]

    def steady_prey(self, z: Any) -> list[Any]:
        s1, p1 = self._after_predation(self.s1, z)
        fertility = (1 - p1) / _maturing(s1, self.m1)
        adults = self.k * (self.a / fertility - 1) / (self.a - 1)
        return [fertility * adults / (1 - s1 * (1 - self.m1)), adults]

    def predator_stages(self, hunters: float) -> list[float]:
        return [hunters * (1 - self.p2) / (self.s2 * self.m2), hunters]

    def steady_shares(self) -> list[float]:
        return _closed_shares(self)

    def _after_predation(self, s1: float, z: Any) -> tuple[Any, Any]:
        return (s1, self.p1 * (1 - z)) if self.attacked else (s1 * (1 - z), self.p1)


Equations = Unstructured | JuvenileAdult


def _maturing(s: Any, m: float) -> Any:
    """The share of juveniles that live to mature."""
    return s * m / (1 - s * (1 - m))


def _closed_shares(equations: Equations) -> list[float]:
    """On the predator's isocline P = (R − 1)X / β, the share eaten is r(1 − 1/R)."""
    reproduction = equations.reproduction
    return [equations.alpha / equations.beta * (1 - 1 / reproduction)] if reproduction > 1 else []


def prey_persists(equations: Equations, z: float) -> bool:
    return bool(equations.steady_prey(z)[-1] > 0)


def hunters_for(equations: Equations, z: Any) -> Any:
    """The predators that take the share z of steady prey: the prey's isocline."""
    return z * equations.steady_prey(z)[equations.attacked] / (equations.alpha - equations.beta * z)


def equilibria(equations: Equations) -> list[tuple[str, list[float], float]]:
    """(kind, state, spectral radius) of each equilibrium but the origin; coexistence with the most prey first."""
    states = [
        ("coexistence", equations.steady_prey(z) + equations.predator_stages(hunters_for(equations, z)))
        for z in equations.steady_shares()
        if prey_persists(equations, z)
    ]
    if equations.immigration:
        states.append(("predator only", [0.0, equations.immigration]))
    elif prey_persists(equations, 0.0):
        states.append(("prey only", equations.steady_prey(0.0) + equations.predator_stages(0.0)))
    return [(kind, state, _spectral_radius(equations, np.array(state))) for kind, state in states]


def _spectral_radius(equations: Equations, state: np.ndarray) -> float:
    # A complex step differentiates without the loss of digits that a difference suffers.
    size = 1e-20 * state.max()
    columns = [equations.step(state + 1j * size * unit, equations.survival, equations.c) for unit in np.eye(len(state))]
    return float(np.abs(np.linalg.eigvals(np.imag(columns) / size)).max())
