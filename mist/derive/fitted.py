"""A problem and its estimate, with the costly things that several results share worked out once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np

from mist.estimate.chart import SD_AT_ZERO
from mist.estimate.constraints import fixed_entries
from mist.estimate.engines import ITERATIVE, likelihood_of
from mist.estimate.problem import Problem
from mist.estimate.record import Estimate
from mist.laplace.krylov_draws import PairedDraws, paired_draws
from mist.laplace.likelihood import Evaluation
from mist.laplace.mode import InnerFailure
from mist.laplace.runtime import computing
from mist.laplace.sensitivity import batched_mode_shifts, mode_shifts
from mist.model.parameters import Parameters
from mist.model.process import productivity_loading
from mist.model.scales import scale_of


@dataclass(frozen=True, eq=False)
class Fitted:
    problem: Problem
    estimate: Estimate

    def __getstate__(self) -> dict[str, Any]:
        # JAX's arrays would come back in 32 bits, and are made again on demand.
        return {"problem": self.problem, "estimate": self.estimate}

    @cached_property
    def parameters(self) -> Parameters:
        return self.problem.parameters(self.estimate.theta)

    @cached_property
    def evaluation(self) -> Evaluation:
        """The Laplace approximation at the estimate. Its arrays are JAX's: use them inside `computing`."""
        if self.estimate.failure:
            raise InnerFailure(f"This fit failed, since {self.estimate.failure}.")
        with computing(self.problem.device):
            return likelihood_of(self.problem, self.estimate.log_density)(self.estimate.theta)

    @cached_property
    def deviations(self) -> np.ndarray:
        """Rows d with Σ d dᵀ = cov θ: independent steps of one standard error. None where θ has no covariance."""
        covariance = self.estimate.covariance
        if covariance is None:
            return np.zeros((0, len(self.estimate.theta)))
        scale = np.sqrt(np.maximum(np.diag(covariance), 1e-30))
        variances, axes = np.linalg.eigh(covariance / np.outer(scale, scale))
        kept = variances > 1e-12
        return (scale[:, None] * axes[:, kept] * np.sqrt(variances[kept])).T

    @cached_property
    def mode_shifts(self) -> np.ndarray:
        """How far the log-densities move along each of `deviations`: (deviation, year, species, knot)."""
        solver = batched_mode_shifts if self.is_iterative else mode_shifts
        with computing(self.problem.device):
            return solver(self.problem.data, self.evaluation, self.deviations)

    @property
    def is_iterative(self) -> bool:
        return self.problem.engine == ITERATIVE

    @cached_property
    def paired_draws(self) -> PairedDraws:
        """What stands in for the fields' covariance under the iterative engine."""
        with computing(self.problem.device):
            return paired_draws(self.problem.data, self.evaluation)

    @cached_property
    def productivity_loading(self) -> np.ndarray:
        """Λ, where A = μ + Λ a."""
        with computing(self.problem.device):
            return np.asarray(productivity_loading(self.problem.data.layout.natural(jnp.asarray(self.estimate.theta))))

    @cached_property
    def standard_errors(self) -> dict[str, np.ndarray]:
        """Of each natural parameter, by the delta method: NaN where there is none, and 0 for a fixed zero."""
        estimate, layout = self.estimate, self.problem.data.layout
        variance = np.full(layout.size, np.nan) if estimate.covariance is None else np.diag(estimate.covariance)
        errors, fixed = {}, fixed_entries(self.problem, estimate.rank) & (estimate.covariance is not None)
        for name, value in layout.natural(estimate.theta).items():
            with np.errstate(divide="ignore", invalid="ignore"):
                error = np.sqrt(np.maximum(variance[layout.positions[name]], 0)) * scale_of(name).slope(value)
            is_at_zero = name in ("productivity_sd", "initial_sd") and value < SD_AT_ZERO
            error = np.where(is_at_zero | (error == 0), np.nan, error)
            errors[name] = np.where(fixed[layout.positions[name]], 0.0, error)
        return errors
