import io
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import mist
from examples import gulf_johansen
from mist import InputError
from mist.series import abundance_index, from_index
from tests.shared_data import shared

LEVELS = {2001: 0.0, 2002: 1.0, 2003: 0.5}


def survey(tows=200, seed=0, depth_effect=0.0, change=lambda table: table):
    """Later years are fished deeper, which biases an index that ignores depth."""
    rng = np.random.default_rng(seed)
    year = np.repeat(list(LEVELS), tows)
    depth, effort = rng.normal(year - 2002.0), rng.uniform(1, 3, len(year))
    level = pd.Series(year).map(LEVELS).to_numpy() + depth_effect * depth
    catch = (rng.random(len(year)) < expit(level)) * effort * np.exp(level + rng.normal(0, 0.8, len(year)))
    x, y, moon = rng.uniform(0, 100, (3, len(year)))
    table = pd.DataFrame({"year": year, "species": "cod", "catch": catch, "effort": effort, "x": x, "y": y})
    table = change(table.assign(depth=depth, moon=moon, vessel=rng.choice(["A", "B"], len(year))))
    return mist.Survey(table.assign(tow=range(len(table))), ("cod",))


def truth(depth_effect=0.0):
    rng = np.random.default_rng(0)
    depth = rng.normal(np.repeat([-1.0, 0, 1], 100_000))
    levels = np.array(list(LEVELS.values()))[:, None] + depth_effect * depth
    return (expit(levels) * np.exp(levels + 0.32)).mean(axis=1)


def test_without_covariates_it_is_presence_times_the_lognormal_mean():
    tows = survey()
    rows = tows.samples[tows.samples["catch"] > 0]
    logs = np.log(rows["catch"] / rows["effort"]).groupby(rows["year"])
    variance = (logs.var() * (logs.count() - 1)).sum() / (len(rows) - 3)
    median = logs.count() / 200 * np.exp(logs.mean())
    np.testing.assert_allclose(from_index(abundance_index(tows, statistic="median"))["cod"], median)
    np.testing.assert_allclose(from_index(abundance_index(tows))["cod"], median * np.exp(variance / 2))


def test_selection_keeps_the_real_covariate_and_removes_its_bias():
    tows = survey(3000, depth_effect=0.5)
    index = abundance_index(tows, covariates=["moon", "depth", "vessel"])
    assert index.terms.loc["cod", "positive catch"] == ("depth",)
    assert "depth" in index.terms.loc["cod", "presence"]
    np.testing.assert_allclose(index.table["estimate"], truth(0.5), rtol=0.08)
    assert abundance_index(tows).table["estimate"][0] < 0.6 * truth(0.5)[0]


@pytest.mark.parametrize("covariates", [None, "depth"])
def test_standard_errors_match_the_spread_of_replicates(covariates):
    effect = 0.5 * bool(covariates)
    tables = pd.concat(abundance_index(survey(150, seed, effect), covariates=covariates).table for seed in range(50))
    errors = np.log(tables["estimate"] / np.tile(truth(effect), 50)) / (tables["se"] / tables["estimate"])
    assert errors.std() == pytest.approx(1, abs=0.2)
    assert abs(errors.mean()) < 0.3


@pytest.mark.parametrize("covariates", [None, "depth"])
def test_years_in_which_all_tows_agree(covariates):
    def change(table):
        table = table[(table.year != 2002) | (table.catch > 0)]
        return table.assign(catch=table.catch.where(table.year != 2001, 0))

    with pytest.warns(UserWarning, match="never caught in 2001"):
        table = abundance_index(survey(change=change), covariates=covariates).table.set_index("year")
    assert table.loc[2001, "estimate"] == 0
    assert np.isnan(table.loc[2001, "se"])
    assert table.loc[2002, "lower"] < np.exp(1.32) < table.loc[2002, "upper"]


@pytest.mark.parametrize(
    ("change", "covariates", "message"),
    [
        (lambda t: t, "dept", "Did you mean 'depth'"),
        (lambda t: t.assign(depth=t.depth.mask(t.index == 250)), "depth", "missing for 1 tows, in 2002"),
        (lambda t: t.assign(vessel=t.year.astype(str)), "vessel", "'vessel' cannot be told apart from the year"),
        (lambda t: t.assign(catch=0.0), None, "'cod' has only 0 positive catches"),
    ],
)
def test_what_cannot_be_estimated_is_refused(change, covariates, message):
    with pytest.raises(InputError, match=message):
        abundance_index(survey(change=change), covariates=covariates)


def test_the_plot_puts_two_indices_on_one_scale():
    index = abundance_index(survey())
    figure = index.plot(beside=index.table.assign(estimate=index.table["estimate"] * 1e6))
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    spatial, plain = (line.get_ydata() for line in figure.axes[0].lines)
    np.testing.assert_allclose(spatial, plain)
    assert "2003" in index.summary()


def test_the_series_half_of_the_gulf_example(tmp_path, monkeypatch, capsys):
    data = shared("data/surveys/gulf_st_lawrence.csv.gz")
    monkeypatch.setattr(sys, "argv", ["example", str(data), "--series-only", "--out", str(tmp_path)])
    gulf_johansen.main()
    assert "on the index from tows: rank 0" in capsys.readouterr().out
    assert (tmp_path / "indices.png").exists()
