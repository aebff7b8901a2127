"""Priors as users give them: NumPyro distributions on named parameters, for all species or by species."""

from collections.abc import Mapping
from math import isfinite, log
from numbers import Real
from typing import Any

import numpy as np
import numpyro.distributions as dist

from mist.base.errors import InputError, suggest

Axes = tuple[tuple[str, ...], ...]
_INSTEAD = {
    "process_cov": "process_sd and process_correlation",
    "productivity_cov": "productivity_sd and productivity_correlation",
    "C": "B, which is C − I",
}


def pc_prior(*, range_above: float | None = None, sd_below: float | None = None, probability: float = 0.95) -> Any:
    """The penalised-complexity prior of a Matérn field's range or standard deviation.

    It leans toward the simplest field, one that is flat, unless the data say otherwise.

    Args:
        range_above: A distance in km that the range probably exceeds.
        sd_below: A value that the standard deviation probably stays under.
        probability: How probably.

    Returns:
        A NumPyro distribution: the inverse gamma of shape 1 for a range, or the exponential for a standard deviation.
    """
    if (range_above is None) == (sd_below is None):
        raise InputError("pc_prior needs either range_above= or sd_below=. Call it once for each parameter.")
    if not (isinstance(probability, Real) and 0 < probability < 1):
        raise InputError(f"probability must lie between 0 and 1, not {probability!r}.")
    name, limit = ("sd_below", sd_below) if range_above is None else ("range_above", range_above)
    if isinstance(limit, bool) or not (isinstance(limit, Real) and isfinite(limit) and limit > 0):
        raise InputError(f"{name} must be a positive number, not {limit!r}.")
    # P(range < r) = exp(−λ / r) and P(sd > s) = exp(−λ s).
    tail = -log(1 - probability)
    return dist.Exponential(tail / float(limit)) if range_above is None else dist.InverseGamma(1.0, tail * float(limit))


def support_of(prior: Any) -> tuple[float, float]:
    if prior is None:
        return -np.inf, np.inf
    return float(getattr(prior.support, "lower_bound", -np.inf)), float(getattr(prior.support, "upper_bound", np.inf))


def log_prior(priors: np.ndarray, values: Any) -> Any:
    """The sum of each value's log density. Entries that share a distribution are taken together."""
    flat = list(priors.flat)
    groups = {id(prior): prior for prior in flat}
    return sum(
        prior.log_prob(values.ravel()[np.flatnonzero([other is prior for other in flat])]).sum()
        for prior in groups.values()
    )


class Given:
    """The user's priors. Each is taken once by the piece of the model that it belongs to, and none may be left."""

    def __init__(self, priors: Any) -> None:
        if priors is not None and not isinstance(priors, Mapping):
            raise InputError(
                "priors must map parameters' names to NumPyro distributions, such as "
                f"{{'range': mist.pc_prior(range_above=50)}}, not be {priors!r}."
            )
        self._priors, self._known = dict(priors or {}), list[str]()

    def entries(self, name: str, axes: Axes, default: Any = None, free: Any = True) -> np.ndarray:
        """A distribution for each entry of a parameter. `free` marks those that the model does not fix."""
        self._known.append(name)
        priors = np.empty(tuple(map(len, axes)), object)
        priors[...] = default if isinstance(default, np.ndarray) else as_objects([default])[0, ...]
        free = np.broadcast_to(free, priors.shape)
        if name not in self._priors:
            return priors
        given = self._priors[name]
        by_key = dict(given.items()) if hasattr(given, "items") and axes else {(): given}
        keys = {key: key if isinstance(key, tuple) else (key,) for key in by_key}
        # The narrower key wins.
        for key in sorted(keys, key=lambda key: len(keys[key])):
            where = _position(name, keys[key], axes)
            what = f"{name}[{key!r}]" if where else name
            if not free[where].any():
                raise InputError(f"priors names {what}, which this model fixes or does not have. Leave it out.")
            priors[(*where, None)] = as_objects([_checked(what, by_key[key])])  # type: ignore[index]
        return priors

    def concentration(self, name: str, size: int) -> float:
        """η of the LKJ prior on a correlation matrix."""
        self._known.append(name)
        if name not in self._priors:
            return 1.0
        prior = self._priors[name]
        if not isinstance(prior, dist.LKJ | dist.LKJCholesky) or prior.shape() != (size, size):
            raise InputError(f"The prior of {name} must be numpyro.distributions.LKJ({size}, concentration).")
        return float(prior.concentration)

    def refuse_others(self) -> None:
        for name in self._priors:
            if name not in self._known:
                hint = f" Put priors on {_INSTEAD[name]}." if name in _INSTEAD else suggest(str(name), self._known)
                raise InputError(f"priors names {name!r}, but this fit takes priors on {self._known} only.{hint}")


def as_objects(priors: list) -> np.ndarray:
    array = np.empty(len(priors), object)
    for place, prior in enumerate(priors):
        array[place] = prior
    return array


def _position(name: str, key: tuple, axes: Axes) -> tuple[int, ...]:
    if len(key) > len(axes):
        raise InputError(f"The prior of {name} has the key {key!r}, but a key holds at most {len(axes)} of its labels.")
    for label, axis in zip(key, axes, strict=False):
        if label not in axis:
            raise InputError(
                f"The prior of {name} names {label!r}, which is not among {list(axis)}.{suggest(label, axis)}"
            )
    return tuple(axis.index(label) for label, axis in zip(key, axes, strict=False))


def _checked(what: str, prior: Any) -> Any:
    if not isinstance(prior, dist.Distribution):
        raise InputError(f"The prior of {what} must be a NumPyro distribution, such as Normal(0, 1), not {prior!r}.")
    if prior.shape() != ():
        raise InputError(
            f"The prior of {what} has the shape {prior.shape()}, but must be that of one number. To vary it, give a "
            "mapping by name, such as {'cod': Normal(0, 1)}."
        )
    if prior.support.is_discrete or isinstance(prior, dist.Delta):
        raise InputError(f"The prior of {what} must be continuous, which {type(prior).__name__} is not.")
    return prior
