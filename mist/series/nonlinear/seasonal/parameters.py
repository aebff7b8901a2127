"""From a user's named parameters to the equations of a seasonal map."""

from collections.abc import Mapping

from mist.base.errors import InputError
from mist.series.nonlinear.arguments import check_parameter_names, real_number
from mist.series.nonlinear.seasonal.equations import Equations, JuvenileAdult, Unstructured

STRUCTURES = ("unstructured", "juvenile_prey", "adult_prey")
# Each may be given in place of the other.
ALTERNATIVES = {"r": "beta", "K0": "b"}

_UNSTRUCTURED = ("a", "b", "s0", "alpha", "beta", "c", "immigration")
_STAGED = ("a", "k", "s1", "m1", "p1", "s2", "m2", "p2", "c", "alpha", "beta")
_SHARES = ("s0", "s1", "m1", "p1", "s2", "m2", "p2")
_MAY_BE_ZERO = ("p1", "p2", "immigration")


def build_equations(structure: str, given: Mapping[str, float]) -> Equations:
    unstructured = structure == "unstructured"
    wanted, named = list(_UNSTRUCTURED if unstructured else _STAGED), dict(given)
    if unstructured:
        named.setdefault("immigration", 0.0)
    for alternative, usual in ALTERNATIVES.items():
        if alternative in named and usual in wanted:
            if usual in named:
                raise InputError(f"Give {usual} or {alternative}, not both: each follows from the other.")
            wanted[wanted.index(usual)] = alternative
    check_parameter_names(named, wanted, structure)
    values = {
        name: real_number(value, name, zero=name in _MAY_BE_ZERO, most=1 if name in _SHARES else float("inf"))
        for name, value in named.items()
    }
    if ("K0" in values or "k" in values) and values["a"] <= 1:
        raise InputError(f"a must be above 1 for crowding to lower recruitment, not {values['a']:g}.")
    for name in ("p1", "p2"):
        if values.get(name) == 1:
            raise InputError(f"{name} must be below 1: adults that never die have no equilibrium.")
    if "r" in values:
        values["beta"] = values["alpha"] / values.pop("r")
    if "K0" in values:
        values["b"] = (values["a"] - 1) / values.pop("K0")
    if values["alpha"] >= values["beta"]:
        raise InputError(
            f"r = alpha / beta is the largest share of the prey that can be eaten in a year, so it must be below 1, "
            f"not {values['alpha'] / values['beta']:g}."
        )
    return Unstructured(**values) if unstructured else JuvenileAdult(**values, attacked=int(structure == "adult_prey"))
