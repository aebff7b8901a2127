"""What is fitted."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from mist.base.errors import InputError, suggest
from mist.model.families import FAMILIES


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
    """

    family: str | Mapping[str, str] = "auto"
    eigenvalues: str = "complex"

    def __post_init__(self) -> None:
        if isinstance(self.family, Mapping):
            object.__setattr__(self, "family", _FrozenMapping(self.family))
        for name in self.family.values() if isinstance(self.family, Mapping) else [self.family]:
            check_choice("family", name, ("auto", *FAMILIES))
        check_choice("eigenvalues", self.eigenvalues, ("complex", "real"))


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
