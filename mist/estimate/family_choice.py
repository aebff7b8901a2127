"""Settle the observation family of each species."""

from dataclasses import replace

import numpy as np

from mist.base.errors import InputError
from mist.base.messages import warn
from mist.base.text import joined
from mist.model.families import FAMILIES
from mist.model.options import Model, families_asked
from mist.model.parameters import Parameters
from mist.survey import Survey


def _settled(model: Model, families: dict[str, str]) -> Model:
    distinct = set(families.values())
    return replace(model, family=distinct.pop() if len(distinct) == 1 else families)


def _automatic(survey: Survey, species: list[str]) -> tuple[str, str]:
    """A family for these species, and the reason."""
    catch = survey.samples.loc[survey.samples["species"].isin(species), "catch"].to_numpy()
    column = repr(survey.columns.get("catch", "catch"))
    if survey.catch_kind == "log":
        return "gaussian", f"{column} holds logarithms"
    if survey.catch_kind == "weight":
        return "delta_lognormal", f"{column} is a weight"
    if np.any(catch != np.round(catch)):
        return "delta_lognormal", f"{column} holds fractional values"
    if survey.catch_kind == "count":
        return "poisson", f"{column} holds counts"
    raise InputError(
        f"Column {column} holds only whole numbers, which could be counts or weights in grams. Pass "
        "model=mist.Model(family='poisson') for counts or family='delta_lognormal' for weights "
        "(--family on the command line)."
    )


def _doubt_logarithms(survey: Survey, families: dict[str, str]) -> list[str]:
    logged = [name for name, family in families.items() if FAMILIES[family].kind == "log"]
    if not logged or (survey.catch_kind == "log" and len(logged) == len(families)):
        return []
    note = (
        f"The {families[logged[0]]} family takes the values of {joined(logged)} to be natural logarithms of catches, "
        "so density and the index are on the scale of exp(value)."
    )
    if survey.catch_kind == "log":
        return [f"{note} The other species' values are taken as catches, not logarithms."]
    warn(f"{note} If they are logarithms, say so with read_survey(log_catch=True); if not, choose another family.")
    return []


def choose_from_survey(survey: Survey, model: Model) -> tuple[Model, dict[str, str], list[str]]:
    """The model with "auto" settled, the family in effect for each species, and what to tell the user."""
    families, notes = families_asked(model, survey.species), []
    if undecided := [name for name, family in families.items() if family == "auto"]:
        family, reason = _automatic(survey, undecided)
        families.update(dict.fromkeys(undecided, family))
        notes.append(f"Using the {family} family, since {reason}.")
    notes += _doubt_logarithms(survey, families)
    in_effect = dict(families)
    least_catch = survey.samples.groupby("species")["catch"].min()
    for name, family in families.items():
        if (without_zeros := FAMILIES[family].without_zeros) and least_catch.get(name, 0) > 0:
            in_effect[name] = without_zeros
            notes.append(f"Every tow caught {name}, so its encounter probability is fixed at 1 and not counted in AIC.")
    return _settled(model, families), in_effect, notes


def _family_with(given: set[str], species: str) -> str:
    fitting = [name for name, family in FAMILIES.items() if set(family.parameters) == given]
    if not fitting:
        raise InputError(f"No family has just the parameters {sorted(given)} of {species!r}. Name one in model=.")
    if len(fitting) > 1:
        raise InputError(
            f"With just {joined(sorted(given))}, the family of {species!r} could be {' or '.join(map(repr, fitting))}. "
            f"Say which, as in model=mist.Model(family={fitting[0]!r})."
        )
    return fitting[0]


def choose_from_parameters(parameters: Parameters, model: Model) -> tuple[Model, dict[str, str]]:
    """As `choose_from_survey`, but "auto" takes the one family that uses just the parameters given."""
    families, values = families_asked(model, parameters.species), parameters._values()
    every = {name for family in FAMILIES.values() for name in family.parameters}
    in_effect = {}
    for position, species in enumerate(parameters.species):
        given = {name for name in every & set(values) if not np.isnan(values[name][position])}
        if families[species] == "auto":
            families[species] = _family_with(given, species)
        family = FAMILIES[families[species]]
        if missing := sorted(set(family.parameters) - given):
            raise InputError(f"The {family.name} family needs {' and '.join(missing)} for {species!r}.")
        always_caught = family.without_zeros and np.isinf(values["encounter_rate"][position])
        in_effect[species] = str(family.without_zeros) if always_caught else family.name
        for name in FAMILIES[in_effect[species]].parameters:
            if np.isinf(values[name][position]):
                raise InputError(f"{name} of {species!r} must be finite.")
            if values[name][position] > (largest := family.largest.get(name, np.inf)):
                raise InputError(f"In the {family.name} family, {name} of {species!r} can be at most {largest:g}.")
    return _settled(model, families), in_effect


def _alternatives(catch: np.ndarray) -> str:
    """What to do with catches that a family cannot describe."""
    able = [repr(name) for name, family in FAMILIES.items() if family.kind != "log" and family.admits(catch).all()]
    if not able:
        return "Only family='gaussian', for natural logarithms of catches, takes negative values."
    return (
        f"Choose a family that takes them: {', '.join(able)}. A delta family needs a finite encounter_rate for zeros."
    )


def check_catches(survey: Survey, families: dict[str, str]) -> None:
    column = survey.columns.get("catch", "catch")
    if survey.catch_kind == "log" and all(FAMILIES[family].kind != "log" for family in families.values()):
        raise InputError(
            f"Column {column!r} holds logarithms, which the {next(iter(families.values()))} family would take for "
            "catches. Use family='gaussian', or read the catches themselves."
        )
    for name, family in ((name, FAMILIES[family]) for name, family in families.items()):
        rows = survey.samples[survey.samples["species"] == name]
        catch = rows["catch"].to_numpy()
        if len(wrong := rows[~family.admits(catch)]):
            first = wrong.iloc[0]
            raise InputError(
                f"The {family.name} family needs catches that are {family.needs}, but {len(wrong)} of {name!r} in "
                f"column {column!r} are not; the first is {first['catch']:g}, in {first['year']}. "
                + _alternatives(catch)
            )
        if not (family.amount(catch) > 0).any():
            raise InputError(
                f"{name!r} was never caught, so nothing can be estimated for it. Leave it out of species=."
            )
