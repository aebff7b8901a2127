"""Each family's density written another way: by SciPy, or by a plain sum or integral over a very fine grid."""

import numpy as np
from scipy import special, stats


def tweedie(catch, mean, dispersion, tweedie_power, terms=400):
    catch, mean, p = np.asarray(catch), np.asarray(mean), tweedie_power
    number, scale = mean ** (2 - p) / (dispersion * (2 - p)), dispersion * (p - 1) * mean ** (p - 1)
    j = np.arange(1, terms)[:, None]
    lumps = stats.gamma.logpdf(np.where(catch > 0, catch, 1), j * (2 - p) / (p - 1), scale=scale)
    return np.where(catch > 0, special.logsumexp(stats.poisson.logpmf(j, number) + lumps, axis=0), -number)


def lognormal_poisson(catch, mean, overdispersion, z=None):
    z = (np.linspace(-12, 12, 1201) if z is None else z)[:, None]
    terms = stats.poisson.logpmf(catch, np.exp(z)) + stats.norm.logpdf(z, np.log(mean), np.sqrt(overdispersion))
    return special.logsumexp(terms, axis=0) + np.log(np.ptp(z) / (len(z) - 1))


def _delta(positive):
    def log_density(catch, mean, encounter_rate, **shapes):
        p = -np.expm1(-encounter_rate * mean)
        caught = np.log(p) + positive(np.where(catch > 0, catch, 1), mean / p, **shapes)
        return np.where(catch > 0, caught, -encounter_rate * mean)

    return log_density


def _lognormal(catch, mean, catch_sd):
    return stats.lognorm.logpdf(catch, catch_sd, scale=mean)


def _gamma(catch, mean, dispersion):
    return stats.gamma.logpdf(catch, 1 / dispersion, scale=mean * dispersion)


def _negative_binomial(catch, mean, overdispersion):
    return stats.nbinom.logpmf(catch, 1 / overdispersion, 1 / (1 + overdispersion * mean))


PLAIN = {
    "delta_lognormal": _delta(_lognormal),
    "delta_gamma": _delta(_gamma),
    "tweedie": tweedie,
    "lognormal": _lognormal,
    "gamma": _gamma,
    "poisson": stats.poisson.logpmf,
    "negative_binomial": _negative_binomial,
    "lognormal_poisson": lognormal_poisson,
    "gaussian": lambda value, mean, catch_sd: stats.norm.logpdf(value, np.log(mean), catch_sd),
}
"""Each takes the catch, λ and the family's parameters by name."""

SHAPES = {"catch_sd": 0.8, "encounter_rate": 0.3, "dispersion": 0.7, "overdispersion": 0.5, "tweedie_power": 1.4}
