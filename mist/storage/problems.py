"""What was fitted: the survey, the mesh and the model."""

import json

import numpy as np

from mist.estimate.problem import Problem
from mist.mesh import Mesh
from mist.model.families import FAMILIES
from mist.storage.columns import read_frame, write_frame
from mist.storage.container import Group, NewerFile, get, put
from mist.storage.models import check_drivers, driver_arrays, read_model, write_model
from mist.survey import Projection, Survey

_FITTED_COLUMNS = ["year", "species", "catch", "effort", "x", "y"]


def write_problem(root: Group, problem: Problem) -> None:
    survey, mesh = problem.survey, problem.mesh
    put(root, "species", ("species",), survey.species)
    put(root, "other_species", ("other_species",), survey.species)
    put(root, "year", ("year",), survey.years)
    put(root, "family", ("species",), [problem.families[name] for name in survey.species])
    write_model(root, problem)
    root.attrs.update(engine=problem.engine, probes=problem.probes)
    root.attrs["survey"] = json.dumps(
        {
            "crs": survey.projection.crs if survey.projection else None,
            "columns": survey.columns,
            "units": survey.units,
            "catch_kind": survey.catch_kind,
            "notes": survey.notes,
        }
    )
    write_frame(root.create_group("samples"), survey.samples)
    root.dimensions["knot"] = mesh.n_knots
    group = root.create_group("mesh")
    group.attrs["n_knots"] = mesh.n_knots
    put(group, "nodes", ("node", "axis"), mesh.nodes)
    put(group, "triangles", ("triangle", "corner"), mesh.triangles)


def read_problem(root: Group) -> Problem:
    species, model = tuple(get(root, "species")), read_model(root)
    families = dict(zip(species, get(root, "family"), strict=True))
    engine, probes = str(root.attrs.get("engine", "exact")), int(root.attrs.get("probes", 0))
    if engine not in ("exact", "iterative"):
        raise NewerFile(f"the engine {engine!r}")
    if unknown := sorted(set(families.values()) - set(FAMILIES)):
        raise NewerFile(f"the family {unknown[0]!r}")
    group = root.groups["mesh"]
    mesh = Mesh(get(group, "nodes"), get(group, "triangles"), int(group.attrs["n_knots"]))
    problem = Problem(_read_survey(root, species), mesh, model, families, engine=engine, probes=probes)
    check_drivers(root, problem)
    return problem


def _read_survey(root: Group, species: tuple[str, ...]) -> Survey:
    samples, facts = read_frame(root.groups["samples"]), json.loads(root.attrs["survey"])
    numbers = samples[_FITTED_COLUMNS].drop(columns="species").to_numpy(float)
    if not (np.isfinite(numbers).all() and (samples["effort"] > 0).all() and set(samples["species"]) == set(species)):
        raise ValueError("its samples have a missing value, an effort of 0 or an unknown species")
    survey = Survey(
        samples=samples,
        species=species,
        projection=None if facts["crs"] is None else Projection(facts["crs"]),
        columns=facts["columns"],
        units=facts["units"],
        catch_kind=facts["catch_kind"],
        notes=tuple(facts["notes"]),
    )
    if not np.array_equal(survey.years, get(root, "year")):
        raise ValueError("its samples do not span its years")
    return survey


def difference(one: Problem, other: Problem) -> str:
    """Which of "survey", "mesh", "model" and "engine" keeps an estimate of one from being the other's, if any."""
    if one is other:
        return ""
    first, second = (problem.survey.samples for problem in (one, other))
    if one.species != other.species or not all(np.array_equal(first[name], second[name]) for name in _FITTED_COLUMNS):
        return "survey"
    if one.mesh != other.mesh:
        return "mesh"
    if one.model != other.model or one.families != other.families:
        return "model"
    if (
        not all(map(np.array_equal, driver_arrays(one).values(), driver_arrays(other).values()))
        or one.terms != other.terms
    ):
        return "survey"
    return "engine" if (one.engine, one.probes) != (other.engine, other.probes) else ""
