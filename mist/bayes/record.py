"""Draws as ArviZ data and back, and the verdict on them."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mist.base.errors import InputError
from mist.bayes.chain import Chain
from mist.derive.fitted import Fitted
from mist.model.parameters import EFFECTS

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces version 1 on import.
    import arviz

_MOST_R_HAT, _LEAST_ESS = 1.01, 400
_AXES = {"B": ("affected", "cause"), "anisotropy": ("stretch",)} | {
    name: ("species", name.replace("effects", "term")) for name in EFFECTS
}


class Mixing(NamedTuple):
    figures: dict[str, float]
    line: str
    doubts: list[str]


def _dimensions(name: str, n_axes: int) -> tuple[str, ...]:
    return _AXES.get(name, ("species", "other")[:n_axes])


def _signature(fitted: Fitted) -> str:
    estimate = fitted.estimate
    return f"rank {estimate.rank}, {len(fitted.problem.species)} species, log-likelihood {estimate.log_likelihood:.3f}"


def _parameters(fitted: Fitted, thetas: np.ndarray) -> xr.Dataset:
    """From θ over (chain, draw, entry)."""
    problem, counts = fitted.problem, {"chain": range(thetas.shape[0]), "draw": range(thetas.shape[1])}
    draws = xr.Dataset(coords=counts)
    for name, values in problem.data.layout.natural(np.where(problem.used, thetas, np.nan).transpose(2, 0, 1)).items():
        axes = dict(zip(_dimensions(name, values.ndim - 2), map(list, problem.axes(name)), strict=True))
        values = np.moveaxis(values, (-2, -1), (0, 1))
        draws[name] = xr.DataArray(values, axes, (*counts, *axes))
        if name.endswith("_cov"):
            sd = np.sqrt(np.einsum("...pp->...p", values))
            correlation = np.where(np.eye(sd.shape[-1]), 1.0, values / (sd[..., None] * sd[..., None, :]))
            draws[name.replace("_cov", "_sd")] = (*counts, "species"), sd
            draws[name.replace("_cov", "_correlation")] = draws[name].dims, correlation
    return draws


def judge(draws: xr.Dataset, statistics: xr.Dataset) -> Mixing:
    labels, columns = [], []
    for name, values in draws.items():
        for entry in np.ndindex(values.shape[2:]):
            # What the model fixes, or a species' family lacks, has nothing to judge.
            if np.ptp(column := values.to_numpy()[:, :, *entry]) > 0:
                names = [str(values[axis].to_numpy()[at]) for axis, at in zip(values.dims[2:], entry, strict=True)]
                labels.append(f"{name}[{', '.join(names)}]" if entry else name)
                columns.append(column)
    every = xr.Dataset({"all": (("chain", "draw", "entry"), np.stack(columns, axis=-1))})
    r_hat = np.asarray(arviz.rhat(every)["all"])
    bulk = np.asarray(arviz.ess(every, method="bulk")["all"])
    tail = np.asarray(arviz.ess(every, method="tail", prob=(0.05, 0.95))["all"])
    n_divergent, n_failed, n_dropped = (int(statistics[name].sum()) for name in ("diverging", "n_failed", "n_dropped"))
    line = (
        f"{draws.sizes['chain']} chains of {draws.sizes['draw']:,} draws: R-hat at most {r_hat.max():.3f}, effective "
        f"size at least {bulk.min():,.0f} (tails {tail.min():,.0f}), {n_divergent} divergent."
    )
    if n_dropped:
        line += f" {n_dropped:,} more draws were dropped, for eigenvalues of C that the model does not allow."
    size, doubts = np.minimum(bulk, tail), []
    if not r_hat.max() < _MOST_R_HAT:
        doubts.append(
            f"The chains disagree: R-hat is {r_hat.max():.3f} for {labels[r_hat.argmax()]}, and should be under "
            f"{_MOST_R_HAT}. Raise draws= and warmup=."
        )
    if not size.min() >= _LEAST_ESS:
        doubts.append(
            f"The draws of {labels[size.argmin()]} are worth only {size.min():.0f} independent ones, and intervals "
            f"need {_LEAST_ESS}. Raise draws=."
        )
    if n_divergent:
        doubts.append(
            f"{n_divergent} draws followed a divergence, so part of the posterior may be missed. Raise target_accept= "
            "toward 1, or give firmer priors."
        )
    if n_failed:
        doubts.append(f"The likelihood could not be computed at {n_failed} proposals, which were rejected.")
    figures = {"largest_r_hat": r_hat.max(), "least_ess_bulk": bulk.min(), "least_ess_tail": tail.min()}
    return Mixing(figures | {"n_divergent": n_divergent, "n_failed": n_failed, "n_dropped": n_dropped}, line, doubts)


def as_arviz(fitted: Fitted, chains: Sequence[Chain]) -> tuple[Any, Mixing]:
    draws = _parameters(fitted, np.stack([chain.theta for chain in chains]))
    columns = {name: np.stack([chain.statistics[name] for chain in chains]) for name in chains[0].statistics}
    statistics = xr.Dataset(
        {name: (("chain", "draw"), values) for name, values in columns.items()}, draws["range"].coords
    )
    verdict = judge(draws, statistics)
    draws.attrs = verdict.figures | {
        "fit": _signature(fitted),
        "notes": verdict.line,
        "warnings": " ".join(verdict.doubts),
    }
    groups: dict[str, Any] = {"posterior": draws, "sample_stats": statistics}
    # From version 1, ArviZ keeps its data in xarray's own tree.
    is_old = arviz.__version__.startswith("0.")
    return arviz.InferenceData(**groups) if is_old else xr.DataTree.from_dict(groups), verdict


def thetas_of(fitted: Fitted, posterior: Any) -> tuple[np.ndarray, str]:
    """θ over (draw, entry), one chain after another, and the warnings that came with them."""
    draws = getattr(posterior, "posterior", posterior)
    made_by = getattr(draws, "attrs", {}).get("fit")
    if made_by is None:
        raise InputError(f"posterior must be what this fit's sample() returned, not a {type(posterior).__name__}.")
    if made_by != _signature(fitted):
        raise InputError(f"posterior was drawn from another fit ({made_by}), not from this one ({_signature(fitted)}).")
    problem, values = fitted.problem, {}
    for name, places in problem.data.layout.positions.items():
        axes = dict(zip(_dimensions(name, places.ndim), map(list, problem.axes(name)), strict=True))
        try:
            values[name] = draws[name].sel(axes).transpose(..., *axes).to_numpy().reshape(-1, *places.shape)
        except (KeyError, ValueError):
            raise InputError(
                f"posterior lacks some or all of {name}. Select among its chains and draws only."
            ) from None
    if len(values["B"]) < 100:
        raise InputError(f"posterior holds {len(values['B'])} draws, and a 95% interval needs at least 100.")
    rows = [dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]
    return np.array([problem.data.layout.pack(row) for row in rows]), draws.attrs["warnings"]
