"""Interaction matrices with some entries fixed at zero.

Species that affect one another, directly or through others, form a feedback group. B is block triangular in the
groups, so each eigenvalue belongs to one group, and effects between groups have no bearing on stability.
"""

from functools import lru_cache

import numpy as np

from mist.base.errors import InputError, suggest
from mist.model.interaction import SchurForm, form_of, made_real, made_stable
from mist.model.options import Model

_ROUNDING, _CLOSE = 1e-12, 1e-3
_TRIALS = 2000


def fixed_effects(model: Model, species: tuple[str, ...]) -> np.ndarray:
    """Which entries of B the model's `zero_effects` fix: (affected, cause)"""
    fixed = np.zeros((len(species), len(species)), bool)
    for pair in model.zero_effects:
        for name in pair:
            if name not in species:
                raise InputError(
                    f"zero_effects names {name!r}, which is not among {list(species)}.{suggest(name, species)}"
                )
        fixed[species.index(pair[0]), species.index(pair[1])] = True
    return fixed


def feedback_groups(fixed: np.ndarray) -> list[np.ndarray]:
    """The species of each group. No group affects a later one."""
    reached = ~fixed | np.eye(len(fixed), dtype=bool)
    for _ in range(len(fixed).bit_length()):
        reached = reached @ reached
    leader = (reached & reached.T).argmax(1)
    return [np.flatnonzero(leader == first) for first in sorted(set(leader), key=lambda first: -reached[first].sum())]


def stable_example(fixed: np.ndarray, real: bool) -> np.ndarray | None:
    """A group's B whose C has every eigenvalue inside the unit circle, or None if a search finds none."""
    return _stable_example(fixed.tobytes(), len(fixed), real)


@lru_cache(maxsize=64)
def _stable_example(pattern: bytes, size: int, real: bool) -> np.ndarray | None:
    # A species that does not limit itself must be limited through others, with signs that suit the pattern.
    rng, free = np.random.default_rng(0), ~np.frombuffer(pattern, bool).reshape(size, size)
    best, least = np.zeros((size, size)), np.inf
    for spread in np.geomspace(0.3, 0.03, 10):
        trials = (best + rng.uniform(-spread, spread, (_TRIALS // 10, size, size))) * free
        trials[:, *np.diag_indices(size)] = -rng.uniform(0.3, 0.9, (len(trials), size)) * np.diag(free)
        roots = 1 + np.linalg.eigvals(trials)
        scores = np.abs(roots).max(1) + real * (np.abs(roots.imag).max(1) + roots.imag.any(1))
        if scores.min() < least:
            best, least = trials[scores.argmin()], scores.min()
        if least < 0.95:
            break
    return best if least < 1 - 1e-4 else None


def _is_allowed(B: np.ndarray, real: bool) -> bool:
    """Whether C's eigenvalues are. One that is repeated m times is only known to the m-th root of the rounding."""
    roots = 1 + np.linalg.eigvals(B)
    repeats = (np.abs(roots[:, None] - roots) < _CLOSE).sum(1)
    excess = np.maximum(np.abs(roots) - 1, real * np.abs(roots.imag))
    return bool(np.all(excess < _ROUNDING ** (1 / np.maximum(repeats, 2))))


def _pulled_inside(B: np.ndarray, fixed: np.ndarray, real: bool) -> np.ndarray:
    """A group's B, moved toward a stable one with the same zeros until its eigenvalues are allowed."""
    if _is_allowed(B, real):
        return B
    if np.diag(fixed).any():
        anchor = stable_example(fixed, real)
        assert anchor is not None
    else:
        # Shrinking C keeps the zeros off its diagonal.
        C = np.eye(len(B)) + B
        B = C / max(np.abs(np.linalg.eigvals(C)).max(), 1) - np.eye(len(B))
        rates = np.diag(B)
        anchor = np.diag(np.clip(rates, -1.8, -0.2) + 0.1 * np.argsort(np.argsort(rates)) / len(B))
    # The allowed part of the line need not be in one piece, so the search starts from B's end.
    shares = np.concatenate([[0], np.geomspace(1e-9, 1, 50)])
    return next(moved for share in shares if _is_allowed(moved := B + share * (anchor - B), real))


def joined_form(B: np.ndarray, groups: list[np.ndarray], forms: list[SchurForm]) -> SchurForm:
    """The form of the whole, from each group's own form and B's effects between groups."""
    Q, spans = np.zeros_like(B), _spans(groups)
    for group, span, form in zip(groups, spans, forms, strict=True):
        Q[group, span] = form.Q
    T = Q.T @ B @ Q
    for span, form in zip(spans, forms, strict=True):
        T[span, span] = form.T
    return SchurForm(Q, T, len(B))


def group_forms(form: SchurForm, groups: list[np.ndarray]) -> list[SchurForm]:
    """Each group's own form, out of a joined one."""
    spans = _spans(groups)
    return [SchurForm(form.Q[g, span], form.T[span, span], len(g)) for g, span in zip(groups, spans, strict=True)]


def _spans(groups: list[np.ndarray]) -> list[slice]:
    ends = np.cumsum([len(group) for group in groups])
    return [slice(end - len(group), end) for group, end in zip(groups, ends, strict=True)]


def form_with_zeros(B: np.ndarray, fixed: np.ndarray, real: bool) -> SchurForm:
    """A joined form near B that has the zeros, is not explosive, and has real eigenvalues if so asked."""
    B, groups, forms = np.where(fixed, 0.0, B), feedback_groups(fixed), []
    for group in groups:
        block = np.ix_(group, group)
        form = made_stable(form_of(_pulled_inside(B[block], fixed[block], real), len(group)))
        forms.append(made_real(form) if real else form)
    return joined_form(B, groups, forms)


def is_eigenvalue(model: Model, species: tuple[str, ...], entry: tuple[int, int]) -> bool:
    """Whether an entry of a B of full rank is itself an eigenvalue, as for a species in a group of its own."""
    groups = feedback_groups(fixed_effects(model, species))
    return entry[0] == entry[1] and [entry[0]] in map(list, groups)
