import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import norm

from mist.base.errors import InputError
from mist.series.nonlinear import cluster_species, co_predict, community_dynamics, s_map, simplex
from mist.series.nonlinear.edm.tree import unbiased_support
from tests.series.nonlinear.cases import annual, autoregression, logistic_map


@pytest.fixture(scope="module")
def community():
    generator = np.random.default_rng(0)
    chaotic = {f"chaotic {n}": annual(logistic_map(50, generator, 0.03)) for n in range(3)}
    cyclic = {f"cyclic {n}": annual(20 + autoregression(50, generator, (1.3, -0.8))) for n in range(3)}
    return pd.DataFrame(chaotic | cyclic).drop(2003)


@pytest.mark.parametrize(("method", "single"), [("simplex", simplex), ("s_map", s_map)])
def test_a_pair_is_a_split_forecast_with_the_library_species_settings(community, method, single):
    pair = community[["chaotic 0", "cyclic 0"]].copy()
    pair.loc[1980, "cyclic 0"] = np.nan
    result = co_predict(pair, method=method)
    for library, target in (pair.columns, pair.columns[::-1]):
        own = single(pair[library])
        assert result.rho.loc[library, library] == pytest.approx(own.rho)
        joined = pd.concat([pair[library], pair[target].rename(lambda year: year + 100)])
        theta = {} if own.theta is None else {"theta": own.theta}
        split = single(joined, own.dimension, library=(1970, 2019), targets=(2070, 2119), **theta)
        assert (result.rho.loc[library, target], result.n.loc[library, target]) == pytest.approx((split.rho, split.n))
    result.plot().savefig(io.BytesIO())


def test_settings_follow_names_not_positions(community):
    dimensions = {"cyclic 1": 4, "chaotic 0": 1}
    forward = co_predict(community, dimensions, theta=1)
    backward = co_predict(community.iloc[:, ::-1], dimensions, theta=1)
    assert forward.settings.loc["cyclic 1", "dimension"] == 4
    assert_frame_equal(forward.rho, backward.rho.iloc[::-1, ::-1])


def test_support_recovers_distance_and_curvature():
    sizes = np.arange(5, 15) / 10
    shares = norm.sf(-1.2 * np.sqrt(sizes) + 0.5 / np.sqrt(sizes))
    assert unbiased_support(shares, sizes, 1000) == pytest.approx(norm.sf(-1.2 - 0.5))
    assert [unbiased_support(np.full(10, share), sizes, 1000) for share in (0.0, 1.0)] == [0, 1]


def test_support_for_a_flat_boundary_is_the_one_sided_normal_probability():
    # With three species of which c is far from a, {a, b} wins over {b, c} when a mean over columns is positive.
    generator = np.random.default_rng(0)
    middle = generator.normal(size=400)
    middle = (middle - middle.mean()) / middle.std() + 1 / np.sqrt(400)
    tree = cluster_species(pd.DataFrame([np.full(400, 9.0), middle, np.full(400, -9.0)], index=list("abc")), draws=600)
    assert tree.clusters["species"][0] == ("a", "b")
    assert tree.clusters.loc[0, ["au", "bp"]].tolist() == pytest.approx([norm.cdf(1)] * 2, abs=0.05)


def test_the_whole_analysis_tells_chaotic_species_from_cyclic_ones(community):
    options = {"groups": 2, "draws": 39, "tree_draws": 30}
    result = community_dynamics(community, **options)
    table = result.table.sort_index()
    # At the 5% level one of three linear series is flagged in 14% of communities, and two in under 1%.
    assert table["nonlinear"].iloc[:3].all() and table["nonlinear"].iloc[3:].sum() <= 1
    assert table.groupby("group").size().tolist() == [3, 3] and table["group"].iloc[:3].nunique() == 1
    assert table["stationary"].all() and (table["rate_correlation"] < 0).all()
    assert result.prepared.loc[2003:2004].isna().all(axis=None)
    assert f"Nonlinear at the 5% level: {table['nonlinear'].sum()} " in result.summary()
    result.plot().savefig(io.BytesIO())

    with ThreadPoolExecutor(2) as pool:
        fewer = community_dynamics(community.iloc[:, :1:-1], executor=pool, **options)
    assert fewer.table["p_value"].to_dict() == table["p_value"].iloc[2:].to_dict()


def test_zeros_cost_only_the_rate_correlation(community, capsys):
    zeros = community.iloc[:25, :3].copy()
    zeros.iloc[4, 1] = 0
    table = community_dynamics(zeros, draws=19, tree_draws=10).table
    assert list(table.index[table["rate_correlation"].isna()]) == ["chaotic 1"]
    assert "No rate correlation is given for 'chaotic 1'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda frame: co_predict(frame, species="cyclic 0"), "at least 2 species"),
        (lambda frame: co_predict(frame, {"cyclic0": 2}), "Did you mean 'cyclic 0'"),
        (lambda frame: co_predict(frame, method="simplex", theta=2), "theta belongs to the S-map"),
        (lambda frame: co_predict(frame.assign(rare=frame.iloc[:5, 0]), 4), "'rare' is too short for dimension 4"),
        (lambda frame: cluster_species(frame.T.mask(frame.T > 24)), "has no number for"),
        (lambda frame: community_dynamics(frame, groups=7), "6 species cannot form 7 groups"),
        (lambda frame: community_dynamics(frame.assign(line=frame.index)), "change in line' is constant"),
    ],
)
def test_bad_input_is_explained(community, call, message):
    with pytest.raises(InputError, match=message):
        call(community)


def test_importing_loads_no_heavy_library():
    code = "import sys, mist.series.nonlinear; print({'jax', 'diffrax', 'matplotlib', 'pyEDM'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
