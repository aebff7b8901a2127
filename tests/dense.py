"""The model written the slow, obvious way: one dense covariance, SciPy's densities and numerical derivatives."""

from functools import partial

import numpy as np
from scipy import stats
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist


def knot_correlation(mesh, spatial_range):
    kappa = np.sqrt(8) / spatial_range
    M, G = np.diag(mesh._mass), mesh._stiffness.toarray()
    Q = kappa**4 * M + 2 * kappa**2 * G + G @ np.linalg.inv(M) @ G
    return 4 * np.pi * kappa**2 * np.linalg.inv(Q)[: mesh.n_knots, : mesh.n_knots]


def prior(parameters, mesh, n_years, *, equilibrium=False, covariates=None, harvest=None, correlation=None):
    """The mean and covariance of X, flattened over (year, species, knot).

    `covariates` runs over (year, knot, term), `harvest` over (year, species, knot), and `correlation` takes a range.
    """
    P, S, is_free = len(parameters.species), mesh.n_knots, parameters.initial_sd is not None
    C, correlation = np.eye(P) + parameters.B, correlation or partial(knot_correlation, mesh)
    response = np.block(
        [[np.linalg.matrix_power(C, max(t - s, 0)) * (t >= s) for s in range(n_years)] for t in range(n_years)]
    )
    first = np.zeros((P, P)) if is_free else np.linalg.inv(np.eye(P) - C) if equilibrium else np.eye(P)
    inputs = np.zeros((n_years, P, S)) + parameters.productivity[:, None]
    if covariates is not None:
        inputs += np.einsum("pk,tsk->tps", parameters.covariate_effects.to_numpy(), covariates)
    inputs[0] = first @ inputs[0] + (parameters.initial_offset + is_free * parameters.productivity)[:, None]
    if harvest is not None:
        inputs[1:] -= harvest[: n_years - 1]

    shocks, R = np.kron(np.eye(n_years), parameters.process_cov), correlation(parameters.range)
    if is_free:
        shocks[:P, :P] = np.diag(parameters.initial_sd**2)
    if parameters.productivity_cov is not None:
        of_productivity = np.kron(parameters.productivity_cov, R)
    else:
        ranges = [parameters.range] * P if parameters.productivity_range is None else parameters.productivity_range
        own = zip(parameters.productivity_sd, ranges, strict=True)
        of_productivity = block_diag(*(sd**2 * correlation(own_range) for sd, own_range in own))
    to_productivity = np.kron(response @ np.vstack([first, *[np.eye(P)] * (n_years - 1)]), np.eye(S))
    covariance = np.kron(response @ shocks @ response.T, R) + to_productivity @ of_productivity @ to_productivity.T
    return (response @ inputs.reshape(-1, S)).ravel(), covariance


def design(survey, mesh):
    """The matrix that picks each sample's log-density, and each sample's species."""
    samples = survey.samples
    species = np.array([survey.species.index(name) for name in samples["species"]])
    knot = cdist(samples[["x", "y"]], mesh.knots).argmin(1)
    shape = (len(survey.years), len(survey.species), mesh.n_knots)
    cell = np.ravel_multi_index((samples["year"].to_numpy() - survey.years[0], species, knot), shape)
    return np.eye(np.prod(shape))[cell], species


def _log_density(catch, mean, catch_sd, encounter_rate):
    with np.errstate(all="ignore"):
        p = -np.expm1(-encounter_rate * mean)
        positive = np.log(p) + stats.lognorm.logpdf(catch, catch_sd, scale=mean / p)
        weights = np.where(catch > 0, positive, -encounter_rate * mean)
        return np.where(np.isnan(catch_sd), stats.poisson.logpmf(catch, mean), weights)


def laplace(survey, parameters, mesh, *, catchability=None, log_density=None, **options):
    """The log-likelihood, the mode and its variances. The options are those of `prior`.

    `catchability` runs over (sample, term). `log_density` takes every sample's catch and λ; without it, a species
    that has no catch_sd is Poisson and the others are delta-lognormal.
    """
    mean, K = prior(parameters, mesh, len(survey.years), **options)
    Z, species = design(survey, mesh)
    catch, effort = survey.samples[["catch", "effort"]].to_numpy().T
    if catchability is not None:
        effort = effort * np.exp((parameters.catchability_effects.to_numpy()[species] * catchability).sum(1))
    if log_density is None:
        shapes = {"catch_sd": parameters.catch_sd[species], "encounter_rate": parameters.encounter_rate[species]}
        log_density = partial(_log_density, **shapes)
    Q, h = np.linalg.inv(K), 0.01
    x = mean.copy()
    for _ in range(300):
        at = [log_density(catch, effort * np.exp(Z @ x + h * k)) for k in (-2, -1, 0, 1, 2)]
        slope = np.dot([1, -8, 0, 8, -1], at) / (12 * h)
        curvature = np.dot([1, -16, 30, -16, 1], at) / (12 * h**2)
        H = Q + np.diag(Z.T @ curvature)
        step = np.linalg.solve(Q + np.diag(np.maximum(Z.T @ curvature, 0)), Z.T @ slope - Q @ (x - mean))
        if np.abs(step).max() < 1e-9:
            value = at[2].sum() - 0.5 * (x - mean) @ Q @ (x - mean) - 0.5 * np.linalg.slogdet(H @ K)[1]
            return value, x, np.diag(np.linalg.inv(H))
        x += step / max(1, np.abs(step).max())
    raise AssertionError("The dense mode was not found.")
