"""Match the parameters that a user gives to the options of a model, so that none is passed over."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mist.base.errors import InputError, suggest
from mist.model.options import Model
from mist.model.parameters import Parameters, anisotropy_stretch

# Each optional parameter, and the option and value that bring it in.
_BROUGHT_BY: dict[str, tuple[str, Any]] = {
    "initial_sd": ("initial", "free"),
    "productivity_range": ("ranges", "by_species"),
    "productivity_cov": ("correlated_productivity", True),
    "anisotropy": ("anisotropy", True),
}
_FORMULAS = {"covariate_effects": "covariates", "catchability_effects": "catchability"}


def model_for(parameters: Parameters, model: Model) -> Model:
    """The model, with the options turned on that the given parameters imply."""
    implied = {}
    for name, (option, value) in _BROUGHT_BY.items():
        is_given, asked = getattr(parameters, name) is not None, getattr(model, option)
        if asked == value and not is_given:
            raise InputError(f"{option}={value!r} needs {name} among the parameters.")
        if is_given and asked not in (value, getattr(Model, option)):
            raise InputError(f"{name} belongs to {option}={value!r}, not {option}={asked!r}. Leave one out.")
        if is_given:
            implied[option] = value
    for name, option in _FORMULAS.items():
        if (getattr(parameters, name) is None) != (getattr(model, option) is None):
            raise InputError(f"{name} and the model's formula {option}= go together. Give both or neither.")
    return replace(model, **implied)


def exact_values(parameters: Parameters, model: Model, terms: Mapping[str, tuple[str, ...]]) -> dict[str, Any]:
    """The values as θ holds them. The parameters must have every option and term of the model, and no other."""
    if model_for(parameters, model) != model:
        raise InputError(f"The parameters belong to {model_for(parameters, model)!r}, not to {model!r}.")
    values = parameters._values()
    for name in set(_FORMULAS) & set(values):
        if set(values[name]) != set(terms[name]):
            hints = "".join(suggest(term, terms[name]) for term in values[name] if term not in terms[name])
            raise InputError(f"{name} should have the terms {list(terms[name])}, not {list(values[name])}.{hints}")
        values[name] = values[name][list(terms[name])].to_numpy()
    if "anisotropy" in values:
        values["anisotropy"] = anisotropy_stretch(values["anisotropy"])
    return values
