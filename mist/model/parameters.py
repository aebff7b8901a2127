"""The model's parameters, as users give and read them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from mist.base.errors import InputError, suggest
from mist.model.scales import FAMILY_SCALES

FAMILY_PARAMETERS = tuple(FAMILY_SCALES)
EFFECTS = ("covariate_effects", "catchability_effects")
_MATRICES = ("B", "process_cov", "productivity_cov")
_VECTORS = ("productivity", "productivity_sd", "initial_offset", "initial_sd", "productivity_range", *FAMILY_PARAMETERS)
_REQUIRED = ("B", "process_cov", "productivity", "productivity_sd", "initial_offset")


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
        dispersion: φ of the Tweedie and gamma families, whose variance is φ · meanᵖ, with p = 2 for the gamma.
        tweedie_power: The Tweedie's power, between 1 and 2.
        overdispersion: How much more than a Poisson's the counts vary, for negative_binomial and lognormal_poisson.
        covariate_effects: Γ, a data frame with a row for each species and a column for each term of the formula.
        catchability_effects: γ, likewise.
        initial_sd: The standard deviation over space of a free first year.
        productivity_range: The range of each species' productivity field, in km, where each has its own.
        productivity_cov: The covariance among the productivity fields, where they are correlated. Its diagonal is σ².
        anisotropy: H, 2 × 2 with determinant 1. The range along a unit vector d of (x, y) is range ÷ √(dᵀ H⁻¹ d).
    """

    species: tuple[str, ...]
    B: Any
    process_cov: Any
    range: float
    productivity: Any
    productivity_sd: Any = None
    initial_offset: Any = 0.0
    catch_sd: Any = None
    encounter_rate: Any = None
    dispersion: Any = None
    tweedie_power: Any = None
    overdispersion: Any = None
    covariate_effects: Any = None
    catchability_effects: Any = None
    initial_sd: Any = None
    productivity_range: Any = None
    productivity_cov: Any = None
    anisotropy: Any = None

    def __post_init__(self) -> None:
        species = (self.species,) if isinstance(self.species, str) else tuple(self.species)
        if not species or len(set(species)) < len(species) or not all(isinstance(name, str) for name in species):
            raise InputError(f"species must be a list of distinct names, not {list(species)}.")
        object.__setattr__(self, "species", tuple(map(str, species)))
        for name, value in self._values().items():
            object.__setattr__(self, name, _checked_shape(name, value, species))
        if self.productivity_sd is None and self.productivity_cov is not None:
            deviations = np.sqrt(np.abs(np.diag(self.productivity_cov)))
            object.__setattr__(self, "productivity_sd", _labelled_array("productivity_sd", deviations, species, 1))
        if missing := [name for name in (*_REQUIRED, "range") if getattr(self, name) is None]:
            raise InputError(f"The parameters need a value for {missing[0]}.")
        self._check_values()
        self._check_covariances()

    def _check_values(self) -> None:
        for name, value in self._values().items():
            listed = np.asarray(value).tolist()
            if name not in FAMILY_PARAMETERS and not np.isfinite(np.asarray(value)).all():
                raise InputError(f"{name} must be finite, not {listed}.")
            if name in ("range", "productivity_range", "initial_sd", *FAMILY_PARAMETERS) and np.any(value <= 0):
                raise InputError(f"{name} must be positive, not {listed}.")
            if name == "productivity_sd" and np.any(value < 0):
                raise InputError(f"{name} cannot be negative: {listed}.")
            if name == "tweedie_power" and np.any((value <= 1) | (value >= 2)):
                raise InputError(f"{name} must lie between 1 and 2, not {listed}.")
            if name.endswith(("_cov", "anisotropy")) and not np.allclose(value, value.T, rtol=1e-9, atol=1e-12):
                raise InputError(f"{name} must be symmetric.")

    def _check_covariances(self) -> None:
        if (least := np.linalg.eigvalsh(self.process_cov)[0]) <= 0:
            raise InputError(
                f"process_cov must be positive definite, but its least eigenvalue is {least:.3g}. "
                "For a singular covariance, add 1e-6 to its diagonal."
            )
        if self.productivity_cov is not None:
            if (least := np.linalg.eigvalsh(self.productivity_cov)[0]) < -1e-12:
                raise InputError(f"productivity_cov is no covariance: its least eigenvalue is {least:.3g}.")
            if not np.allclose(np.diag(self.productivity_cov), self.productivity_sd**2, rtol=1e-9, atol=1e-15):
                raise InputError(
                    "The diagonal of productivity_cov is not productivity_sd squared. Give only the first."
                )
        if (H := self.anisotropy) is not None and not (H[0, 0] > 0 and abs(np.linalg.det(H) - 1) < 1e-6):
            raise InputError(
                f"anisotropy must be positive definite with determinant 1, since range sets the scale, but its "
                f"determinant is {np.linalg.det(H):.7g}. Divide it by the square root of that."
            )

    def _values(self) -> dict[str, Any]:
        """Every parameter that is given, by name."""
        given = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "species"}
        return {name: value for name, value in given.items() if value is not None}

    def _reordered(self, species: tuple[str, ...]) -> "Parameters":
        order = _order("The parameters", self.species, species)
        values = self._values()
        for name, value in values.items():
            if name in (*_MATRICES, *_VECTORS):
                values[name] = value[np.ix_(order, order)] if name in _MATRICES else value[order]
        return Parameters(species=species, **values)


def anisotropy_matrix(stretch: Any) -> Any:
    """H = [[c + a, b], [b, c − a]] with c = √(1 + a² + b²), from its working form (a, b). For NumPy or JAX."""
    a, b = stretch[0], stretch[1]
    return (1 + a**2 + b**2) ** 0.5 * np.eye(2) + a * np.diag([1.0, -1.0]) + b * np.eye(2)[::-1]


def anisotropy_stretch(H: np.ndarray) -> np.ndarray:
    return np.array([(H[0, 0] - H[1, 1]) / 2, H[0, 1]])


def _checked_shape(name: str, value: Any, species: tuple[str, ...]) -> Any:
    if name == "range":
        return float(_labelled_array(name, value, species, 0))
    if name == "anisotropy":
        return _array(name, value, (2, 2), "the plane's 2 axes")
    if name not in EFFECTS:
        return _labelled_array(name, value, species, 2 if name in _MATRICES else 1)
    if not isinstance(value, Mapping | pd.DataFrame):
        raise InputError(
            f"{name} must be a data frame of species by terms, or a mapping such as {{'depth': [0.1, 0]}}."
        )
    if len(set(value)) < len(list(value)):
        raise InputError(f"{name} names a term twice: {list(value)}.")
    columns = {str(term): _labelled_array(f"{name}[{term!r}]", value[term], species, 1) for term in value}
    return pd.DataFrame(columns, index=pd.Index(species, name="species")).rename_axis(columns="term")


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
    return _array(name, value, (len(species),) * n_axes, f"{len(species)} species")


def _array(name: str, value: Any, shape: tuple[int, ...], who: str) -> np.ndarray:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, not {value!r}.") from None
    if array.ndim == 0 and (len(shape) == 1 or shape == (1, 1)):
        array = np.full(shape, array)
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but {who} need {shape}.")
    array.flags.writeable = False
    return array


def as_parameters(value: object, argument: str) -> Parameters:
    """Parameters, or those of a fit."""
    parameters = getattr(value, "parameters", value)
    if not isinstance(parameters, Parameters):
        raise InputError(f"{argument} must be a mist.Parameters or a fit, not {type(value).__name__}.")
    return parameters
