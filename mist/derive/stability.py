"""Regulation and stability, from C = I + B. The measures are those of Ives et al. (2003)."""

import textwrap
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from mist.derive.eigenvectors import decompose, with_conjugates
from mist.derive.fitted import Fitted
from mist.derive.uncertainty import caveats, estimate_and_draws, long_table, percentiles
from mist.estimate.problem import Problem

# A modulus this near 1 is on the unit circle.
_ON_CIRCLE = 1e-6
_DOUBLINGS = 30  # 2³⁰ years outlast any return that is off the circle.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stability:
    """What `Fit.stability` gives, which describes each attribute."""

    eigenvalues: pd.DataFrame
    eigenvectors: pd.DataFrame
    weights: pd.DataFrame
    is_stable: bool
    equilibrium: pd.DataFrame
    stationary_cov: pd.DataFrame
    measures: pd.DataFrame
    notes: tuple[str, ...]

    def _shown(self) -> dict[str, pd.DataFrame]:
        eigenvalues = self.eigenvalues.set_index("combination")
        shown = eigenvalues[["kind"]].copy()
        for name in ("modulus", "return_time", "period"):
            if eigenvalues[name].notna().any():
                shown[name] = _with_intervals(eigenvalues[[name, f"{name}_lower", f"{name}_upper"]])
        tables = {"Eigenvalues of C, with times in years": shown}
        for title, table in {"Eigenvectors": self.eigenvectors, "Weights (left eigenvectors)": self.weights}.items():
            text = _with_intervals(table[["estimate", "lower", "upper"]])
            wide = pd.DataFrame(np.reshape(text, (len(shown), -1)).T, table["species"].unique(), shown.index)
            tables[title + ", real parts" * bool(eigenvalues["imaginary"].any())] = wide
        if self.is_stable:
            tables["Equilibrium log-density"] = self.equilibrium.set_index("species").round(3)
            tables["Measures"] = self.measures.round(3)
        return tables

    def __repr__(self) -> str:
        tables = [f"{title}\n{table.to_string()}" for title, table in self._shown().items()]
        return "\n\n".join([*tables, "\n".join(textwrap.fill(note, 100) for note in self.notes)])

    def _repr_html_(self) -> str:
        tables = [f"<h4>{title}</h4>{table.to_html()}" for title, table in self._shown().items()]
        return "".join([*tables, *(f"<p>{escape(note)}</p>" for note in self.notes)])


def _with_intervals(table: pd.DataFrame) -> list[str]:
    def number(value: float) -> str:
        return f"{value:.0f}" if abs(value) >= 100 else f"{round(value, 3) + 0.0:.3g}"

    return [
        "" if np.isnan(value) else number(value) + f" ({number(lower)} to {number(upper)})" * (lower < upper)
        for value, lower, upper in table.to_numpy().tolist()
    ]


def stability(fitted: Fitted, seed: int, draws: int) -> Stability:
    doubts = caveats(fitted)
    values, notes = under_mean_forcing(fitted.problem, estimate_and_draws(fitted, seed, draws))
    return stability_of(values, fitted.problem.species, fitted.estimate.rank, notes + doubts)


def under_mean_forcing(problem: Problem, values: dict[str, np.ndarray]) -> tuple[dict[str, np.ndarray], list[str]]:
    """The values with μ + Γ z̄ − F̄ in place of μ, and what to say of that."""
    drivers, mu, held = problem.drivers, values["productivity"], []
    if drivers.covariates is not None:
        mu = mu + values["covariate_effects"] @ drivers.covariates[problem.model.initial == "free" :].mean((0, 1))
        held.append("the covariates")
    if drivers.harvest is not None:
        mu = mu - drivers.harvest[:-1].mean((0, 2))
        held.append("F")
    notes = [f"The long run holds {' and '.join(held)} at the mean over the fitted years and knots."] * bool(held)
    return values | {"productivity": mu}, notes + [drivers.reference] * bool(drivers.reference)


def stability_of(
    values: dict[str, np.ndarray], species: tuple[str, ...], rank: int | str, doubts: list[str]
) -> Stability:
    """From working values whose first axis holds a centre and then its draws."""
    rank = len(species) if isinstance(rank, str) else rank
    roots, right = decompose(values["B"], rank)
    stable = (np.abs(roots) < 1 - _ON_CIRCLE).all(1)
    roots, right = with_conjugates(roots, right)
    eigenvalues = _eigenvalue_table(roots)
    equilibrium, stationary_cov, measures = _long_run(values, stable & stable[0])
    return Stability(
        eigenvalues=eigenvalues,
        eigenvectors=_vector_table(right, species),
        weights=_vector_table(with_conjugates(*decompose(values["B"].mT, rank))[1], species),
        is_stable=bool(stable[0]),
        equilibrium=long_table({"species": species}, equilibrium),
        stationary_cov=long_table({"species": species, "other": species}, stationary_cov),
        measures=pd.DataFrame(measures, index=pd.Index(["reactivity", "variance_share"], name="measure")),
        notes=(*_verdict(eigenvalues["kind"], len(species) - rank, stable), *doubts),
    )


