"""The model's parameters, as users give and read them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mist.base.errors import InputError, suggest

_MATRICES = ("B", "process_cov")
_ALWAYS_BY_SPECIES = ("productivity", "productivity_sd", "initial_offset")
FAMILY_PARAMETERS = ("catch_sd", "encounter_rate")


@dataclass(frozen=True, kw_only=True, eq=False)
class Parameters:
    """A value for every parameter. Arrays follow the order of `species`, and are matched to a survey by name.

    A vector may be given as one number for all species, or as a mapping or pandas Series by species; a matrix may be
    a data frame labelled by species.

    Attributes:
        species: The names, in the order of every array here.
        B: `B[i, j]` is the effect of species j's log-density on species i's growth.
        process_cov: Σ, the covariance of the yearly shocks among species.
        range: The distance, in km, at which spatial correlation falls to about 0.13.
        productivity: μ, the mean productivity.
        productivity_sd: σ, the standard deviation of productivity over space.
        initial_offset: β, the first year's log-density less productivity.
        catch_sd: z₁, the log-scale standard deviation of a positive catch. NaN for a species whose family has none.
        encounter_rate: z₂. It is infinite for a species that every tow catches.
    """

    species: tuple[str, ...]
    B: Any
    process_cov: Any
    range: float
    productivity: Any
    productivity_sd: Any
    initial_offset: Any = 0.0
    catch_sd: Any = None
    encounter_rate: Any = None

    def __post_init__(self) -> None:
        species = (self.species,) if isinstance(self.species, str) else tuple(self.species)
        if not species or len(set(species)) < len(species) or not all(isinstance(name, str) for name in species):
            raise InputError(f"species must be a list of distinct names, not {list(species)}.")
        object.__setattr__(self, "species", tuple(map(str, species)))
        for name in (*_MATRICES, *_ALWAYS_BY_SPECIES, *FAMILY_PARAMETERS):
            if (value := getattr(self, name)) is not None or name not in FAMILY_PARAMETERS:
                object.__setattr__(self, name, _labelled_array(name, value, species, 2 if name in _MATRICES else 1))
        object.__setattr__(self, "range", float(_labelled_array("range", self.range, species, 0)))
        self._check_values()

    def _check_values(self) -> None:
        for name in (*_MATRICES, *_ALWAYS_BY_SPECIES, "range"):
            if not np.isfinite(getattr(self, name)).all():
                raise InputError(f"{name} must be finite, not {np.asarray(getattr(self, name)).tolist()}.")
        for name in ("range", *FAMILY_PARAMETERS):
            if getattr(self, name) is not None and np.any(getattr(self, name) <= 0):
                raise InputError(f"{name} must be positive, not {np.asarray(getattr(self, name)).tolist()}.")
        if np.any(self.productivity_sd < 0):
            raise InputError(f"productivity_sd cannot be negative: {self.productivity_sd.tolist()}.")
        if not np.allclose(self.process_cov, self.process_cov.T, rtol=1e-9, atol=1e-12):
            raise InputError("process_cov must be symmetric.")
        if (least := np.linalg.eigvalsh(self.process_cov)[0]) <= 0:
            raise InputError(
                f"process_cov must be positive definite, but its least eigenvalue is {least:.3g}. "
                "For a singular covariance, add 1e-6 to its diagonal."
            )

    def _values(self) -> dict[str, Any]:
        """Every parameter that is given, by name."""
        given = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "species"}
        return {name: value for name, value in given.items() if value is not None}

    def _reordered(self, species: tuple[str, ...]) -> "Parameters":
        order = _order("The parameters", self.species, species)
        values = self._values()
        for name, value in values.items():
            if np.ndim(value):
                values[name] = value[np.ix_(order, order)] if name in _MATRICES else value[order]
        return Parameters(species=species, **values)


def _order(what: str, labels: Iterable[Any], species: tuple[str, ...]) -> list[int]:
    """Where each species stands among the labels."""
    labels = list(labels)
    if len(labels) != len(species) or set(labels) != set(species):
        hints = "".join(suggest(str(label), species) for label in labels if label not in species)
        raise InputError(f"{what} should name the species {list(species)}, not {labels}.{hints}")
    return [labels.index(name) for name in species]


def _labelled_array(name: str, value: Any, species: tuple[str, ...], n_axes: int) -> np.ndarray:
    """A read-only array in the order of the species, going by labels wherever the value has them."""
    if hasattr(value, "columns"):
        value = value.iloc[_order(f"The rows of {name}", value.index, species)]
        value = value.iloc[:, _order(f"The columns of {name}", value.columns, species)]
    elif isinstance(value, Mapping) or hasattr(value, "iloc"):
        _order(name, value.keys(), species)
        value = [value[label] for label in species]
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, not {value!r}.") from None
    shape = (len(species),) * n_axes
    if array.ndim == 0 and (n_axes == 1 or len(species) == 1):
        array = np.full(shape, array)
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but {len(species)} species need {shape}.")
    array.flags.writeable = False
    return array


def as_parameters(value: object, argument: str) -> Parameters:
    """Parameters, or those of a fit."""
    parameters = getattr(value, "parameters", value)
    if not isinstance(parameters, Parameters):
        raise InputError(f"{argument} must be a mist.Parameters or a fit, not {type(value).__name__}.")
    return parameters
