"""A methods paragraph that says what was done for this report, and its references."""

import platform
from importlib.metadata import version

from mist.base.text import joined
from mist.estimate.constraints import rank_name
from mist.estimate.record import GAIN_LIMIT, GRADIENT_LIMIT
from mist.model.families import FAMILIES
from mist.model.wording import option_sentences
from mist.plots.page.contents import Contents, Findings
from mist.survey.fishglob import CITATION as FISHGLOB
from mist.survey.years import year_ranges
from mist.tables import count_of

_REFERENCES = (
    "Lindgren, F., H. Rue, and J. Lindström. 2011. An explicit link between Gaussian fields and Gaussian Markov random "
    "fields: the stochastic partial differential equation approach. Journal of the Royal Statistical Society: Series B "
    "73:423–498.",
    "Skaug, H., and D. Fournier. 2006. Automatic approximation of the marginal likelihood in non-Gaussian hierarchical "
    "models. Computational Statistics & Data Analysis 51:699–709.",
    "Thorson, J. T., S. B. Munch, and D. P. Swain. 2017. Estimating partial regulation in spatio-temporal models of "
    "community dynamics. Ecology. https://doi.org/10.1002/ecy.1760",
)
_BARRIER = (
    "Bakka, H., J. Vanhatalo, J. B. Illian, D. Simpson, and H. Rue. 2019. Non-stationary Gaussian models with physical "
    "barriers. Spatial Statistics 29:268–288."
)


def software() -> str:
    return f"mist {version('mist-ecology')} (Python {platform.python_version()}, JAX {version('jax')})"


def references(contents: Contents) -> list[str]:
    return sorted([*_REFERENCES, *[FISHGLOB] * _is_from_fishglob(contents), *[_BARRIER] * bool(contents.model.barrier)])


def reminder(contents: Contents) -> str:
    """What the author must add. A file may have FishGlob's layout without holding its data."""
    may_be_fishglob = any("FishGlob" in note for note in contents.survey.notes) and not _is_from_fishglob(contents)
    credit = f" If the data came from FishGlob, whose layout they have, cite it too: {FISHGLOB}"
    return "Add the survey's own source and design, which mist does not know." + credit * may_be_fishglob


def methods_paragraph(contents: Contents) -> str:
    parts = [_data(contents), _model(contents), *option_sentences(contents.model), _estimation(contents)]
    if contents.findings is not None:
        parts.append(_results(contents.findings))
    return " ".join([*parts, f"Computations used {software()}."])


def _is_from_fishglob(contents: Contents) -> bool:
    return any(FISHGLOB in note for note in contents.survey.notes)


def _data(contents: Contents) -> str:
    survey = contents.survey
    source = ", as compiled by FishGlob (Maureaud et al. 2024; CC BY 4.0)" * _is_from_fishglob(contents)
    unsampled, tows = survey.unsampled_years, count_of(survey.samples["tow"].nunique(), "tow")
    gaps = f" Years without samples ({year_ranges(unsampled)}) were modelled too." if unsampled else ""
    return (
        f"We analysed {'simulated ' * ('true_log_density' in survey.samples)}catches of {joined(survey.species)} in "
        f"{tows} from {survey.years[0]} to {survey.years[-1]}{source}.{gaps}"
    )


def _model(contents: Contents) -> str:
    species_of: dict[str, list[str]] = {}
    for name, family in contents.families.items():
        species_of.setdefault(FAMILIES[family].description, []).append(name)
    families = [family + f" for {joined(names)}" * (len(species_of) > 1) for family, names in species_of.items()]
    return (
        "We used the spatio-temporal Gompertz model of Thorson et al. (2017), in which the species' log-densities at "
        "each place follow x(t + 1) = A + (I + B) x(t) + E(t + 1). Productivity A and the yearly shocks E were "
        "Gaussian fields with Matérn correlation (smoothness 1), represented by the stochastic partial "
        "differential equation approach (Lindgren et al. 2011) on a mesh of "
        f"{count_of(len(contents.mesh.nodes), 'node')}. Each tow took the density at the nearest of "
        f"{count_of(contents.mesh.n_knots, 'knot')}, and catches were {'; '.join(families)}."
    )


def _estimation(contents: Contents) -> str:
    laplace = "The fields were integrated out by the Laplace approximation (Skaug and Fournier 2006)"
    level = f"every gradient component off a bound was below {GRADIENT_LIMIT}"
    if contents.probes:
        laplace += f", whose log-determinant was estimated by Lanczos quadrature with {contents.probes} fixed probes"
        level = f"a further Newton step would have added less than {GAIN_LIMIT} to the log-likelihood"
    if not contents.optimised:
        return f"{laplace}, at parameter values that were given and not estimated."
    table, is_real = contents.ranks, contents.model.eigenvalues == "real"
    sentences = [
        f"{laplace}, and the parameters estimated by maximum likelihood, with the eigenvalues of I + B "
        f"{'real and ' * is_real}at most 1 in modulus. A fit counted as converged when "
        f"{level} and the Hessian was positive definite there."
    ]
    models = joined([rank_name(rank, contents.model) for rank in table.index])
    if len(table) == 1:
        sentences.append(
            f"We fitted {models}{'' if isinstance(table.index[0], str) or contents.model.neutral else ' of B'}."
        )
    else:
        sentences.append(f"We compared {models} by AIC, where the rank is that of B.")
        if contents.findings is not None:
            sentences.append(f"Results are for {rank_name(contents.findings.rank)}, and conditional on that choice.")
    if "independent" in table.index:
        sentences.append("In the independent model, B and the covariance of the shocks are diagonal.")
    if not table["converged"].all():
        sentences.append(f"The fit did not converge for {joined(map(rank_name, table.index[~table['converged']]))}.")
    return " ".join(sentences)


def _results(findings: Findings) -> str:
    errors = (
        f"Standard errors came from the inverse {findings.errors_from} by the delta method, and intervals for "
        "eigenvalues and correlations from draws of the parameters."
        if findings.parameters["se"].gt(0).any()
        else "All intervals hold the parameters fixed, and so understate the uncertainty."
    )
    forecasts = "" if findings.forecast is None else ", and forecasts were simulated from the model"
    return (
        f"{errors} The index of abundance is the expected catch per unit of effort summed over the area, corrected for "
        f"retransformation bias{forecasts}. We checked the fit with randomised "
        f"quantile residuals from one draw of the fields. Random draws used seed {findings.seed}."
    )