def _eigenvalue_table(roots: np.ndarray) -> pd.DataFrame:
    on_circle = np.abs(np.abs(roots) - 1) <= _ON_CIRCLE
    # The covariance holds an estimate on the circle there, and its draws leave it only by the circle's bending.
    roots = np.where(on_circle[0], np.exp(1j * np.angle(roots)), roots)
    modulus = np.where(on_circle | on_circle[0], 1.0, np.abs(roots))
    with np.errstate(divide="ignore"):
        # A disturbance shrinks by |λ| a year, so to 1/e in −1 / log|λ| years, and turns by arg λ.
        return_time = np.where(modulus < 1, -1 / np.log(modulus), np.inf)
        period = 2 * np.pi / np.abs(np.angle(roots))
    columns = {"kind": np.select([modulus[0] < 1, modulus[0] > 1], ["regulated", "explosive"], "drifting")}
    quantities = {"real": roots.real, "imaginary": roots.imag, "modulus": modulus, "return_time": return_time}
    for name, values in (quantities | {"period": np.where(np.isfinite(period[0]), period, np.nan)}).items():
        columns |= _named(name, values)
    return long_table({"combination": range(1, roots.shape[1] + 1)}, columns)


def _named(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), percentiles(values).values(), strict=True))


def _vector_table(vectors: np.ndarray, species: tuple[str, ...]) -> pd.DataFrame:
    axes = {"combination": range(1, len(species) + 1), "species": species}
    return long_table(axes, percentiles(vectors.real) | _named("imaginary", vectors.imag))


def _long_run(values: dict[str, np.ndarray], stable: np.ndarray) -> list[dict[str, np.ndarray]]:
    """The equilibrium, the stationary covariance and the measures.

    A draw that is not stable counts as the limit toward the unit circle, and as ±∞ where that has no one sign.
    Leaving such draws out would give the narrowest intervals just where the data say least.
    """
    B, shocks = values["B"], values["process_cov"]
    P = B.shape[-1]
    C, signed = np.eye(P) + B, ~np.eye(P, dtype=bool)
    equilibrium, V = np.full(B.shape[:2], np.inf), np.full(B.shape, np.inf)
    equilibrium[stable] = np.linalg.solve(-B[stable], values["productivity"][stable, :, None])[..., 0]
    # V = C V Cᵀ + Σ = Σ_h Cʰ Σ Cʰᵀ, with twice as many terms at each step.
    power, total = C[stable], shocks[stable]
    for _ in range(_DOUBLINGS):
        power, total = power @ power, total + power @ total @ power.mT
    V[stable] = total
    reactivity = -np.einsum("dpp->d", shocks) / np.einsum("dpp->d", V)
    tables = [
        percentiles(equilibrium, low=np.where(stable[:, None], equilibrium, -np.inf)),
        percentiles(V, low=np.where(~stable[:, None, None] & signed, -np.inf, V)),
        percentiles(np.column_stack([reactivity, np.abs(np.linalg.det(C)) ** (2 / P)])),
    ]
    return [{name: np.where(stable[0], column, np.nan) for name, column in table.items()} for table in tables]


def _verdict(kinds: pd.Series, n_fixed: int, stable: np.ndarray) -> list[str]:
    counts = ", ".join(f"{count} {kind}" for kind, count in kinds.value_counts(sort=False).items())
    notes = [f"Combinations of species: {counts}."]
    if stable[0]:
        notes.append("The community is stable: after a disturbance it returns toward its equilibrium.")
        if not stable.all():
            notes.append(
                f"In {1 - stable[1:].mean():.1%} of the parameters' draws it is not. Past 2.5%, the data set no limit "
                "to the longest return time, the equilibrium or the stationary covariance."
            )
        return notes
    if (kinds == "explosive").any():
        reason = "an eigenvalue of C lies outside the unit circle, so disturbances grow without limit"
    elif n_fixed:
        reason = f"B has rank {len(kinds) - n_fixed} of {len(kinds)}, so C has an eigenvalue of 1: a random walk"
    else:
        reason = "an eigenvalue of C lies on the unit circle, so some disturbances never fade"
    notes.append(
        f"The equilibrium, stationary covariance, reactivity and variance share are undefined, because {reason}. "
        "Only regulated combinations have a finite return time."
    )
    if n_fixed > 1:
        notes.append("Any mixture of the drifting combinations drifts too: those shown are one choice among many.")
    return notes
