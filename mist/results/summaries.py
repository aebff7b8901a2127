"""Fits and selections as plain text."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mist.derive.rank_choice import undecided_sentences
from mist.estimate.chart import SD_AT_ZERO
from mist.estimate.constraints import rank_name
from mist.model.anisotropy import stretch_of
from mist.model.wording import option_sentences
from mist.survey.years import year_ranges
from mist.tables import count_of

if TYPE_CHECKING:
    from mist.results.selection import RankSelection
    from mist.results.single import Fit

_WIDTH = 100
_CLOSE_AIC = 2.0
_OPTIONAL = {
    "covariate_effects": "what one unit of each term adds to the yearly growth of log-density",
    "catchability_effects": "what one unit of each term adds to the logarithm of the catch",
    "productivity_cov": "the covariance of the productivity fields",
}


def aligned(rows: Sequence[Sequence[str]], *, left: Iterable[int] = (0,)) -> str:
    """An indented table, never abridged. Columns are flush right, apart from those in `left`."""
    widths, flush_left = [max(map(len, column)) for column in zip(*rows, strict=True)], set(left)
    justify = [str.ljust if column in flush_left else str.rjust for column in range(len(widths))]
    lines = (["", *(pad(cell, width) for pad, cell, width in zip(justify, row, widths, strict=True))] for row in rows)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def with_error(value: float, error: float) -> str:
    """Such as "-0.512 (0.043)", with decimals enough for two figures of the error."""
    if error == 0:
        return f"{value + 0.0:g} (fixed)"
    if not np.isfinite(error):
        return f"{value + 0.0:.4g}"
    decimals = max(3 if max(abs(value), error) < 10 else 1, 1 - int(np.floor(np.log10(error))))
    return f"{value:.{decimals}f} ({error:.{decimals}f})" if decimals <= 6 else f"{value:.3g} ({error:.2g})"


def status(fit: "Fit") -> str:
    """How the estimation ended, in a few words."""
    estimate = fit._fitted.estimate
    if estimate.failure:
        return "failed"
    if not estimate.optimised:
        return "not optimised"
    if not estimate.converged:
        return "did not converge"
    return "converged on the bound" if estimate.eigenvalue_on_bound else "converged"


def fit_line(fit: "Fit") -> str:
    aic = "" if fit._fitted.estimate.failure else f", AIC {fit.aic:.2f}"
    return f"<Fit of {rank_name(fit.rank, fit.model)} to {_size(fit)}: {status(fit)}{aic}>"


def fit_summary(fit: "Fit") -> str:
    title = f"Spatial Gompertz model, {rank_name(fit.rank, fit.model)}: {status(fit)}"
    parts = [f"{title}\n{_facts(fit)}"]
    if not fit._fitted.estimate.failure:
        errors_of = fit._fitted.standard_errors
        reading = "each entry is the effect of the column's log-density on the row's yearly growth"
        errors = "Standard errors are in brackets." if fit._fitted.estimate.covariance is not None else ""
        parts += [
            f"{_wrapped(f'B: {reading}. {errors}')}\n{_matrix(fit, 'B', 'effect on (row) of (column)')}",
            f"process_cov: the covariance of the yearly shocks.\n{_matrix(fit, 'process_cov', '')}",
            *(f"{name}: {what}.\n{_matrix(fit, name, '')}" for name, what in _OPTIONAL.items() if name in errors_of),
            f"Other parameters\n{_by_species(fit)}",
        ]
    failed = fit.check().failed
    parts.append("\n".join(["Checks that need attention", *map(str, failed)]) if failed else "Every check passed.")
    return "\n\n".join(parts)


def selection_summary(selection: "RankSelection") -> str:
    fits, table = selection.fits, selection.table
    best = selection.best if table["converged"].any() else None
    rows = [["rank", "log_likelihood", "n_parameters", "aic", "delta_aic", "weight", ""]]
    for fit, row in zip(fits.values(), table.itertuples(), strict=True):
        marks = ["<- best"] * (fit is best) + [status(fit)] * (status(fit) != "converged")
        likelihood, aic, delta = (
            f"{value:.2f}" if np.isfinite(value) else "-" for value in (row.log_likelihood, row.aic, row.delta_aic)
        )
        if getattr(row, "delta_aic_error", 0) > 0:
            delta += f" ± {row.delta_aic_error:.2f}"
        weight = f"{row.weight:.3f}" if fit.converged else "-"
        rows.append([str(fit.rank), likelihood, str(row.n_parameters), aic, delta, weight, ", ".join(marks)])
    title = f"Rank of B by AIC: {_size(next(iter(fits.values())))}"
    return "\n\n".join([title, aligned(rows, left=(0, 6)), "\n".join(map(_wrapped, _conclusions(selection, best)))])


def _conclusions(selection: "RankSelection", best: "Fit | None") -> list[str]:
    if best is None:
        return ["No model converged, so none is chosen. selection.fits[rank].check() says why."]
    others = [fit for fit in selection.fits.values() if fit is not best]
    sentences = [f"AIC chooses {rank_name(best.rank, best.model)}."]
    if close := [rank_name(fit.rank) for fit in others if fit.converged and round(fit.aic - best.aic, 2) < _CLOSE_AIC]:
        sentences[0] += f" Within {_CLOSE_AIC:g} of it, and so about as well supported: {', '.join(close)}."
    sentences += undecided_sentences(selection.table)
    numbers = [rank for rank in selection.fits if isinstance(rank, int)]
    if len(numbers) > 2 and max(numbers) < len(best.species) - 1:
        sentences.append(f"No rank above {max(numbers)} was fitted.")
    if failed := [rank_name(fit.rank) for fit in others if not fit.converged]:
        sentences.append(f"Left out of the choice: {', '.join(failed)}. selection.fits[rank].check() says why.")
    if doubts := [verdict.name for verdict in best.check().failed]:
        sentences.append(f"The best fit has checks that need attention: {', '.join(doubts)}. Its summary shows them.")
    return sentences


def _wrapped(text: str, lead: str = "") -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False)


def _size(fit: "Fit") -> str:
    return (
        f"{len(fit.species)} species, {count_of(len(fit.survey.years), 'year')}, {count_of(fit.mesh.n_knots, 'knot')}"
    )


def _facts(fit: "Fit") -> str:
    survey, families = fit.survey, fit._fitted.problem.families
    gaps = f"; unsampled, and filled in by the model: {year_ranges(gaps)}" if (gaps := survey.unsampled_years) else ""
    distinct = set(families.values())
    facts = {
        "Size": f"{_size(fit)}, {count_of(len(survey.samples), 'sample')}",
        "Years": f"{year_ranges(survey.years)}{gaps}",
        "Family": distinct.pop() if len(distinct) == 1 else "; ".join(map(": ".join, families.items())),
    }
    drivers = fit._fitted.problem.drivers
    if options := option_sentences(fit.model):
        facts["Options"] = " ".join(filter(None, [*options, *drivers.notes, drivers.reference]))
    if not fit._fitted.estimate.failure:
        rates = fit.parameters.encounter_rate
        if rates is not None and (always := np.array(fit.species)[np.isinf(rates)].tolist()):
            facts["Family"] += f" (every tow caught {', '.join(always)}, so encounter probability is fixed at 1)"
        facts["Likelihood"] = (
            f"log-likelihood {fit.log_likelihood:.2f}, {fit.n_parameters} parameters, AIC {fit.aic:.2f}"
        )
        if fit._fitted.is_iterative:
            facts["Engine"] = _engine(fit)
        facts["Eigenvalues"] = f"of C = I + B: {_eigenvalues(fit)}"
        facts["Range"] = f"{with_error(fit.parameters.range, float(fit._fitted.standard_errors['range']))} km"
        if fit.parameters.anisotropy is not None:
            longest, shortest, bearing = stretch_of(fit.parameters.anisotropy, fit.parameters.range)
            facts["Range"] += (
                f"; {longest:,.4g} km along the bearing {bearing:.0f}°, clockwise from the y axis, and "
                f"{shortest:,.4g} km across it"
            )
    return "\n".join(_wrapped(text, f"  {label:<13}") for label, text in facts.items())


def _engine(fit: "Fit") -> str:
    estimate = fit._fitted.estimate
    return (
        f"iterative, with {fit._fitted.problem.probes} probes. The log-likelihood has a Monte Carlo error of "
        f"{fit.log_likelihood_error:.2g}."
    ) + f" Standard errors are from the {estimate.errors_from}." * (estimate.covariance is not None)


def _eigenvalues(fit: "Fit") -> str:
    values = sorted(np.linalg.eigvals(fit.C.to_numpy()).round(3) + 0.0, key=abs, reverse=True)
    listed = ", ".join(f"{value:.3f}".replace("j", "i") if value.imag else f"{value.real:.3f}" for value in values)
    notes = []
    if isinstance(fit.rank, int) and (n_fixed := len(values) - fit.rank):
        notes.append(f"the rank fixes {n_fixed} at 1")
    if fit._fitted.estimate.eigenvalue_on_bound:
        notes.append("an estimated one is on its bound")
    if fit.model.eigenvalues == "real":
        notes.append("kept real")
    return f"{listed} ({'; '.join(notes)})" if notes else listed


def _matrix(fit: "Fit", name: str, corner: str) -> str:
    values, errors = np.asarray(getattr(fit.parameters, name)), fit._fitted.standard_errors[name]
    others = fit._fitted.problem.axes(name)[1]
    columns = [[other, *map(with_error, values[:, j], errors[:, j])] for j, other in enumerate(others)]
    return _in_blocks([corner, *fit.species], columns)


def _by_species(fit: "Fit") -> str:
    columns = []
    for name, errors in fit._fitted.standard_errors.items():
        if fit._fitted.problem.axes(name) == (fit.species,):
            cells = (
                _cell(name, value, error) for value, error in zip(getattr(fit.parameters, name), errors, strict=True)
            )
            columns.append([name, *cells])
    return _in_blocks(["", *fit.species], columns)


def _cell(name: str, value: float, error: float) -> str:
    if name in ("productivity_sd", "initial_sd") and value < SD_AT_ZERO and error != 0:
        return "at zero"
    return with_error(value, error) if np.isfinite(value) else "-"


def _in_blocks(labels: list[str], columns: list[list[str]]) -> str:
    """A table whose columns go on below where the page is too narrow for them."""
    blocks = [[labels]]
    for column in columns:
        width = sum(2 + max(map(len, kept)) for kept in [*blocks[-1], column])
        if len(blocks[-1]) > 1 and width > 1.2 * _WIDTH:
            blocks.append([labels])
        blocks[-1].append(column)
    return "\n\n".join(aligned(list(zip(*block, strict=True))) for block in blocks)
