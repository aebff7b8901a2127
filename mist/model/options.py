"""What is fitted."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

from mist.base.errors import InputError, suggest, whole_number
from mist.model.barrier import checked_barrier
from mist.model.families import FAMILIES
from mist.model.inputs import checked_inputs


class _FrozenMapping(Mapping[str, Any]):
    """A mapping that cannot change, and that hashes and pickles."""

    def __init__(self, items: Mapping[str, Any]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def check_choice(option: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise InputError(f"{option} must be one of {listed}, not {value!r}.{suggest(str(value), choices)}")


@dataclass(frozen=True, kw_only=True)
class Model:
    """The options of a fit, apart from the rank.

    Attributes:
        family: How a catch varies around the density: one name, or a mapping from species to names. "auto" takes
            "delta_lognormal" for weights or fractional values and "poisson" for counts.
        eigenvalues: "complex" lets the community cycle; "real" forbids that, as the paper's first method does.
        catchability: A formula, such as "~ gear", for what changes the catch but not the density.
        covariates: A formula, such as "~ depth + sbt", for what changes productivity.
        covariate_table: The covariates' values by place, year or both. By default they come from the tows.
        harvest: A table of fishing mortality by species and year, and by place if it varies.
        factors: K, for shocks with the covariance L Lᵀ + D, where L has K columns and D is diagonal.
        zero_effects: Pairs (affected, cause) of species whose entry of B is fixed at zero. For full rank only.
        initial: The first year is productivity plus an "offset", as in the paper; or the "equilibrium" plus an offset;
            or a "free" field with its own mean and variance for each species.
        neutral: The paper's neutral model: rank 0, one process variance, no drift and no productivity field.
        anisotropy: Whether correlation may reach farther in one direction.
        ranges: "by_species" gives each productivity field its own range; with "shared" every field has the same.
        correlated_productivity: Whether the species' productivity fields may be correlated.
        barrier: True stops correlation at the bundled coastline. Or give polygons of land, as shapely geometries,
            GeoJSON, WKT or a file of either: in degrees, or in km where the survey has only x and y.
    """

    family: str | Mapping[str, str] = "auto"
    eigenvalues: str = "complex"
    catchability: str | None = None
    covariates: str | None = None
    covariate_table: Any = None
    harvest: Any = None
    factors: int | None = None
    zero_effects: Iterable[tuple[str, str]] = ()
    initial: str = "offset"
    neutral: bool = False
    anisotropy: bool = False
    ranges: str = "shared"
    correlated_productivity: bool = False
    barrier: Any = False

    def __post_init__(self) -> None:
        if isinstance(self.family, Mapping):
            object.__setattr__(self, "family", _FrozenMapping(self.family))
        for name in self.family.values() if isinstance(self.family, Mapping) else [self.family]:
            check_choice("family", name, ("auto", *FAMILIES))
        check_choice("eigenvalues", self.eigenvalues, ("complex", "real"))
        check_choice("initial", self.initial, ("offset", "equilibrium", "free"))
        check_choice("ranges", self.ranges, ("shared", "by_species"))
        for name in ("neutral", "anisotropy", "correlated_productivity"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        settled = {
            "factors": None if self.factors is None else whole_number(self.factors, "factors", 0),
            "zero_effects": _pairs(self.zero_effects),
            "barrier": checked_barrier(self.barrier),
            **checked_inputs(self.catchability, self.covariates, self.covariate_table, self.harvest),
        }
        for name, value in settled.items():
            object.__setattr__(self, name, value)
        self._check_combination()

    def _check_combination(self) -> None:
        if self.correlated_productivity and self.ranges == "by_species":
            raise InputError(
                "correlated_productivity=True cannot go with ranges='by_species': two fields of different ranges have "
                "no single correlation. Choose one."
            )
        varying = ("covariates", "factors", "zero_effects", "ranges", "correlated_productivity")
        if self.neutral and (others := [name for name in varying if name in changed_options(self)]):
            raise InputError(
                f"neutral=True cannot go with {others[0]}=: the neutral model has no productivity, no interactions and "
                "one process variance. Leave one of them out."
            )

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{name}={value!r}' for name, value in changed_options(self).items())})"


def changed_options(model: Model) -> dict[str, Any]:
    """The options that are not at their defaults."""
    return {field.name: value for field in fields(model) if (value := getattr(model, field.name)) != field.default}


def _pairs(given: Any) -> tuple[tuple[str, str], ...]:
    pairs = list(given) if isinstance(given, Iterable) and not isinstance(given, str | Mapping) else [given]
    for pair in pairs:
        if not (isinstance(pair, tuple | list) and len(pair) == 2 and all(isinstance(name, str) for name in pair)):
            raise InputError(
                f"zero_effects must be a list of (affected, cause) pairs of species' names, such as "
                f"[('cod', 'hake')], but it holds {pair!r}."
            )
    return tuple(sorted({(str(affected), str(cause)) for affected, cause in pairs}))


def as_model(model: Model | None) -> Model:
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model must be a mist.Model, such as mist.Model(family='poisson'), not {model!r}.")
    return model or Model()


def families_asked(model: Model, species: tuple[str, ...]) -> dict[str, str]:
    """The family that the model names for each species, which may be "auto"."""
    if isinstance(model.family, str):
        return dict.fromkeys(species, model.family)
    for name in model.family:
        if name not in species:
            raise InputError(f"family names {name!r}, which is not among {list(species)}.{suggest(name, species)}")
    if missing := [name for name in species if name not in model.family]:
        raise InputError(f"family gives nothing for {missing}. Name a family, or 'auto', for every species.")
    return {name: model.family[name] for name in species}
