"""Observation families. A new one takes a file beside these and a place in the tuple below."""

from mist.model.families.base import Family
from mist.model.families.delta_lognormal import DeltaLognormal
from mist.model.families.lognormal import Lognormal
from mist.model.families.poisson import Poisson

FAMILIES: dict[str, Family] = {family.name: family for family in (DeltaLognormal(), Lognormal(), Poisson())}

__all__ = ["FAMILIES", "Family"]
