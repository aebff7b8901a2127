"""Errors that tell the user what to change."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from importlib import import_module
from numbers import Integral
from types import ModuleType


class InputError(ValueError):
    """Something is wrong with what the user gave; the message says what, and what to do."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence offering the known names nearest to a misspelt one, or an empty string."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(str(name).casefold(), by_folded, n=3, cutoff=0.6)
    return f" Did you mean {' or '.join(repr(by_folded[match]) for match in nearest)}?" if nearest else ""


def whole_number(value: object, name: str, minimum: int = 0) -> int:
    """An argument that must be a whole number, such as a seed or a number of draws."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def chosen_species(species: str | Iterable[str] | None, known: Sequence[str]) -> list[str]:
    """The species asked for by one name or several; all of them by default."""
    if species is None:
        return list(known)
    asked = list(species) if isinstance(species, Iterable) and not isinstance(species, str) else [species]
    for name in asked:
        if name not in known:
            raise InputError(f"There is no species {name!r} among {list(known)}.{suggest(name, known)}")
    if not asked:
        raise InputError(f"species is empty. Name some of {list(known)}, or leave it out to have all.")
    return list(dict.fromkeys(asked))


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.split('.')[0]}, which is not installed. "
            f'In mist\'s folder, run: pip install ".[{extra}]"'
        ) from error
