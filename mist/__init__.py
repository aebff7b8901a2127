"""Estimate how species regulate one another from trawl-survey samples."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mist.base.errors import InputError

# Names load on first use, so that `import mist` and `mist --help` do not wait for JAX.
_HOMES = {
    "InputError": "mist.base.errors",
    "Survey": "mist.survey",
    "read_survey": "mist.survey",
    "Mesh": "mist.mesh",
    "make_mesh": "mist.mesh",
    "read_mesh": "mist.mesh",
}

__all__ = ["InputError"]


def __getattr__(name: str) -> Any:
    if name == "series":
        return import_module("mist.series")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'mist' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
