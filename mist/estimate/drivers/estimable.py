"""Refuse terms whose effects the survey cannot tell apart, before any fitting."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mist.base.errors import InputError
from mist.estimate.drivers.record import Drivers
from mist.survey import Survey

# A term that the others leave less than this share of, by its root mean square, is one of their combinations.
_LEAST_OWN_SHARE = 1e-6
_TREND = "a steady trend in abundance"
_FIRST_YEAR = "the first year's own level"


def _redundant(columns: Mapping[str, np.ndarray]) -> tuple[str, list[str]] | None:
    """The first column that is a constant plus a combination of earlier ones, and those that it takes."""
    names, matrix = list(columns), np.column_stack(list(columns.values())).astype(float)
    size, matrix = np.linalg.norm(matrix, axis=0), matrix - matrix.mean(0)
    spread = np.linalg.norm(matrix, axis=0)
    is_constant = spread <= 1e-12 * size
    upper = np.asarray(np.linalg.qr(matrix / np.where(is_constant, np.inf, spread), mode="r"))
    root = np.pad(upper, ((0, len(names) - len(upper)), (0, 0)))
    for place in np.flatnonzero(np.abs(np.diag(root)) < _LEAST_OWN_SHARE)[:1]:
        weights = np.linalg.solve(root[:place, :place], root[:place, place])
        return names[place], [names[other] for other in np.flatnonzero(np.abs(weights) > 1e-4)]
    return None


def _refuse_redundant(option: str, columns: Mapping[str, np.ndarray], where: str, remedy: str = "Remove it.") -> None:
    if found := _redundant(columns):
        name, others = found
        fault = f"cannot be told from {' + '.join(others[:4])}{' + …' * (len(others) > 4)}" if others else "is constant"
        raise InputError(f"{option}: {name} {fault} {where}, so its effect cannot be estimated. {remedy}")


def _check_covariates(z: np.ndarray, terms: tuple[str, ...], initial: str) -> None:
    z = z[1:] if initial == "free" else z
    columns = dict(zip(terms, z.reshape(-1, len(terms)).T, strict=True))
    first = {} if initial == "free" else {_FIRST_YEAR: np.repeat(np.arange(len(z)) == 0, z.shape[1])}
    _refuse_redundant("covariates", first | columns, "over the modelled years and knots")


def _check_catchability(q: np.ndarray, terms: tuple[str, ...], samples: pd.DataFrame) -> None:
    def among(rows: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(terms, q[rows].T, strict=True))

    year, is_caught = samples["year"].to_numpy(), samples["catch"].to_numpy() != 0
    _refuse_redundant("catchability", {_TREND: year} | among(np.ones(len(q), bool)), "among the tows")
    for name, rows in samples.groupby("species").indices.items():
        _refuse_redundant("catchability", among(rows), f"among the samples of {name!r}")
        remedy = "If some level never caught it, leave out those tows or that species, or merge the level with another."
        _refuse_redundant("catchability", among(rows[is_caught[rows]]), f"among the tows that caught {name!r}", remedy)


def _doubt_catchability(q: np.ndarray, terms: tuple[str, ...], samples: pd.DataFrame) -> list[str]:
    doubts, columns = [], pd.DataFrame(q, columns=terms)
    within = columns - columns.groupby(samples["year"].to_numpy()).transform("mean")
    within = within * (within.std() > 1e-9 * columns.std())
    if found := _redundant({name: within[name].to_numpy() for name in terms}):
        doubts.append(
            f"No year has tows that differ in just {found[0]}, so only the model's dynamics tell its catchability from "
            "a change in abundance. Indices on either side of the change compare only as well as those dynamics fit."
        )
    if outside := [name for name in terms if not columns[name].min() <= 0 <= columns[name].max()]:
        doubts.append(
            f"Densities and indices are for a tow where {outside[0]} is 0, but it runs from "
            f"{columns[outside[0]].min():.4g} to {columns[outside[0]].max():.4g}. Write center({outside[0]}) to have "
            "them for an average tow."
        )
    return doubts


def check_estimable(drivers: Drivers, survey: Survey, initial: str) -> list[str]:
    """Raises InputError for a term that is constant, collinear or confounded. Returns the doubts that remain."""
    doubts = list(drivers.doubts)
    if drivers.covariates is not None:
        _check_covariates(drivers.covariates, drivers.covariate_terms, initial)
    if drivers.catchability is not None:
        _check_catchability(drivers.catchability, drivers.catchability_terms, survey.samples)
        doubts += _doubt_catchability(drivers.catchability, drivers.catchability_terms, survey.samples)
    return doubts
