"""Profile-likelihood intervals for entries of B.

The limits are where the signed root r(b) = √(2 (log L̂ − log L(b))) reaches the normal quantile, L(b) being the greatest
likelihood with the entry at b. r is nearly straight, so Newton's method finds each limit in a few refits.
"""

from collections.abc import Iterable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mist.base.errors import InputError, suggest
from mist.base.messages import warn
from mist.base.parallel import run_tasks
from mist.derive.fitted import Fitted
from mist.derive.refitting import HIGHER_THAN_FIT, describe_failures, require_maximum
from mist.estimate.chart import INDEPENDENT
from mist.estimate.constrained import ProfilePoint, Pull, pulled_maximum
from mist.estimate.constraints import fixed_entries
from mist.estimate.refit import RefitFailure, point_of
from mist.model.zero_pattern import is_eigenvalue

Entry = tuple[int, int]
_MOST_REFITS = 25
_CLOSE_ROOT = 0.01
# The pull, as a multiple of the profile's own curvature.
_STIFFNESS = 20.0
_LEAST_SCALE, _USUAL_SCALE, _GREATEST_SCALE = 0.003, 0.05, 0.3
_FURTHEST = 10.0
_AT_END = 1e-6


def _entries(fitted: Fitted, entries: Any) -> list[Entry]:
    species, rank = fitted.problem.species, fitted.estimate.rank
    if rank == 0:
        raise InputError("At rank 0 every entry of B is fixed at zero, so there is nothing to profile.")
    fixed = fixed_entries(fitted.problem, rank)[fitted.problem.data.layout.positions["B"]]
    free = [(row, column) for row, column in np.ndindex(fixed.shape) if not fixed[row, column]]
    if entries is None:
        return free
    asked = list(entries) if isinstance(entries, Iterable) and not isinstance(entries, str) else [entries]
    found = []
    for pair in [asked] if all(isinstance(name, str) for name in asked) else asked:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(
                f"entries must be (affected, cause) pairs of species, such as [{(species[0], species[-1])}], "
                f"not {entries!r}."
            )
        for name in pair:
            if name not in species:
                raise InputError(f"entries names {name!r}, which is not among {list(species)}.{suggest(name, species)}")
        found.append((species.index(pair[0]), species.index(pair[1])))
        if found[-1] not in free:
            raise InputError(f"The model fixes the effect of {pair[1]!r} on {pair[0]!r} at zero.")
    return list(dict.fromkeys(found))


def _limit(fitted: Fitted, goal: float, entry: Entry, side: int) -> tuple[float, str]:
    """The limit on one side, −1 or 1, and a note if the likelihood does not fall far enough there."""
    problem, estimate = fitted.problem, fitted.estimate
    place = int(problem.data.layout.positions["B"][entry])
    centre, least = estimate.theta[place], -estimate.log_likelihood
    # Stability bounds an entry only where it is an eigenvalue.
    is_bounded = estimate.rank == INDEPENDENT or is_eigenvalue(problem.model, problem.species, entry)
    room = abs(side - 1 - centre) if is_bounded else _FURTHEST
    at_end = (side - 1.0, "is the stability bound") if is_bounded else (side * np.inf, f"is over {room:g} away")

    here = ProfilePoint(point_of(problem, estimate), estimate.log_density, least, 0.0)
    error = np.nan_to_num(fitted.standard_errors["B"][entry], nan=_USUAL_SCALE)
    # Distances run outward from the estimate, and `rise` is dr/d distance.
    distance, root, rise = 0.0, 0.0, 1 / np.clip(error, _LEAST_SCALE, _GREATEST_SCALE)
    inside, outside, stiffening = 0.0, np.inf, _STIFFNESS
    for _ in range(_MOST_REFITS):
        if distance > room - _AT_END and root < goal:
            return at_end
        target = distance + (goal - root) / rise
        if abs(goal - root) < _CLOSE_ROOT:
            return centre + side * min(target, room), ""
        if not inside < target < outside:
            target = (inside + outside) / 2
        # Short steps follow the ridge where a long one could land on another, lower one.
        target = min(target, max(3 * distance, goal * _GREATEST_SCALE), 1.1 * room + _LEAST_SCALE)
        expected = max(root + rise * (target - distance), 0.0) * rise
        here = pulled_maximum(problem, here, Pull(place, centre + side * target, side * expected, stiffening * rise**2))
        if here.value < least - HIGHER_THAN_FIT:
            raise RefitFailure("the fit is only a local maximum, so fit it again with select_rank")
        reached = side * (here.point.theta[place] - centre)
        if abs(reached - target) > 0.3 * abs(target - distance):
            stiffening *= 4
        distance, root = reached, np.sqrt(2 * max(here.value - least, 0.0))
        if root < goal:
            # A point inside that lies beyond one outside shows that the other was on a lower ridge.
            inside, outside = max(inside, distance), outside if distance < outside else np.inf
        else:
            outside = min(outside, distance)
        rise = max(side * here.slope / max(root, 0.1), 0.2 * rise)
    raise RefitFailure(f"the limit was not found in {_MOST_REFITS} refits")


def _task(fitted: Fitted, goal: float, task: tuple[Entry, int]) -> tuple[float, str]:
    try:
        return _limit(fitted, goal, *task)
    except RefitFailure as failure:
        return np.nan, str(failure)


def profile_intervals(fitted: Fitted, entries: Any, level: float, executor: Any, progress: bool) -> pd.DataFrame:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    require_maximum(fitted, "profile_intervals")
    wanted, goal = _entries(fitted, entries), float(ndtri((1 + level) / 2))
    tasks = [(entry, side) for entry in wanted for side in (-1, 1)]
    limits = run_tasks(partial(_task, fitted, goal), tasks, title="Profiling B", executor=executor, progress=progress)
    if failures := describe_failures([why if np.isnan(limit) else "" for limit, why in limits], "limits"):
        warn(f"{failures} They are NaN, and the column 'note' says which.")
    if rivals := [gap for gap in fitted.estimate.other_maxima if gap < goal**2 / 2]:
        warn(
            f"Another maximum lies only {min(rivals):.2f} below this one in log-likelihood. The data allow its B too, "
            "and that may lie outside these intervals."
        )
    rows = []
    for entry, lower, upper in zip(wanted, limits[::2], limits[1::2], strict=True):
        notes = [
            f"The {name} limit {'failed: ' * bool(np.isnan(limit))}{why}."
            for name, (limit, why) in (("lower", lower), ("upper", upper))
            if why
        ]
        names = [fitted.problem.species[axis] for axis in entry]
        estimate, error = fitted.parameters.B[entry], fitted.standard_errors["B"][entry]
        rows.append((*names, estimate, error, lower[0], upper[0], " ".join(notes)))
    return pd.DataFrame(rows, columns=["affected", "cause", "estimate", "se", "lower", "upper", "note"])
