"""The model written the slow, obvious way: one dense covariance, SciPy's densities and numerical derivatives."""

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist


def knot_correlation(mesh, spatial_range):
    kappa = np.sqrt(8) / spatial_range
    M, G = np.diag(mesh._mass), mesh._stiffness.toarray()
    Q = kappa**4 * M + 2 * kappa**2 * G + G @ np.linalg.inv(M) @ G
    return 4 * np.pi * kappa**2 * np.linalg.inv(Q)[: mesh.n_knots, : mesh.n_knots]


def prior(parameters, mesh, n_years):
    """The mean and covariance of X, flattened over (year, species, knot)."""
    P = len(parameters.species)
    C = np.eye(P) + parameters.B
    response = np.block(
        [[np.linalg.matrix_power(C, max(t - s, 0)) * (t >= s) for s in range(n_years)] for t in range(n_years)]
    )
    inputs = np.tile(parameters.productivity, n_years)
    inputs[:P] += parameters.initial_offset
    shocks = np.kron(np.eye(n_years), parameters.process_cov)
    shocks += np.kron(np.ones((n_years, n_years)), np.diag(parameters.productivity_sd**2))
    covariance = np.kron(response @ shocks @ response.T, knot_correlation(mesh, parameters.range))
    return np.repeat(response @ inputs, mesh.n_knots), covariance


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


def laplace(survey, parameters, mesh):
    """The log-likelihood, the mode and its variances. A species without a catch_sd is Poisson."""
    mean, K = prior(parameters, mesh, len(survey.years))
    Z, species = design(survey, mesh)
    catch, effort = survey.samples[["catch", "effort"]].to_numpy().T
    shapes = (parameters.catch_sd[species], parameters.encounter_rate[species])
    Q, h = np.linalg.inv(K), 0.01
    x = mean.copy()
    for _ in range(300):
        at = [_log_density(catch, effort * np.exp(Z @ x + h * k), *shapes) for k in (-2, -1, 0, 1, 2)]
        slope = np.dot([1, -8, 0, 8, -1], at) / (12 * h)
        curvature = np.dot([1, -16, 30, -16, 1], at) / (12 * h**2)
        H = Q + np.diag(Z.T @ curvature)
        step = np.linalg.solve(Q + np.diag(np.maximum(Z.T @ curvature, 0)), Z.T @ slope - Q @ (x - mean))
        if np.abs(step).max() < 1e-9:
            value = at[2].sum() - 0.5 * (x - mean) @ Q @ (x - mean) - 0.5 * np.linalg.slogdet(H @ K)[1]
            return value, x, np.diag(np.linalg.inv(H))
        x += step / max(1, np.abs(step).max())
    raise AssertionError("The dense mode was not found.")
