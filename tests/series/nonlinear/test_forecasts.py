import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mist.base.errors import InputError
from mist.series.nonlinear import co_predict, s_map, simplex
from tests.series.nonlinear.cases import annual, autoregression, expected, logistic_map, table

SCORES = ["rho", "mae", "rmse", "n"]


def standardised_changes(values):
    changes = values.diff().iloc[1:]
    return (changes - changes.mean()) / changes.std()


def reference_series(case):
    if case == "block_3sp_x_split":
        return table("block_3sp")["x"], {"library": (0, 98), "targets": (99, 197)}
    if case == "paramecium_raw_loo":
        return table("veilleux_paramecium_didinium")["paramecium"], {}
    fish = table("sardine_anchovy_sst").set_index("year")
    return (fish["anchovy"] if case == "anchovy_raw_loo" else standardised_changes(fish["sardine"])), {}


def assert_matches(results, reference):
    for score in SCORES:
        assert_allclose([getattr(result, score) for result in results], reference[score], rtol=0, atol=1e-8)
    # The references have ten significant digits, which above 100 is coarser than 1e-8.
    first = [result.forecasts["forecast"].iloc[0] for result in results]
    assert_allclose(first, reference["first_prediction"], rtol=5e-10, atol=1e-9)


@pytest.mark.parametrize("case", ["block_3sp_x_split", "anchovy_raw_loo", "sardine_diff_std_loo", "paramecium_raw_loo"])
def test_single_series_match_the_reference(case):
    reference = expected("edm")["single_series"][case]
    series, split = reference_series(case)
    assert_matches([simplex(series, size, **split) for size in reference["simplex"]["E"]], reference["simplex"])
    assert simplex(series, **split).dimension == reference["best_E_by_rho"]

    reference = reference["smap_at_best_E"]
    best = s_map(series, **split)
    assert_allclose(best.table["rho"], reference["rho"], rtol=0, atol=1e-8)
    assert best.theta == reference["theta"][np.argmin(reference["mae"])]
    assert_matches([s_map(series, best.dimension, theta=theta, **split) for theta in reference["theta"]], reference)


def test_co_prediction_matches_the_reference():
    fish = standardised_changes(table("sardine_anchovy_sst").set_index("year")[["anchovy", "sardine"]])
    for name, reference in expected("edm")["co_prediction"]["cases"].items():
        library, _, target = name.removeprefix("block_3sp ").split()[:3]
        frame = table("block_3sp")[["x", "y"]] if name.startswith("block") else fish
        results = {
            "simplex": [co_predict(frame, size, method="simplex") for size in reference["simplex"]["E"]],
            "smap_E3": [co_predict(frame, 3, theta=theta) for theta in reference["smap_E3"]["theta"]],
        }
        for method, runs in results.items():
            for score in SCORES:
                found = [getattr(run, score).loc[library, target] for run in runs]
                assert_allclose(found, reference[method][score], rtol=0, atol=1e-8)


def slow_forecasts(series, dimension, theta=None):
    """Leave-one-out forecasts straight from the definitions, year by year."""
    values = series.dropna().to_dict()
    years = [year for year in values if all(year - lag in values for lag in range(dimension + 1))]
    vector = {year: np.array([values[year - lag] for lag in range(1, dimension + 1)]) for year in years}
    forecasts = {}
    for year in years:
        distance = {other: np.linalg.norm(vector[other] - vector[year]) for other in years if other != year}
        others = sorted((far, abs(other - year), other) for other, far in distance.items())
        far, _, used = np.array(others if theta is not None else others[: dimension + 1]).T
        following = np.array([values[other] for other in used])
        if theta is None:
            forecasts[year] = np.average(following, weights=np.exp(-far / max(far[0], 1e-6)))
        else:
            weights = np.exp(-theta * far / far.mean())
            design = np.array([[1, *vector[other]] for other in used]) * weights[:, None]
            forecasts[year] = np.linalg.lstsq(design, following * weights)[0] @ [1, *vector[year]]
    return pd.Series(forecasts)


@pytest.mark.parametrize("dimension", [1, 3, 8])
def test_forecasts_match_the_definitions_and_skip_missing_years(dimension):
    series = annual(np.exp(autoregression(50, np.random.default_rng(dimension)))).drop([1985, 2003])
    for theta in (None, 0, 2, 8):
        result = simplex(series, dimension) if theta is None else s_map(series, dimension, theta=theta)
        slow = slow_forecasts(series, dimension, theta)
        assert list(result.forecasts.index) == list(slow.index)
        assert_allclose(result.forecasts["forecast"], slow, rtol=1e-8, atol=1e-8)
    assert not set(result.forecasts.index) & set(range(2003, 2004 + dimension))


def test_ties_go_to_the_nearer_year():
    counts = annual(np.random.default_rng(0).poisson(3, 60))
    for dimension in (1, 2):
        assert_allclose(simplex(counts, dimension).forecasts["forecast"], slow_forecasts(counts, dimension))


@pytest.mark.parametrize("method", [simplex, s_map])
@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e5)])
def test_skill_does_not_depend_on_units(method, scale, shift):
    series = annual(logistic_map(40, np.random.default_rng(1), 0.1))
    assert_allclose(method(series * scale + shift).table["rho"], method(series).table["rho"], atol=1e-7)


def test_collinear_vectors_still_forecast_a_sine_wave():
    assert s_map(np.sin(0.7 * np.arange(40)), 5).mae < 1e-9


def test_a_short_series_tries_fewer_dimensions():
    assert list(simplex(logistic_map(12, np.random.default_rng(0))).table.index) == [1, 2, 3]


def test_a_file_is_read_and_the_result_can_be_shown(tmp_path):
    series = annual(logistic_map(40, np.random.default_rng(2)), r"$\cod$").drop(1990)
    series.to_csv(tmp_path / "series.csv")
    for method in (simplex, s_map):
        result = method(tmp_path / "series.csv")
        assert result.rho == pytest.approx(method(series).rho)
        assert f"rho {result.rho:.3f}" in repr(result)
    result.plot().savefig(io.BytesIO())


NOISE = annual(np.random.default_rng(0).normal(size=20))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simplex(NOISE, 10), "'cod' is too short for dimension 10: 1970-1989"),
        (lambda: simplex(NOISE.drop([1974, 1979, 1984]), 4), "gaps in 1974, 1979, 1984"),
        (lambda: simplex(NOISE * 0), "'cod' is constant"),
        (lambda: simplex(annual([5.0] + [0.0] * 19)), "varies too little"),
        (lambda: simplex(NOISE, 2.5), "dimension must be a whole number"),
        (lambda: simplex(pd.DataFrame({"cod": NOISE, "hake": -NOISE})), "Choose among 'cod' and 'hake'"),
        (lambda: simplex(NOISE, library=(1900, 1910)), "No row falls in 1900-1910"),
        (lambda: s_map(NOISE, theta=[1, -1]), "theta must be a number of at least 0"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
