import numpy as np
import pytest

from mist.model.factors import FactorForm, nearest_factors

FLOOR = 1e-6


def random_form(rng, n_species, n_factors, kind):
    scale = np.exp(rng.normal(-1, 1, n_species))
    loadings, own = rng.normal(size=(n_species, n_factors)), rng.uniform(0.1, 1, n_species)
    if kind == "Heywood":
        own[rng.permutation(n_species)[:n_factors]] = 0
    if kind == "singular":
        own[rng.permutation(n_species)[1:]] = 0
    if kind == "a factor vanishes":
        loadings[:, 0] = 0
    if kind == "a calm species":
        scale[0] = 0
    return FactorForm(scale[:, None] * loadings, scale**2 * own)


@pytest.mark.parametrize("kind", ["plain", "Heywood", "singular", "a factor vanishes", "a calm species"])
@pytest.mark.parametrize(("n_species", "n_factors"), [(3, 1), (4, 1), (4, 2), (5, 2), (6, 3), (8, 3), (20, 4)])
def test_a_covariance_of_the_form_is_found_again_from_itself_alone(n_species, n_factors, kind):
    rng = np.random.default_rng(n_species)
    for _ in range(3):
        form = random_form(rng, n_species, n_factors, kind)
        found = nearest_factors(form.covariance + FLOOR * np.eye(n_species), n_factors, FLOOR)
        assert found.loadings.shape == (n_species, n_factors)
        assert found.own.min() >= 0
        np.testing.assert_allclose(found.covariance, form.covariance, atol=1e-10)


def test_one_factor_among_three_species_has_spearmans_solution():
    covariance = np.array([[1.0, 0.3, 0.2], [0.3, 0.8, 0.24], [0.2, 0.24, 0.5]])
    squares = [0.3 * 0.2 / 0.24, 0.3 * 0.24 / 0.2, 0.2 * 0.24 / 0.3]
    np.testing.assert_allclose(nearest_factors(covariance, 1).loadings[:, 0] ** 2, squares)


def test_correlations_whose_product_is_negative_are_not_of_one_factor():
    covariance = np.array([[1.0, 0.3, -0.2], [0.3, 1.0, 0.3], [-0.2, 0.3, 1.0]])
    assert np.abs(nearest_factors(covariance, 1).covariance - covariance).max() > 0.1
