"""A model's options, with its tables, and the arrays that its formulas and tables gave."""

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from mist.estimate.drivers import with_tables_read
from mist.estimate.problem import Problem
from mist.model.inputs import TABLE_OPTIONS
from mist.model.options import Model, changed_options
from mist.storage.columns import read_frame, write_frame
from mist.storage.container import Group, NewerFile, get, put

_AXES = {
    "covariates": ("year", "covariate_place", "covariate_term"),
    "catchability": ("sample", "catchability_term"),
    "harvest": ("year", "species", "harvest_place"),
}


def write_model(root: Group, problem: Problem) -> None:
    model = with_tables_read(problem.model, problem.survey)
    # Options at their defaults are left out, so that a release without them can still read the file.
    options: dict[str, Any] = {"family": model.family, "eigenvalues": model.eigenvalues} | changed_options(model)
    for name in TABLE_OPTIONS:
        if name in options:
            write_frame(root.create_group(name), getattr(model, name).to_pandas())
            options[name] = True
    root.attrs["model"] = json.dumps(
        {name: dict(value) if isinstance(value, Mapping) else value for name, value in options.items()}
    )
    for name, terms in problem.terms.items():
        if terms:
            put(root, term_axis(name), (term_axis(name),), terms)
    if arrays := driver_arrays(problem):
        group = root.create_group("drivers")
        for name, values in arrays.items():
            put(group, name, _AXES[name], values)


def term_axis(effects: str) -> str:
    return effects.replace("effects", "term")


def read_model(root: Group) -> Model:
    options = json.loads(root.attrs["model"])
    # An option that was passed over would make this a different model, with the old one's estimates.
    if unknown := sorted(set(options) - {option.name for option in fields(Model)}):
        raise NewerFile(f"the model option {unknown[0]!r}")
    # Any other text would be taken for a path, and loading opens no other file.
    for name in (*TABLE_OPTIONS, "barrier"):
        if not (isinstance(value := options.get(name), bool | None) or str(value).startswith("MULTIPOLYGON (")):
            raise ValueError(f"its {name} is not in the file")
    return Model(**options | {name: read_frame(root.groups[name]) for name in TABLE_OPTIONS if options.get(name)})


def driver_arrays(problem: Problem) -> dict[str, np.ndarray]:
    return {name: values for name in _AXES if (values := getattr(problem.drivers, name)) is not None}


def check_drivers(root: Group, problem: Problem) -> None:
    """The effects mean what they did only if the formulas and tables still give the same arrays."""
    for name, values in driver_arrays(problem).items():
        stored = get(root.groups["drivers"], name, values.shape)
        if not np.allclose(stored, values, rtol=1e-8, atol=1e-9 * np.abs(values).max()):
            raise ValueError(f"its {name} no longer gives the values that were fitted")
