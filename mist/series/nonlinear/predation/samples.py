"""A predator's and its prey's abundances on their sampling dates, checked and scaled for fitting."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mist.base.errors import InputError, whole_number
from mist.base.messages import warn
from mist.series._clock import name_times
from mist.series._input import Source, Years, as_series, check_series
from mist.series.nonlinear.arguments import real_number
from mist.series.nonlinear.predation.equations import Units

_METHOD = "Fitting a predator-prey model"
_FEWEST_SAMPLES = 6


@dataclass(frozen=True)
class Samples:
    frame: pd.DataFrame  # prey, then predator; all positive
    notes: tuple[str, ...]  # what was done to the user's table

    @property
    def units(self) -> Units:
        prey, predator = np.exp(np.log(self.frame).mean())
        return Units(prey, predator, float(np.diff(self.frame.index).mean()))

    @property
    def times(self) -> np.ndarray:
        return (self.frame.index - self.frame.index[0]).to_numpy(float) / self.units.time

    @property
    def logs(self) -> np.ndarray:
        return np.log(self.frame.to_numpy() / self.units[:2])

    def choose_horizon(self, given: int | None) -> int:
        """Unless given, the first lag at which the autocorrelation of log abundance is under 0.5 in both species."""
        logs = self.logs
        if given is not None:
            if whole_number(given, "horizon", 1) >= len(logs):
                raise InputError(f"A horizon of {given} leaves nothing to predict among {len(logs)} dates.")
            return int(given)
        return next(
            lag for lag in range(1, len(logs)) if ((logs[lag:] * logs[:-lag]).sum(0) < 0.5 * (logs**2).sum(0)).all()
        )


def read_samples(
    series: Source, prey: str, predator: str, time: str | None, years: Years, zeros: str | float | None
) -> Samples:
    if isinstance(zeros, str) and zeros != "drop":
        raise InputError(f"zeros must be 'drop' or the small abundance to put in their place, not {zeros!r}.")
    frame = as_series(series, species=[prey, predator], time=time, years=years, method=_METHOD, gaps=True, uneven=True)
    clock, notes = frame.index.name, []
    if clock == "row":
        warn("No column of times was found, so the row labels are taken as the times. Name one with time=...")
    for name in frame.columns:
        if (frame[name] < 0).any():
            raise InputError(
                f"{name!r} is negative at {clock} {name_times(frame.index[frame[name] < 0])}. Give abundances, not "
                "logarithms or standardised values."
            )
        if not (frame[name] == 0).any():
            continue
        found = f"{name!r} is zero at {clock} {name_times(frame.index[frame[name] == 0])}"
        if zeros is None:
            raise InputError(
                f"{found}, and the fit compares logarithms, which zero lacks. You can leave those dates out with "
                "zeros='drop'; or replace zeros by a small abundance, such as half the detection limit, with "
                "zeros=0.5 (try several values: the fit can depend on it); or fit only the stretch in which both "
                "species were present."
            )
        frame[name] = frame[name].replace(0, np.nan if zeros == "drop" else real_number(zeros, "zeros"))
        if zeros != "drop":
            notes.append(f"{found}; {zeros:g} was put in its place.")
    incomplete = frame.isna().any(axis="columns")
    if incomplete.any():
        notes.append(f"Left out for lack of a value for both species: {clock} {name_times(frame.index[incomplete])}.")
        if zeros != "drop":
            warn(notes[-1])
    if (~incomplete).sum() < _FEWEST_SAMPLES:
        raise InputError(
            f"{prey!r} and {predator!r} are too short: {(~incomplete).sum()} dates have both. {_METHOD} needs at least "
            f"{_FEWEST_SAMPLES}."
        )
    check_series(frame[~incomplete], method=_METHOD)
    return Samples(frame[~incomplete], tuple(notes))
