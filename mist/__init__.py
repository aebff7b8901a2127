"""Estimate how species regulate one another from trawl-survey samples."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mist import series
    from mist.base.errors import InputError
    from mist.bayes.priors import pc_prior
    from mist.fitting import evaluate, fit, select_rank, simulate
    from mist.mesh import Mesh, make_mesh, read_mesh
    from mist.model.options import Model
    from mist.model.parameters import Parameters
    from mist.results import Fit, RankSelection
    from mist.storage import load
    from mist.survey import Survey, read_survey

__all__ = [
    "Fit",
    "InputError",
    "Mesh",
    "Model",
    "Parameters",
    "RankSelection",
    "Survey",
    "evaluate",
    "fit",
    "load",
    "make_mesh",
    "pc_prior",
    "read_mesh",
    "read_survey",
    "select_rank",
    "series",
    "simulate",
]

# Names load on first use, so that `import mist` and `mist --help` do not wait for JAX.
_NAMES_BY_MODULE = {
    "mist.base.errors": ("InputError",),
    "mist.bayes.priors": ("pc_prior",),
    "mist.fitting": ("evaluate", "fit", "select_rank", "simulate"),
    "mist.mesh": ("Mesh", "make_mesh", "read_mesh"),
    "mist.model.options": ("Model",),
    "mist.model.parameters": ("Parameters",),
    "mist.results": ("Fit", "RankSelection"),
    "mist.storage": ("load",),
    "mist.survey": ("Survey", "read_survey"),
}


def __getattr__(name: str) -> Any:
    if name == "series":
        return import_module("mist.series")
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'mist' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
