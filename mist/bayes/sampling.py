"""`Fit.sample`: check what was asked, find the metric, run the chains and judge them."""

from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from mist.base.errors import InputError, whole_number
from mist.base.messages import say, track, warn
from mist.base.parallel import run_tasks
from mist.bayes.chain import Chain, Settings, run_chain
from mist.bayes.marginal import Loss, Marginal, require_exact
from mist.bayes.metric import Metric, find_metric
from mist.bayes.record import as_arviz
from mist.bayes.space import Space
from mist.derive.fitted import Fitted
from mist.derive.refitting import require_maximum
from mist.laplace.runtime import computing

_LEAST_DRAWS, _LEAST_WARMUP = 10, 20


def _chain(
    space: Space, new_loss: Callable[[], Loss], metric: Metric, settings: Settings, *rest: Any, **options: Any
) -> Chain:
    # With its own warm start, a chain's draws do not depend on which chains ran before it.
    return run_chain(space, new_loss(), metric, settings, *rest, **options)


def run_chains(
    space: Space,
    new_loss: Callable[[], Loss],
    settings: Settings,
    seeds: list[np.random.SeedSequence],
    executor: Any = None,
    progress: bool = False,
) -> list[Chain]:
    with track("Sampling: finding the metric", enabled=progress), computing("cpu"):
        chain = partial(_chain, space, new_loss, find_metric(space, new_loss()), settings)
    if executor is not None:
        return run_tasks(chain, seeds, title="Chains", executor=executor, progress=progress)
    with track("Sampling", len(seeds) * (settings.warmup + settings.draws), enabled=progress) as tracker:
        return [chain(seed, advance=tracker.advance) for seed in seeds]


def sample(
    fitted: Fitted, priors: Any, settings: Settings, chains: int, seed: int, executor: Any, progress: bool
) -> Any:
    seeds = np.random.SeedSequence(whole_number(seed, "seed")).spawn(whole_number(chains, "chains", 2))
    whole_number(settings.draws, "draws", _LEAST_DRAWS)
    whole_number(settings.warmup, "warmup", _LEAST_WARMUP)
    if not (isinstance(settings.target_accept, Real) and 0.5 <= settings.target_accept < 1):
        raise InputError(f"target_accept must be at least 0.5 and under 1, not {settings.target_accept!r}.")
    require_exact(fitted, "sample")
    require_maximum(fitted, "sample")
    with computing("cpu"):
        space = Space(fitted, priors)
    if progress:
        steps = len(seeds) * (settings.warmup + settings.draws)
        say(f"Sampling {len(space.start)} parameters: {steps:,} steps, each of about 10 evaluations of the likelihood.")
    found = run_chains(space, partial(Marginal, fitted), settings, seeds, executor, progress)
    posterior, verdict = as_arviz(fitted, found)
    if progress:
        say(verdict.line)
    if verdict.doubts:
        warn(" ".join(verdict.doubts))
    return posterior
