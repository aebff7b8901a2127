"""One estimate. Each working value carries its parameter's name and species, so no file depends on the order of θ."""

import json
from dataclasses import fields
from typing import Any, get_origin

import numpy as np

from mist.derive.fitted import Fitted
from mist.estimate.problem import Problem
from mist.estimate.record import Estimate
from mist.estimate.setup import checked_ranks
from mist.model.parameters import EFFECTS
from mist.storage.container import Group, NewerFile, get, put
from mist.storage.models import term_axis

_SPECIES_AXES = ("species", "other_species")
_LABELS = ("parameter_name", "parameter_species", "parameter_other_species")
_ATTRIBUTES = [field for field in fields(Estimate) if field.name not in ("theta", "covariance", "log_density")]


def _entries(problem: Problem) -> list[tuple[str, ...]]:
    """The parameter and two labels, either of which may be empty, of each place in θ."""
    entries = {
        int(place): (name, *(labels[axis] for labels, axis in zip(problem.axes(name), entry, strict=True)), "", "")[:3]
        for name, places in problem.data.layout.positions.items()
        for entry, place in np.ndenumerate(places)
    }
    return [entries[place] for place in sorted(entries)]


def _dimensions(name: str, value: np.ndarray) -> tuple[str, ...]:
    if name in EFFECTS:
        return "species", term_axis(name)
    return ("stretch",) if name == "anisotropy" else _SPECIES_AXES[: np.ndim(value)]


def _natural(problem: Problem, theta: np.ndarray) -> dict[str, np.ndarray]:
    return problem.data.layout.natural(np.where(problem.used, theta, np.nan))


def write_estimate(group: Group, fitted: Fitted) -> None:
    problem, estimate = fitted.problem, fitted.estimate
    for field in _ATTRIBUTES:
        value = getattr(estimate, field.name)
        group.attrs[field.name] = (
            json.dumps(value) if isinstance(value, tuple) else np.int8(value) if field.type is bool else value
        )
    for name, value in _natural(problem, estimate.theta).items():
        put(group, name, _dimensions(name, value), value)
        put(group, f"{name}_se", _dimensions(name, value), fitted.standard_errors[name])
    for name, labels in zip(_LABELS, zip(*_entries(problem), strict=True), strict=True):
        put(group, name, ("parameter",), labels)
    put(group, "working_value", ("parameter",), estimate.theta)
    if estimate.covariance is not None:
        put(group, "working_covariance", ("parameter", "other_parameter"), estimate.covariance)
    put(group, "log_density", ("year", "species", "knot"), estimate.log_density)


def read_estimate(group: Group, problem: Problem) -> Estimate:
    order = _order(group, problem)
    size = len(order)
    theta = get(group, "working_value", (size,))[order]
    covariance = None
    if "working_covariance" in group.variables:
        covariance = get(group, "working_covariance", (size, size))[np.ix_(order, order)]
    estimate = Estimate(
        theta=theta,
        covariance=covariance,
        log_density=get(group, "log_density", problem.data.shape),
        **{
            field.name: _value(group.attrs[field.name], field.type)
            for field in _ATTRIBUTES
            if field.name in group.attrs
        },
    )
    checked_ranks([estimate.rank], problem.survey)
    for name, value in _natural(problem, theta).items():
        if not np.allclose(get(group, name, np.shape(value)), value, rtol=1e-9, atol=0, equal_nan=True):
            raise ValueError(f"its {name} disagrees with its working values")
    numbers = (theta, estimate.log_density, estimate.log_likelihood, 0.0 if covariance is None else covariance)
    if not estimate.failure and not all(np.isfinite(part).all() for part in numbers):
        raise ValueError("its estimates are not all finite")
    return estimate


def _order(group: Group, problem: Problem) -> list[int]:
    """Where each entry of θ stands in the file."""
    stored, wanted = list(zip(*(get(group, name) for name in _LABELS), strict=True)), _entries(problem)
    if unknown := sorted({entry[0] for entry in stored} - {entry[0] for entry in wanted}):
        raise NewerFile(f"the parameter {unknown[0]!r}")
    if sorted(stored) != sorted(wanted):
        raise ValueError("its parameters are not those of its model and species")
    places = {entry: place for place, entry in enumerate(stored)}
    return [places[entry] for entry in wanted]


def _value(stored: Any, kind: Any) -> Any:
    if get_origin(kind) is tuple:
        return tuple(json.loads(stored))
    value = np.asarray(stored).item()
    return kind(value) if kind in (bool, int, float, str) else value
