"""A survey, a mesh and a model, checked and indexed once. Past here there are only arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mist.base.errors import InputError
from mist.estimate.drivers import Drivers, drivers_of, with_tables_read
from mist.estimate.family_choice import check_catches
from mist.estimate.space import nearest_knot, space_of
from mist.laplace.prior import Data
from mist.mesh import Mesh
from mist.model.families import FAMILIES
from mist.model.layout import IN_COVARIANCE, make_layout
from mist.model.matching import exact_values
from mist.model.observations import padded_samples
from mist.model.options import Model
from mist.model.parameters import EFFECTS, Parameters, anisotropy_matrix
from mist.model.process import Forcing
from mist.model.scales import scale_of
from mist.survey import Survey, describe_mismatch


@dataclass(frozen=True, eq=False)
class Problem:
    survey: Survey
    mesh: Mesh
    model: Model
    families: dict[str, str]
    """The family in effect for each species."""
    device: str | None = None
    engine: str = "exact"
    """The one in effect: "exact" or "iterative"."""
    probes: int = 0
    """How many the iterative engine uses."""

    def __post_init__(self) -> None:
        if not isinstance(self.mesh, Mesh):
            raise InputError(f"mesh must come from mist.make_mesh or mist.read_mesh, not be {self.mesh!r}.")
        object.__setattr__(self, "model", with_tables_read(self.model, self.survey))
        check_catches(self.survey, self.families)
        check_on_mesh(self.survey.samples[["x", "y"]].to_numpy(), self.mesh, "samples")
        _check_spread(self.survey.samples[["x", "y"]].to_numpy(), self.mesh)

    @cached_property
    def drivers(self) -> Drivers:
        return drivers_of(self.survey, self.mesh, self.model)

    @property
    def terms(self) -> dict[str, tuple[str, ...]]:
        """The columns of each matrix of effects."""
        return self.drivers.terms

    @property
    def species(self) -> tuple[str, ...]:
        return self.survey.species

    @cached_property
    def indices(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The year, species and knot of each sample, as positions."""
        samples = self.survey.samples
        return (
            samples["year"].to_numpy() - self.survey.years[0],
            samples["species"].map({name: place for place, name in enumerate(self.species)}).to_numpy(int),
            nearest_knot(self.mesh, self.model, self.survey, samples[["x", "y"]].to_numpy())[0],
        )

    @cached_property
    def rough_values(self) -> list[tuple[float, dict[str, float]]]:
        """Each species' rough log-density and family parameters."""
        by_species = self.survey.samples.groupby("species")
        return [
            FAMILIES[self.families[name]].start(*by_species.get_group(name)[["catch", "effort"]].to_numpy(float).T)
            for name in self.species
        ]

    @cached_property
    def data(self) -> Data:
        year, species, knot = self.indices
        shape = (len(self.survey.years), len(self.species), self.mesh.n_knots)
        catch, effort = self.survey.samples[["catch", "effort"]].to_numpy(float).T
        cell = np.ravel_multi_index((year, species, knot), shape)
        columns = {"cell": cell, "species": species, "catch": catch, "log_effort": np.log(effort)}
        if self.drivers.catchability is not None:
            columns["catchability"] = self.drivers.catchability
        # In one order whatever the rows' order was, so that the sums round alike.
        order = np.lexsort((effort, catch, cell))
        family_of = np.array([self.families[name] for name in self.species])[species[order]]
        in_use = sorted(set(self.families.values()))
        groups = tuple(
            padded_samples(family, **{name: values[order[family_of == family]] for name, values in columns.items()})
            for family in in_use
        )
        names = tuple(dict.fromkeys(name for family in in_use for name in FAMILIES[family].parameters))
        level = np.array([level for level, _ in self.rough_values])
        weight = _knot_weight(knot, np.where(catch > 0, 1.0, 0.4), shape[-1])
        layout = make_layout(self.model, shape[1], names, {name: len(terms) for name, terms in self.terms.items()})
        covariates = self.drivers.covariates
        forcing = Forcing(None if covariates is None else covariates.swapaxes(1, 2), self.drivers.harvest)
        space = space_of(self.mesh, self.model, self.survey)
        return Data(layout, shape[0], self.model.initial, groups, space, forcing, weight, level)

    def log_exposure(self, theta: np.ndarray) -> np.ndarray:
        """η − x for each row of the survey: log(effort) + γ·q."""
        exposure = np.log(self.survey.samples["effort"].to_numpy(float))
        if self.drivers.catchability is None:
            return exposure
        effects = theta[self.data.layout.positions["catchability_effects"]]
        return exposure + (effects[self.indices[1]] * self.drivers.catchability).sum(-1)

    @cached_property
    def extent(self) -> float:
        """The diagonal of the knots' bounding box, in km."""
        return _diagonal(self.mesh.knots)

    @cached_property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """Working-scale bounds of the parameters that are their own coordinates. They only stop a runaway."""
        spatial = {
            "range": (np.log(1e-3 * self.extent), np.log(100 * self.extent)),
            # Past these, a field's range cannot be told from its variance.
            "productivity_range": (np.log(0.5 * self.mesh._spacing), np.log(3 * self.extent)),
            "anisotropy": (-50.0, 50.0),
        }
        own = [name for name, _ in self.data.layout.shapes if name not in (*IN_COVARIANCE, *EFFECTS)]
        return {name: spatial.get(name, scale_of(name).bounds) for name in own}

    @cached_property
    def used(self) -> np.ndarray:
        """Which entries of θ mean something: a species has only its own family's parameters."""
        positions = self.data.layout.positions
        used = np.ones(self.data.layout.size, bool)
        for name in {name for family in self.families.values() for name in FAMILIES[family].parameters}:
            used[positions[name]] = [name in FAMILIES[self.families[species]].parameters for species in self.species]
        return used

    def axes(self, name: str) -> tuple[tuple[str, ...], ...]:
        """The labels along each axis of a parameter, as it stands in θ."""
        if name == "anisotropy":
            return (("x against y", "diagonal"),)
        if name in EFFECTS:
            return self.species, self.terms[name]
        return (self.species,) * self.data.layout.positions[name].ndim

    @cached_property
    def labels(self) -> list[str]:
        """A name for each entry of θ, such as "B[cod, hake]"."""
        labels = [""] * self.data.layout.size
        for name, places in self.data.layout.positions.items():
            for entry, place in np.ndenumerate(places):
                names = [axis[position] for axis, position in zip(self.axes(name), entry, strict=True)]
                labels[place] = f"{name}[{', '.join(names)}]" if entry else name
        return labels

    def parameters(self, theta: np.ndarray) -> Parameters:
        layout = self.data.layout
        values = layout.natural(np.where(self.used, theta, np.nan))
        asked = self.model.family
        certain = [self.families[name] != (asked if isinstance(asked, str) else asked[name]) for name in self.species]
        if any(certain):
            values["encounter_rate"] = np.where(certain, np.inf, values.get("encounter_rate", np.nan))
        for name in set(EFFECTS) & set(values):
            values[name] = dict(zip(self.terms[name], values[name].T, strict=True))
        if "anisotropy" in values:
            values["anisotropy"] = anisotropy_matrix(values["anisotropy"])
        if self.model.neutral:
            values["productivity_sd"] = 0.0
        return Parameters(species=self.species, **values)

    def theta(self, parameters: Parameters) -> np.ndarray:
        """θ from parameters that are in the survey's order, and are just those of the model."""
        return self.data.layout.pack(exact_values(parameters, self.model, self.terms))


