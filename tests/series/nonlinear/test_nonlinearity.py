import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binomtest

from mist.base.errors import InputError
from mist.series.nonlinear import nonlinearity_test, partial_rate_correlation, s_map, simplex
from mist.series.nonlinear.edm.surrogates import gains, linear_surrogates
from tests.series.nonlinear.cases import annual, autoregression, logistic_map

LINEAR = {
    "white noise": lambda generator: generator.normal(size=45),
    "AR(1), 0.7": lambda generator: autoregression(45, generator, (0.7,)),
    "cyclic AR(2)": lambda generator: autoregression(45, generator, (1.0, -0.6)),
    "differenced AR(2)": lambda generator: np.diff(autoregression(46, generator, (1.3, -0.8))),
    "differenced AR(1)": lambda generator: np.diff(autoregression(46, generator)),
}


def rejections(make, runs, **options):
    generator = np.random.default_rng(1)
    return sum(nonlinearity_test(make(generator), draws=19, seed=run, **options).nonlinear for run in range(runs))


def test_linear_noise_is_seldom_called_nonlinear_and_chaos_nearly_always():
    assert rejections(LINEAR["AR(1), 0.7"], 60, dimension=2) <= 8
    assert rejections(lambda generator: logistic_map(45, generator, 0.2), 20) >= 18


@pytest.mark.slow
@pytest.mark.parametrize("name", LINEAR)
def test_size_on_linear_noise(name):
    count = rejections(LINEAR[name], 300)
    print(f"\nsize, {name}: {count / 300:.1%}")
    assert binomtest(count, 300, 0.05).pvalue > 0.002


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "least"), [(0.2, 90), (0.5, 30)])
def test_power_on_a_chaotic_map(noise, least):
    count = rejections(lambda generator: logistic_map(45, generator, noise), 100)
    print(f"\npower, noise {noise}: {count}%")
    assert count >= least


def test_each_surrogate_gets_the_choices_that_the_series_got():
    generator = np.random.default_rng(0)
    batch = np.array([logistic_map(40, generator, noise) for noise in (0.1, 0.5, 1, 1, 2, 3)])
    batch[:, 17] = np.nan
    alone = [s_map(row) for row in batch]
    assert len({fit.theta for fit in alone}) > 1 and len({fit.dimension for fit in alone}) > 1
    found = gains(batch, list(simplex(batch[0]).table.index), alone[0].table.index.to_numpy())
    assert_allclose(found, [1 - fit.mae / fit.table["mae"][0] for fit in alone], atol=1e-10)


def test_surrogates_keep_gaps_and_autocorrelation_and_never_explode():
    generator = np.random.default_rng(0)
    values = 10 + autoregression(2000, generator, (1.0, -0.6))
    values[5] = np.nan
    (surrogate,) = linear_surrogates(values, 1, generator)
    assert_array_equal(np.isnan(surrogate), np.isnan(values))
    for lag in (1, 2, 3):
        assert annual(surrogate).autocorr(lag) == pytest.approx(annual(values).autocorr(lag), abs=0.07)
    growing = 1.2 ** np.arange(30) + generator.normal(size=30)
    assert np.abs(linear_surrogates(growing, 20, generator)).max() < 10 * growing.max()


def test_the_seed_alone_fixes_the_result():
    series = annual(logistic_map(60, np.random.default_rng(0), 0.1))
    here = nonlinearity_test(series, 2, draws=99, seed=3)
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(
            nonlinearity_test(series, 2, draws=99, seed=3, executor=pool).surrogate_gains, here.surrogate_gains
        )
    assert not np.array_equal(nonlinearity_test(series, 2, draws=99, seed=4).surrogate_gains, here.surrogate_gains)
    assert "cod is nonlinear (p = 0.01," in here.summary()
    here.plot().savefig(io.BytesIO())


def test_rate_correlation_matches_the_inverse_covariance():
    logs = annual(autoregression(80, np.random.default_rng(0), (0.9, -0.6)))
    logs[2003] = np.nan
    result = partial_rate_correlation(np.exp(logs))
    for lag in range(1, 6):
        columns = np.column_stack([logs.diff(), *(logs.shift(back) for back in range(1, lag + 1))])
        precision = np.linalg.inv(np.cov(columns[np.isfinite(columns).all(axis=1)].T))
        partial = -precision[0, -1] / np.sqrt(precision[0, 0] * precision[-1, -1])
        assert result.table.loc[lag, "correlation"] == pytest.approx(partial)
    assert result.band == pytest.approx(2 / np.sqrt(77))
    assert list(result.table["significant"].iloc[:3]) == [True, True, False]
    result.plot().savefig(io.BytesIO())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nonlinearity_test(np.sin(np.arange(40.0)), 2), "follows a linear rule exactly"),
        (lambda: nonlinearity_test(np.arange(40.0), theta=0), "at least one above 0"),
        (lambda: nonlinearity_test(np.arange(40.0), draws=5), "draws must be a whole number of at least 19"),
        (lambda: partial_rate_correlation(annual([3, 1, 0, 4, 2, 5, 7, 1])), "'cod' is zero or negative in 1972"),
        (lambda: partial_rate_correlation(annual(1.1 ** np.arange(20))), "follows a linear rule exactly"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
