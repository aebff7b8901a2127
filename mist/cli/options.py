"""The flags that several commands share, and the arguments that they stand for."""

import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Group, Parameter

import mist
from mist.base.errors import InputError

if TYPE_CHECKING:
    from mist.estimate.problem import Problem

# A name that looks like JSON stays a name.
Words = Annotated[list[str] | None, Parameter(consume_multiple=1, json_list=False)]


@Parameter(name="*", group=Group("Reading the survey", sort_key=1))
@dataclass(kw_only=True)
class Reading:
    """How a file becomes a survey.

    Attributes:
        species: The species to keep, in this order. Quote a name that has a space. By default all.
        years: The first and last year to keep, as 1971 2012 or 1971-2012.
        where: Values that rows must have, as quarter=1. Name a column twice to allow either value.
        columns: Columns that are not guessed right, as catch=wgt; effort=none turns a role off. The roles are year,
            species, catch, longitude, latitude, x, y, effort and tow.
        absent: What a tow with no row for a species means.
        units: The units of catch per effort, such as kg/km2.
        crs: The projection, such as EPSG:32620. By default one centred on the survey.
        table: The sheet or R object to read, where the file has several.
        encoding: The encoding of a text file, where it is guessed wrong.
        decimal: The decimal mark, where the numbers do not show it.
        log_catch: The catch column holds logarithms, for the gaussian family.
    """

    species: Words = None
    years: Words = None
    where: Words = None
    columns: Words = None
    absent: Literal["zero", "unsampled"] | None = None
    units: str | None = None
    crs: str | None = None
    table: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    log_catch: bool = False

    def survey(self, file: str) -> "mist.Survey":
        where: dict[str, list[str]] = {}
        for column, value in _pairs(self.where or [], "--where", "quarter=1"):
            where.setdefault(column, []).append(value)
        columns = _mapping(self.columns or [], "--columns", "catch=wgt")
        return mist.read_survey(
            file,
            species=self.species,
            years=year_span(self.years),
            where=where or None,
            columns={role: None if name.casefold() in ("", "none") else name for role, name in columns.items()} or None,
            absent=self.absent,
            units=self.units,
            crs=self.crs,
            table=self.table,
            encoding=self.encoding,
            decimal=self.decimal,
            log_catch=self.log_catch,
        )


@Parameter(name="*", group=Group("The model", sort_key=2))
@dataclass(kw_only=True)
class Modelling:
    """How a survey becomes a problem to fit.

    Attributes:
        knots: How many knots to place. By default the distinct sites, or 100 if there are more.
        mesh: A folder with nodes.csv and triangles.csv, in place of --knots.
        family: Such as delta_lognormal, tweedie, poisson or negative_binomial, for all species or for each, as
            cod=poisson. By default it follows from the catches.
        eigenvalues: Whether the community may cycle (complex) or not (real).
        catchability: A formula for what changes the catch but not the density, as "~ gear".
        covariates: A formula for what changes productivity, as "~ depth + sbt".
        covariate_table: A file of the covariates' values by place, year or both. By default the tows' own.
        harvest: A file of fishing mortality by species and year.
        factors: How many factors the covariance of the shocks has. By default it is unstructured.
        zero_effect: Two species, affected and then cause, whose entry of B is fixed at zero. Repeat it for more.
        initial: How the first year is modelled.
        neutral: Fit the paper's neutral model.
        anisotropy: Let correlation reach farther in one direction.
        ranges: Whether each species' productivity field has its own range.
        correlated_productivity: Let the species' productivity fields be correlated.
        barrier: Stop correlation at land: coast for the bundled coastline, or a file of polygons.
        engine: exact, or iterative for many species or knots. By default it goes by their time and memory.
        probes: How many random vectors the iterative engine uses. By default 128.
        device: cpu, gpu or gpu:1.
    """

    knots: int | None = None
    mesh: Path | None = None
    family: Words = None
    eigenvalues: Literal["complex", "real"] = "complex"
    catchability: str | None = None
    covariates: str | None = None
    covariate_table: Path | None = None
    harvest: Path | None = None
    factors: int | None = None
    zero_effect: Annotated[list[tuple[str, str]] | None, Parameter(json_list=False)] = None
    initial: Literal["offset", "equilibrium", "free"] = "offset"
    neutral: bool = False
    anisotropy: bool = False
    ranges: Literal["shared", "by_species"] = "shared"
    correlated_productivity: bool = False
    barrier: str | None = None
    engine: Literal["auto", "exact", "iterative"] = "auto"
    probes: int | None = None
    device: str | None = None

    def model(self) -> "mist.Model":
        words = self.family or ["auto"]
        flags = {field.name: getattr(self, field.name) for field in fields(mist.Model) if hasattr(self, field.name)}
        flags |= {
            "family": words[0]
            if len(words) == 1 and "=" not in words[0]
            else _mapping(words, "--family", "cod=poisson"),
            "zero_effects": self.zero_effect or (),
            "barrier": False if self.barrier is None else self.barrier == "coast" or Path(self.barrier),
        }
        return mist.Model(**flags)

    def problem(self, survey: "mist.Survey") -> "Problem":
        from mist.estimate.setup import problem_to_fit

        if self.mesh is not None and self.knots is not None:
            raise InputError("Give --knots to make a mesh or --mesh to read one, not both.")
        model = self.model()
        mesh = mist.make_mesh(survey, knots=self.knots) if self.mesh is None else mist.read_mesh(self.mesh)
        return problem_to_fit(survey, mesh, model, self.engine, self.device, self.probes)


@Parameter(name="*", group=Group("Sharing the work", sort_key=3))
@dataclass(kw_only=True)
class Workers:
    """Where the fits run.

    Attributes:
        jobs: How many worker processes to start on this machine.
        scheduler: The address of a running Dask scheduler, such as tcp://host:8786.
    """

    jobs: int | None = None
    scheduler: str | None = None


def year_span(words: list[str] | None) -> tuple[int, int] | None:
    if words is None:
        return None
    text = " ".join(words)
    if not (span := re.fullmatch(r"(\d+)(?:[-–:, ]+(\d+))?", text.strip())):
        raise InputError(f"--years takes the first and last year, as 1971 2012 or 1971-2012, not {text!r}.")
    return int(span[1]), int(span[2] or span[1])


def as_rank(word: str) -> int | str:
    """A number where the word is one. Whether it is a rank of this survey is checked later."""
    return int(word) if word.isdecimal() else word


def _pairs(words: list[str], flag: str, example: str) -> list[tuple[str, str]]:
    if odd := [word for word in words if "=" not in word]:
        raise InputError(f"{flag} takes pairs such as {example}, not {odd[0]!r}.")
    # Only a species' name is likely to hold an equals sign of its own.
    split = str.rpartition if flag == "--family" else str.partition
    return [split(word, "=")[::2] for word in words]


def _mapping(words: list[str], flag: str, example: str) -> dict[str, str]:
    mapping: dict[str, str] = {}
    for key, value in _pairs(words, flag, example):
        if mapping.setdefault(key, value) != value:
            raise InputError(f"{flag} gives {key!r} twice, as {mapping[key]!r} and {value!r}. Keep one.")
    return mapping