def _knot_weight(knot: np.ndarray, weight: np.ndarray, n_knots: int) -> np.ndarray:
    total = np.bincount(knot, weight, n_knots)
    # The ripple parts the equal eigenvalues of a regular grid, where eigenvectors have no derivative.
    total = (total + 0.02 * total.mean()) * (1 + 1e-3 * np.sin(np.arange(n_knots) ** 2.0))
    return total / total.mean()


def _diagonal(points: np.ndarray) -> float:
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def check_on_mesh(points: np.ndarray, mesh: Mesh, what: str, *, reach: float = 0.25) -> None:
    """Refuse points whose nearest knot is too far to speak for them. `reach` is a share of the knots' extent."""
    distance = mesh._nearest_knot(points)[1]
    far = distance > max(4 * mesh._spacing, reach * _diagonal(mesh.knots))
    if far.any():
        raise InputError(
            f"{far.sum()} of the {what} lie far off the mesh, up to {distance.max():,.0f} km from a knot. "
            + describe_mismatch(points, mesh.knots, f"the {what}", "the knots")
        )


def _check_spread(points: np.ndarray, mesh: Mesh) -> None:
    """Refuse samples that huddle in one corner of the mesh, as degrees do on a mesh in km."""
    if mesh.n_knots > 1 and _diagonal(points) < 0.05 * _diagonal(mesh.knots):
        raise InputError(
            "The samples cover only a speck of the mesh. "
            + describe_mismatch(points, mesh.knots, "the samples", "the knots")
        )
