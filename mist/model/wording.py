"""A model's options in words, for summaries and for the methods paragraph."""

from mist.base.text import joined
from mist.model.options import Model

_FIRST_YEAR = {
    "equilibrium": "The first year's log-densities were the equilibrium, plus an offset and one year's shock.",
    "free": "The first year's log-densities were fields with their own mean and variance for each species.",
}


def option_sentences(model: Model) -> list[str]:
    """A sentence for each departure from the paper's model, apart from the family and the eigenvalues."""
    zeros = [f"of {cause} on {affected}" for affected, cause in model.zero_effects]
    factors = f"{model.factors} factor{'s' * (model.factors != 1)}"
    coast = "Land" if model.barrier is True else "The given polygons"
    sentences = [
        model.neutral and "The model was neutral: no productivity or drift, and independent shocks of one variance.",
        model.covariates and f"Productivity also depended on the formula {model.covariates}, with effects by species.",
        model.harvest is not None and "Fishing mortality, taken as known, was subtracted from each year's growth.",
        model.catchability
        and f"Catchability depended on the formula {model.catchability}, with effects by species that were left out "
        "of densities and indices.",
        model.factors == 0 and "The species' shocks were independent.",
        model.factors and f"The shocks' covariance had {factors} and a variance for each species.",
        zeros
        and f"The effect{'s' * (len(zeros) > 1)} {joined(zeros)} {'were' if len(zeros) > 1 else 'was'} fixed at 0.",
        _FIRST_YEAR.get(model.initial),
        model.ranges == "by_species" and "Each species' productivity field had its own range.",
        model.correlated_productivity and "The species' productivity fields were correlated.",
        model.anisotropy and "Spatial correlation had geometric anisotropy.",
        model.barrier
        and f"{coast} formed a barrier to spatial correlation: the model of Bakka et al. (2019) in the limit of no "
        "range on land, rescaled to unit variance.",
    ]
    return [sentence for sentence in sentences if isinstance(sentence, str) and sentence]
