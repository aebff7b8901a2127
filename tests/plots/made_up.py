"""Results of any size in the shapes that a fit gives, made without fitting."""

import numpy as np
import pandas as pd
import xarray as xr

from mist.derive.checks import Checks, Verdict
from mist.mesh import make_mesh
from mist.model.options import Model
from mist.plots.page.contents import Contents, Findings
from mist.survey import Survey
from tests.mesh.layouts import grid

GENERA = ["Gadus", "Hippoglossoides", "Amblyraja", "Urophycis", "Pseudopleuronectes"]
EPITHETS = ["morhua", "platessoides", "radiata", "americanus"]
TWENTY = tuple(f"{genus} {epithet}" for epithet in EPITHETS for genus in GENERA)


def rows(**levels):
    return pd.MultiIndex.from_product(list(levels.values()), names=list(levels)).to_frame(index=False)


def with_interval(table, estimate, reach):
    return table.assign(estimate=estimate, lower=estimate - reach, upper=estimate + reach)


def survey_of(species, years):
    """Nine sites along a coast that runs north, with no samples in the second year."""
    samples = rows(year=[years[0], *years[2:]], site=range(9), species=species)
    samples[["x", "y"]] = grid(3)[samples["site"]] * (1, 3)
    tow = samples.index // len(species)
    return Survey(samples.assign(tow=tow, catch=tow % 3 * 1.5, effort=1.0), tuple(species), units="kg/km2")


def rank_table(n_species):
    ranks = pd.Index([*range(n_species + 1), "independent"], dtype=object)
    aic = pd.Series(9000 + np.abs(np.arange(len(ranks)) - 0.7 * n_species) ** 3, ranks)
    converged = pd.Series([rank != 0 for rank in ranks], ranks)
    delta = aic.where(converged) - aic[converged].min()
    weight = (np.exp(-delta / 2) / np.exp(-delta / 2).sum()).fillna(0)
    columns = {"aic": aic, "delta_aic": delta, "weight": weight, "converged": converged}
    return pd.DataFrame({"log_likelihood": 30 - aic / 2, "n_parameters": 30, **columns})


def eigen_tables(C, species):
    values, vectors = np.linalg.eig(C)
    order = np.argsort(-np.abs(values), kind="stable")
    values, vectors = values[order], vectors[:, order].T.ravel()
    modulus, drifts, numbers = np.abs(values), np.isclose(values, 1), np.arange(1, len(C) + 1)
    eigenvalues = pd.DataFrame({"combination": numbers, "real": values.real, "imaginary": values.imag}).assign(
        kind=np.where(drifts, "drifting", "regulated"),
        real_lower=values.real - 0.05 * ~drifts,
        real_upper=values.real + 0.05 * ~drifts,
        modulus_lower=modulus - 0.05 * ~drifts,
        modulus_upper=modulus + 0.05 * ~drifts,
        return_time=np.where(drifts, np.inf, -1 / np.log(np.minimum(modulus, 0.999))),
    )
    eigenvectors = with_interval(rows(combination=numbers, species=species), vectors.real, 0.08).assign(
        imaginary=vectors.imag, imaginary_lower=vectors.imag - 0.08, imaginary_upper=vectors.imag + 0.08
    )
    return eigenvalues, eigenvectors


def findings_of(survey, seed=0):
    rng, species, years = np.random.default_rng(seed), list(survey.species), np.array(survey.years)
    count, sampled = len(species), np.isin(survey.years, survey.sampled_years)
    B = pd.DataFrame(rng.normal(0, 0.06, (count, count)) - 0.4 * np.eye(count), species, species)
    B.iloc[:, 1:2] = 1e-13
    eigenvalues, eigenvectors = eigen_tables(B.to_numpy() + np.eye(count), species)
    correlation = np.corrcoef(rng.normal(size=(count, 12))).ravel()
    x = rng.normal(0, 0.25, (len(years), count, 9)).cumsum(0) + rng.normal(2, 2, (count, 1))
    totals, future = 1e4 * np.exp(x).sum(2), years[-1] + np.arange(1, 6)

    def abundance(years, estimate, factor, sampled):
        table = rows(year=years, species=species).assign(units="kg", sampled=np.repeat(sampled, count))
        bounds = {"lower": (estimate / factor).ravel(), "upper": (estimate * factor).ravel()}
        return table.assign(estimate=estimate.ravel(), **bounds)

    axes, field = ("year", "species", "knot"), ("species", "knot")
    density = {"log_density": (axes, x), "log_density_se": (axes, rng.uniform(0.1, 0.6, x.shape))}
    return Findings(
        rank=max(count - 1, 1),
        stopped_short=False,
        seed=seed,
        B=B,
        B_se=0 * B + 0.04,
        parameters=rows(parameter=["B"], species=species, other=species).assign(estimate=B.to_numpy().ravel(), se=0.04),
        eigenvalues=eigenvalues,
        eigenvectors=eigenvectors,
        stability_notes=("These values are made up.",),
        correlations=with_interval(rows(species=species, other=species), correlation, 0.3 * (1 - correlation**2)),
        density=xr.Dataset(
            density | {"density": (axes, np.exp(x), {"units": survey.units})},
            {"year": years, "species": species, "sampled": ("year", sampled)},
        ),
        productivity=xr.Dataset(
            {"productivity": (field, x[0]), "productivity_se": (field, x[1] ** 2)}, {"species": species}
        ),
        index=abundance(years, totals, 1.3, sampled),
        forecast=abundance(future, np.tile(totals[-1], (5, 1)), np.linspace(1.5, 3, 5)[:, None], [False] * 5),
        residuals=survey.samples.assign(residual=rng.normal(size=len(survey.samples))),
    )


def contents_of(species, years):
    survey, table = survey_of(species, years), rank_table(len(species))
    verdicts = (Verdict("gradient", True, "Level."), Verdict("variances", False, f"Zero for {species[0]}.", "Nothing."))
    return Contents(
        survey=survey,
        mesh=make_mesh(survey),
        families=dict.fromkeys(species, "delta_lognormal"),
        model=Model(),
        optimised=True,
        ranks=table,
        checks=dict.fromkeys(table.index, Checks(verdicts)),
        findings=findings_of(survey),
    )
