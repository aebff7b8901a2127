"""Observation families. A new one takes a file beside these and a place in the tuple below."""

from mist.model.families.base import Family
from mist.model.families.delta import DeltaGamma, DeltaLognormal
from mist.model.families.gamma import Gamma
from mist.model.families.gaussian import Gaussian
from mist.model.families.lognormal import Lognormal
from mist.model.families.lognormal_poisson import LognormalPoisson
from mist.model.families.negative_binomial import NegativeBinomial
from mist.model.families.poisson import Poisson
from mist.model.families.tweedie import Tweedie

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        DeltaLognormal(),
        DeltaGamma(),
        Tweedie(),
        Lognormal(),
        Gamma(),
        Poisson(),
        NegativeBinomial(),
        LognormalPoisson(),
        Gaussian(),
    )
}

__all__ = ["FAMILIES", "Family"]
