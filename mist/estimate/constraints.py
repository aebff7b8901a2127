"""What a model's constraints allow: which ranks, which parameters, and which entries of θ are not estimated."""

import numpy as np

from mist.base.errors import InputError
from mist.base.text import joined
from mist.estimate.chart import INDEPENDENT, Rank
from mist.estimate.problem import Problem
from mist.model.factors import nearest_factors
from mist.model.options import Model
from mist.model.parameters import Parameters
from mist.model.zero_pattern import feedback_groups, fixed_effects, stable_example

_ZERO = 1e-8
# In a correlation, and in a standard deviation that the optimiser keeps just off zero.
_NEARLY_ZERO = 2e-5


def _restriction(model: Model, full: int) -> tuple[list[Rank], str]:
    """The ranks that a model can have, and why it can have no other."""
    independent: list[Rank] = [INDEPENDENT]
    if model.neutral:
        return [0], "neutral=True has no interactions, so it needs rank 0"
    if model.zero_effects:
        return [full], (
            f"zero_effects needs full rank, which is {full} here, since a lower rank ties the entries of B together "
            "and the independent model has its own zeros"
        )
    if model.initial == "equilibrium":
        return [full, *independent], (
            f"initial='equilibrium' needs full rank, which is {full} here, or 'independent', since at a lower rank "
            "some combination of species drifts and has no equilibrium"
        )
    return [*range(full + 1), *independent], ""


def allowed_ranks(model: Model, species: tuple[str, ...], asked: list[Rank] | None = None) -> list[Rank]:
    """The ranks asked for, or else all that the model allows and that differ. It refuses what cannot be fitted."""
    _check_model(model, species)
    allowed, reason = _restriction(model, len(species))
    if asked is None:
        return [rank for rank in allowed if rank != INDEPENDENT or len(species) > 1]
    if refused := [rank for rank in asked if rank not in allowed]:
        raise InputError(f"Rank {refused[0]!r} cannot be fitted: {reason}. Change the rank, or leave that option out.")
    return asked


def _check_model(model: Model, species: tuple[str, ...]) -> None:
    if model.factors is not None and model.factors > len(species):
        raise InputError(
            f"factors={model.factors} is more than the number of species, {len(species)}. Ask for fewer, or leave "
            "factors out for a free process covariance."
        )
    if model.neutral and model.initial == "equilibrium":
        raise InputError(
            "neutral=True cannot go with initial='equilibrium': species that drift have no equilibrium. Leave one out."
        )
    fixed = fixed_effects(model, species)
    for group in feedback_groups(fixed):
        block, names = fixed[np.ix_(group, group)], np.array(species)[group]
        if len(group) == 1 and block.all() and model.initial == "equilibrium":
            raise InputError(
                f"zero_effects leaves nothing to regulate {names[0]}, so it has no equilibrium, and "
                "initial='equilibrium' cannot be used. Free its effect on itself, or choose another start."
            )
        if len(group) > 1 and np.diag(block).any() and stable_example(block, model.eigenvalues == "real") is None:
            raise InputError(
                f"No stable community was found among {joined(names)} with these zero_effects"
                f"{' and real eigenvalues' * (model.eigenvalues == 'real')}: they feed back on one another, and too "
                f"few limit themselves. Free the effect on itself of one of: {joined(names[np.diag(block)])}."
            )


def _check_neutral(parameters: Parameters) -> None:
    covariance = parameters.process_cov
    breaches = {
        "B must be 0": np.abs(parameters.B).max() > _ZERO,
        "productivity must be 0": np.abs(parameters.productivity).max() > _ZERO,
        "productivity_sd must be 0": parameters.productivity_sd.max() > _NEARLY_ZERO,
        "process_cov must be one variance times the identity matrix": (
            np.abs(covariance / covariance[0, 0] - np.eye(len(covariance))).max() > _ZERO
        ),
    }
    if broken := [rule for rule, is_broken in breaches.items() if is_broken]:
        raise InputError(f"With neutral=True, {joined(broken)}. Change the parameters, or leave neutral out.")


def _check_factors(covariance: np.ndarray, n_factors: int) -> None:
    deviations = np.sqrt(np.diag(covariance))
    miss = np.abs((nearest_factors(covariance, n_factors).covariance - covariance) / np.outer(deviations, deviations))
    if miss.max() > _NEARLY_ZERO:
        raise InputError(
            f"With factors={n_factors}, process_cov must be L Lᵀ + D for an L of that many columns and a diagonal "
            f"D ≥ 0, but the nearest such matrix misses a correlation by {miss.max():.2g}. Build it from L and D "
            "without rounding, or leave factors out."
        )


def rank_of(parameters: Parameters, model: Model) -> int:
    """The rank that given parameters have in a model. It refuses those that break one of the model's constraints."""
    species, B = parameters.species, parameters.B
    _check_model(model, species)
    if model.neutral:
        _check_neutral(parameters)
    if model.factors is not None:
        _check_factors(parameters.process_cov, model.factors)
    for affected, cause in np.argwhere(fixed_effects(model, species) & (np.abs(B) > _ZERO)):
        raise InputError(
            f"zero_effects fixes the effect of {species[cause]!r} on {species[affected]!r} at zero, but B has "
            f"{B[affected, cause]:.4g} there. Set it to 0, or take that pair out."
        )
    rank = int(np.linalg.matrix_rank(B, tol=_ZERO))
    if model.initial == "equilibrium" and rank < len(species):
        raise InputError(
            f"initial='equilibrium' needs a B of full rank, but this has rank {rank} of {len(species)}, and so no "
            "equilibrium. Choose another start."
        )
    return len(species) if model.zero_effects else 0 if model.neutral else rank


def fixed_entries(problem: Problem, rank: Rank) -> np.ndarray:
    """Which entries of θ the model and the rank fix at zero."""
    model, layout = problem.model, problem.data.layout
    places, between = layout.positions, ~np.eye(len(problem.species), dtype=bool)
    fixed = np.zeros(layout.size, bool)
    fixed[places["B"]] = fixed_effects(model, problem.species) | (rank == 0) | (between & (rank == INDEPENDENT))
    fixed[places["process_cov"]] = between & (rank == INDEPENDENT or model.factors == 0 or model.neutral)
    fixed[places["productivity"]] = fixed[places["productivity_sd"]] = model.neutral
    return fixed


def rank_name(rank: Rank, model: Model | None = None) -> str:
    if model and model.neutral:
        return "the neutral model"
    return "the independent model" if rank == INDEPENDENT else f"rank {rank}"
