"""Whether a fit can be trusted: a verdict and a remedy on each thing that can go wrong."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mist.base.errors import InputError, suggest
from mist.base.text import joined
from mist.derive.fitted import SD_AT_ZERO, Fitted
from mist.estimate.record import GAIN_LIMIT, GRADIENT_LIMIT
from mist.estimate.search import MOST_SPECIES_FOR_EVERY_RANK
from mist.model.interaction import rejoined

_WIDTH = 100
# Ten times the floor that the optimiser keeps under Σ.
_VARIANCE_AT_ZERO = 1e-5
# A species takes part in a direction if it has this share of the largest loading.
_TAKES_PART = 0.2
_ROUNDING, _NO_OVERDISPERSION = 1e-6, 1e-9
_LONG_RANGE_IN_EXTENTS = 1.5
# Two units of log-likelihood are about what a 95% interval spans.
_CLOSE_MAXIMUM = 2.0

_REMEDY_IF_FLAT = {
    "B": "Try a lower rank, more years, or fewer species.",
    "process_cov": "Leave out a rarely caught species, or try rank='independent'.",
    "range": "Change the number of knots, or survey a wider area.",
    "encounter_rate": "A species with very few zeros says little about its encounter rate: try other years or species.",
}
_FEWER_PARAMETERS = "Leave out a rarely caught species, add years, or try a lower rank."


@dataclass(frozen=True)
class Verdict:
    """What one check found. The remedy is empty where it passed."""

    name: str
    passed: bool
    finding: str
    remedy: str = ""

    def __str__(self) -> str:
        lead = f"{'ok' if self.passed else '!!'}  {self.name:<12}"
        indent = " " * len(lead)
        parts = [(lead, self.finding), *([(indent, f"What to do: {self.remedy}")] if self.remedy else [])]
        return "\n".join(
            textwrap.fill(text, _WIDTH, initial_indent=first, subsequent_indent=indent, break_on_hyphens=False)
            for first, text in parts
        )


@dataclass(frozen=True, repr=False)
class Checks:
    """The verdicts on one fit. Iterate over it, print it, or take one by name. It is true if all passed."""

    _verdicts: tuple[Verdict, ...]

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return not self.failed

    @property
    def failed(self) -> tuple[Verdict, ...]:
        """The verdicts that need attention."""
        return tuple(verdict for verdict in self if not verdict.passed)

    def __iter__(self) -> Iterator[Verdict]:
        return iter(self._verdicts)

    def __len__(self) -> int:
        return len(self._verdicts)

    def __bool__(self) -> bool:
        return self.passed

    def __getitem__(self, name: str) -> Verdict:
        by_name = {verdict.name: verdict for verdict in self}
        if name not in by_name:
            raise InputError(f"This fit has the checks {list(by_name)}, not {name!r}.{suggest(name, by_name)}")
        return by_name[name]

    def __repr__(self) -> str:
        return "\n".join(map(str, self))


def check(fitted: Fitted) -> Checks:
    """Every verdict that applies. Nothing here compiles or refits."""
    estimate = fitted.estimate
    if estimate.failure:
        finding = f"The fit failed, since {estimate.failure}. None of its numbers is an estimate."
        remedy = "Look for extreme catches or efforts and for species that are hardly ever caught, or pass start=."
        return Checks((Verdict("likelihood", False, finding, remedy),))
    if not estimate.optimised:
        finding = "The parameters were given, not estimated, so there are no standard errors."
        given = Verdict("optimised", False, finding, "To estimate them, pass this fit to mist.fit as start=.")
        return Checks((given, _variances(fitted), _eigenvalues(fitted), _range(fitted)))
    return Checks(tuple(one(fitted) for one in (_gradient, _hessian, _variances, _eigenvalues, _range, _starts)))


def _species_along(fitted: Fitted, directions: np.ndarray) -> str:
    """The species that take part in some directions, which are the columns."""
    loadings = np.linalg.norm(directions, axis=1)
    return joined(np.array(fitted.problem.species)[loadings >= _TAKES_PART * loadings.max()])


def _gradient(fitted: Fitted) -> Verdict:
    estimate = fitted.estimate
    size = f"the largest gradient is {estimate.largest_gradient:.2g}, and the limit {GRADIENT_LIMIT}"
    if fitted.is_iterative:
        size = f"one more step would add {estimate.expected_gain:.2g} to the log-likelihood; the limit is {GAIN_LIMIT}"
    if estimate.is_level:
        return Verdict("gradient", True, f"The likelihood is level at the estimate: {size}.")
    return Verdict(
        "gradient",
        False,
        f"The search stopped short of a maximum: {size}. Do not use these estimates.",
        f"Go on from here by passing this fit to mist.fit as start=. If it stops again: {_FEWER_PARAMETERS}",
    )


def _is_usual_bound(fitted: Fitted, label: str) -> bool:
    """Whether another check speaks of it: the range, no overdispersion, or the range of a field with no variance."""
    name, _, species = label.removesuffix("]").partition("[")
    if name not in ("overdispersion", "productivity_range"):
        return name == "range"
    parameters, place = fitted.parameters, fitted.problem.species.index(species)
    if name == "overdispersion":
        return parameters.overdispersion[place] < _NO_OVERDISPERSION
    return parameters.productivity_sd[place] < SD_AT_ZERO


def _hessian(fitted: Fitted) -> Verdict:
    estimate = fitted.estimate
    runaways = [label for label in estimate.parameters_on_bound if not _is_usual_bound(fitted, label)]
    if estimate.covariance is None:
        flat = estimate.flat_parameters
        remedies = dict.fromkeys(_REMEDY_IF_FLAT.get(label.partition("[")[0], _FEWER_PARAMETERS) for label in flat)
        return Verdict(
            "hessian",
            False,
            f"The data do not pin down {joined(flat or ['some parameters'])}: the likelihood is flat, or still rises, "
            "in that direction. There are no standard errors.",
            " ".join(remedies) or _FEWER_PARAMETERS,
        )
    if runaways:
        return Verdict(
            "hessian",
            False,
            f"{joined(runaways)} ran to the end of the allowed values, and so cannot be estimated from these data. "
            "The other standard errors hold with that fixed.",
            "Check that species' catches, and whether its family suits them.",
        )
    return Verdict("hessian", True, "The likelihood falls away in every free direction, so standard errors exist.")


def _variances(fitted: Fitted) -> Verdict:
    parameters, species = fitted.parameters, np.array(fitted.problem.species)
    findings = []
    if (is_even := (parameters.productivity_sd < SD_AT_ZERO) & (not fitted.problem.model.neutral)).any():
        findings.append(
            f"productivity_sd is zero for {joined(species[is_even])}: no lasting difference between places is found."
        )
    if parameters.overdispersion is not None and (is_poisson := parameters.overdispersion < _NO_OVERDISPERSION).any():
        findings.append(
            f"overdispersion is zero for {joined(species[is_poisson])}: the counts vary no more than a Poisson's."
        )
    if (is_calm := np.diag(parameters.process_cov) < _VARIANCE_AT_ZERO).any():
        findings.append(f"The process variance is zero for {joined(species[is_calm])}: no yearly shocks are found.")
    variances, axes = np.linalg.eigh(parameters.process_cov[np.ix_(~is_calm, ~is_calm)])
    if (is_lost := variances < _VARIANCE_AT_ZERO).any():
        directions = np.eye(len(species))[:, ~is_calm] @ axes[:, is_lost]
        findings.append(
            f"The process covariance is singular: among {_species_along(fitted, directions)}, the yearly shocks of "
            "one follow exactly from the rest."
        )
    if not findings:
        return Verdict("variances", True, "No variance is at zero, and the process covariance is not singular.")
    remedy = (
        "This is common. Report it as on the boundary, with no interval; more years or knots may separate it from "
        "zero. The other standard errors hold it fixed."
    )
    if is_even.any() and fitted.estimate.rank != 0:
        remedy += (
            f" Those of the effects on {joined(species[is_even])} can then be far too small, since weak regulation "
            "may be standing in for lasting differences: use fit.profile_intervals() for B, which needs the exact "
            "engine."
        )
    return Verdict("variances", False, " ".join(findings), remedy)


def _eigenvalues(fitted: Fitted) -> Verdict:
    B = fitted.parameters.B
    largest = np.abs(rejoined(1 + np.linalg.eigvals(B))).max()
    if fitted.estimate.eigenvalue_on_bound:
        return Verdict(
            "eigenvalues",
            False,
            "An eigenvalue of C is on its bound, a modulus of 1: left free, some combination of species would grow "
            "without limit. Standard errors hold with it kept there.",
            "That combination shows no regulation, so prefer a lower rank if its AIC is close. A steady trend in the "
            "survey, such as a change of gear, can also cause this.",
        )
    if not fitted.estimate.optimised and largest > 1 + _ROUNDING:
        finding = f"C has an eigenvalue of modulus {largest:.4g}, so some densities grow without limit."
        return Verdict("eigenvalues", False, finding, "Choose a B for which no eigenvalue of I + B passes modulus 1.")
    return Verdict("eigenvalues", True, "C is not explosive, and no estimated eigenvalue is on its bound.")


def _range(fitted: Fitted) -> Verdict:
    reach, spacing, extent = fitted.parameters.range, fitted.problem.mesh._spacing, fitted.problem.extent
    found = f"The range, {reach:,.4g} km,"
    if reach < spacing < np.inf:
        return Verdict(
            "range",
            False,
            f"{found} is shorter than the {spacing:,.3g} km between knots, so the knots miss the patches and the "
            "range and variances are unreliable.",
            "Refit with more knots (mist.make_mesh(survey, knots=…), or --knots), and see whether B changes. "
            "If every site is a knot already, the survey is too coarse to show the patches.",
        )
    if reach > _LONG_RANGE_IN_EXTENTS * extent:
        return Verdict(
            "range",
            False,
            f"{found} is long for a survey {extent:,.4g} km across: the whole area moves as one, so its places are "
            "hardly replicates, and the range and variances are poorly told apart.",
            "Check that x and y are in km. If so, compare B with that of the annual index, from mist.series.",
        )
    return Verdict("range", True, f"{found} suits knots {spacing:,.3g} km apart in a survey {extent:,.4g} km across.")


def _starts(fitted: Fitted) -> Verdict:
    gaps = fitted.estimate.other_maxima
    if not gaps:
        n_species, finding = len(fitted.problem.species), "No start reached a different maximum."
        if n_species > MOST_SPECIES_FOR_EVERY_RANK and fitted.estimate.rank in range(1, n_species):
            finding += " But this many species get only one or two starts, so there may be a higher one."
        return Verdict("starts", True, finding)
    others = "another maximum," if len(gaps) == 1 else f"{len(gaps)} other maxima, the nearest"
    finding = f"Other starts reached {others} about {min(gaps):,.2f} lower in log-likelihood. The highest was kept."
    if min(gaps) < _CLOSE_MAXIMUM:
        remedy = "A different B fits almost as well, which the standard errors do not show. Read B with caution."
    else:
        remedy = "Usually nothing: low ranks often have several maxima, and these fit clearly worse."
    return Verdict("starts", False, finding, f"{remedy} To look for a higher one, pass your own start= to mist.fit.")
