"""Fit one predator-prey model to a pair of series."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mist.base.errors import InputError, whole_number
from mist.base.messages import track, warn
from mist.base.parallel import run_tasks
from mist.base.text import figure_label
from mist.series._input import Source, Years
from mist.series._result import BLUE, GREY, ORANGE, Result, panels
from mist.series.linear.guards import one_of
from mist.series.nonlinear.arguments import real_number
from mist.series.nonlinear.predation.descent import Box
from mist.series.nonlinear.predation.equations import PREY, RESPONSES, to_parameters
from mist.series.nonlinear.predation.losses import LOSSES, Problem
from mist.series.nonlinear.predation.model import ROLES, PredatorPreyModel
from mist.series.nonlinear.predation.resampling import FitBootstrap, refit, resample
from mist.series.nonlinear.predation.samples import Samples, read_samples
from mist.series.nonlinear.predation.search import bounds, search
from mist.series.nonlinear.predation.solver import LANES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ERRORS = ("observation", "process")
PRUDENT_CV = 0.5
# Enough that the few slow refits share the solver's lanes with one another.
_DRAWS_IN_A_TASK = 4 * LANES


def log_variance(cv: float) -> float:
    """σ² = ln(1 + CV²)."""
    return float(np.log1p(real_number(cv, "cv") ** 2))


@dataclass(frozen=True, repr=False, eq=False)
class PredatorPreyFit(Result):
    """A fitted `model`, with its `residuals` (log observed − log predicted) and `converged`."""

    model: PredatorPreyModel
    residuals: pd.DataFrame
    converged: bool
    _samples: Samples
    _problem: Problem
    _box: Box
    _point: np.ndarray
    _minimum: float

    @property
    def parameters(self) -> pd.Series:
        return self.model.parameters

    @property
    def horizon(self) -> int:
        """How many samples ahead a process-error fit predicts; 0 for an observation-error fit."""
        return self._problem.horizon

    @property
    def fitted(self) -> pd.DataFrame:
        return self._samples.frame.iloc[self.horizon :] / np.exp(self.residuals)

    @property
    def start(self) -> pd.Series:
        """The state at the first date: estimated under observation error, and as observed under process error."""
        return (self._samples.frame if self.horizon else self.fitted).iloc[0].set_axis(ROLES).rename("start")

    @property
    def chi_square(self) -> float:
        """X² = Σd²/σ², on which models are compared whichever loss was minimised."""
        return float((self.residuals**2).to_numpy().sum() / log_variance(self._problem.cv))

    @property
    def loss(self) -> float:
        """The value of the loss that was minimised."""
        if self._problem.loss == "robust":
            return float(self.residuals.abs().to_numpy().sum() / np.sqrt(log_variance(self._problem.cv)))
        if self._problem.loss == "cb2":
            # Its ln w was taken in scaled units.
            return float(self._minimum + len(self.residuals) * np.log(self._samples.units[:2]).sum())
        return self.chi_square if self._problem.loss == "squared" else self._minimum

    @property
    def degrees_of_freedom(self) -> int:
        return int(self.residuals.size - np.sum(self._box.lower < self._box.upper))

    @property
    def at_bounds(self) -> list[str]:
        """The parameters that ended on a limit of the search, whose values are therefore not estimates."""
        form, room = RESPONSES[self.model.response], np.abs(self._point - np.array(self._box)).min(axis=0)
        return [name for name, position in zip(form.names, form.positions, strict=True) if room[position] < 1e-3]

    @cached_property
    def dynamics(self) -> str:
        """Where the fitted model goes from `start`; see `PredatorPreyModel.dynamics`."""
        return self.model.dynamics(self.start)

    def adequacy(self, cv: float | None = None) -> float:
        """P(χ² > X²) if the data have this CV (by default the fit's). Below 0.001, the model fits too badly to use."""
        from scipy.special import chdtrc

        rescale = 1.0 if cv is None else log_variance(self._problem.cv) / log_variance(cv)
        return float(chdtrc(self.degrees_of_freedom, self.chi_square * rescale))

    def bootstrap(self, draws: int = 50, *, seed: int = 0, executor: Any = None, progress: bool = True) -> FitBootstrap:
        """Refit to series rebuilt from resampled residuals, for the parameters' spread and the prediction error."""
        generator = np.random.default_rng(whole_number(seed, "seed"))
        logs = resample(self._problem, self._point, whole_number(draws, "draws", 2), generator)
        tasks = [logs[first : first + _DRAWS_IN_A_TASK] for first in range(0, draws, _DRAWS_IN_A_TASK)]
        work = partial(refit, self._problem, self._point, self._box)
        parts = run_tasks(work, tasks, title="Refitting resamples", executor=executor, progress=progress)
        points, own, real, converged = map(np.concatenate, zip(*parts, strict=True))

        variance, usable = log_variance(self._problem.cv), np.isfinite(own + real)
        if usable.sum() < 2:
            raise InputError("The fitted model cannot be integrated on resampled data, so it has no bootstrap.")
        table = pd.DataFrame([to_parameters(self.model.response, point, self._samples.units) for point in points])
        error = (self.chi_square + (real - own) / variance) / len(self.residuals)
        table = table.assign(chi_square=own / variance, prediction_error=error, converged=converged)
        return FitBootstrap(self.parameters, table[usable].reset_index(drop=True), int((~usable).sum()))

    def summary(self) -> str:
        frame, problem = self._samples.frame, self._problem
        error = f"process error, predicting {self.horizon} ahead" if self.horizon else "observation error"
        lines = [
            f"{frame.columns[1]} eating {frame.columns[0]}: {len(frame)} dates, {error}, {problem.loss} loss",
            f"X² {self.chi_square:.4g} on {self.degrees_of_freedom} degrees of freedom at CV {problem.cv:g}; "
            f"adequacy {self.adequacy():.2g}; dynamics: {self.dynamics}",
            f"Rates are per unit of {frame.index.name!r}.",
            "",
            self.model.summary(),
            *self._samples.notes,
        ]
        if self.at_bounds:
            lines.append(f"On a limit of the search, so not estimated by these data: {', '.join(self.at_bounds)}.")
        if "e" in self.at_bounds:
            lines.append("If the species are not in the same units of biomass, e may exceed 1: raise max_efficiency.")
        return "\n".join(lines + ([] if self.converged else ["The search had not converged when it stopped."]))

    def plot(self) -> "Figure":
        return plot_fits([self])

    def _draw(self, panel: "Axes", species: int, colour: str, label: str) -> None:
        if self.horizon:
            panel.plot(self.fitted.iloc[:, species], "x", color=colour, label=label)
            return
        times = self._samples.frame.index
        path = self.model.simulate(np.linspace(times[0], times[-1], 600), self.start)
        panel.plot(path.iloc[:, species], color=colour, label=label)


def plot_fits(fits: list[PredatorPreyFit]) -> "Figure":
    """Fits to the same data, with a row for each kind of error and a column for each species."""
    from matplotlib.ticker import LogFormatter

    frame = fits[0]._samples.frame
    horizons = sorted({fit.horizon for fit in fits})
    figure, axes = panels(2 * len(horizons), columns=2, size=(5.4, 3.2))
    for position, panel in enumerate(axes):
        horizon, species = horizons[position // 2], position % 2
        panel.plot(frame.iloc[:, species], ".:", color=GREY, linewidth=0.7, label="observed")
        for fit, colour in zip((fit for fit in fits if fit.horizon == horizon), (BLUE, ORANGE), strict=False):
            fit._draw(panel, species, colour, RESPONSES[fit.model.response].title)
        panel.set(xlabel=figure_label(frame.index.name), ylabel=figure_label(frame.columns[species]), yscale="log")
        panel.yaxis.set_major_formatter("{x:g}")
        panel.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
        panel.set_title(f"Process error: predicted {horizon} ahead" if horizon else "Observation error: one trajectory")
    figure.legend(*axes[0].get_legend_handles_labels(), frameon=False, ncols=3, loc="outside lower center")
    return figure


def fit_predator_prey(
    series: Source,
    *,
    prey: str,
    predator: str,
    response: str,
    error: str = "observation",
    loss: str = "squared",
    horizon: int | None = None,
    cv: float | None = None,
    max_efficiency: float = 1.0,
    zeros: str | float | None = None,
    time: str | None = None,
    years: Years = None,
    starts: int = 32,
    seed: int = 0,
    progress: bool = True,
) -> PredatorPreyFit:
    """Fit a `PredatorPreyModel` with the given `response` to abundances on dates that need not be evenly spaced.

    `error="observation"` fits one trajectory; "process" predicts each sample from that `horizon` samples earlier.
    `loss` is "squared" or "robust" (absolute) in logarithms, or Clutton-Brock's "cb1" or "cb2", which allow for
    observation error within a process-error fit. `cv`, the data's coefficient of variation, scales X² (0.5 unless
    given). `zeros` is "drop", or the small abundance that stands for them.
    """
    one_of(response, "response", list(RESPONSES))
    one_of(loss, "loss", LOSSES)
    if one_of(error, "error", ERRORS) == "observation" and (loss.startswith("cb") or horizon is not None):
        raise InputError("A horizon, and the losses 'cb1' and 'cb2', need error='process'.")
    if loss == "cb2" and cv is None:
        raise InputError("The estimates under 'cb2' depend on the observation error: give its size, such as cv=0.1.")
    samples = read_samples(series, prey, predator, time, years, zeros)
    steps = 0 if error == "observation" else samples.choose_horizon(horizon)
    problem = Problem(samples.times, samples.logs, steps, loss, real_number(PRUDENT_CV if cv is None else cv, "cv"))
    with track(f"Fitting the {RESPONSES[response].title} model", enabled=progress):
        fit = fit_samples(samples, problem, response, max_efficiency=max_efficiency, starts=starts, seed=seed)
    if not fit.converged:
        warn(
            f"The {RESPONSES[response].title} fit was still improving when it stopped. Try another seed or more starts."
        )
    return fit


def fit_samples(
    samples: Samples, problem: Problem, response: str, *, max_efficiency: float, starts: int, seed: int
) -> PredatorPreyFit:
    units, frame = samples.units, samples.frame.iloc[problem.horizon :]
    box = bounds(problem, response, real_number(max_efficiency, "max_efficiency") * units.prey / units.predator)
    if frame.size <= (free := np.sum(box.lower < box.upper)):
        raise InputError(
            f"{frame.columns[0]!r} and {frame.columns[1]!r} are too short: {frame.size} values are predicted, and "
            f"{free} parameters need more. Give more dates or a shorter horizon."
        )
    generator = np.random.default_rng(whole_number(seed, "seed"))
    (point,), (minimum,), (converged,) = search(problem, box, whole_number(starts, "starts", 1), generator)
    if not np.isfinite(minimum):
        raise InputError("No start could be integrated over these dates. Check the time column, or give more starts.")
    model = PredatorPreyModel(response, **to_parameters(response, point[:PREY], units))
    residuals = pd.DataFrame(problem.residuals(point[None])[0], index=frame.index, columns=frame.columns)
    return PredatorPreyFit(model, residuals, bool(converged), samples, problem, box, point, float(minimum))
