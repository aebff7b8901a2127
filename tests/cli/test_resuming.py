import signal
from dataclasses import replace

import pandas as pd
import pytest

import mist
from tests.cases import toy_selection


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def interrupted(run, tows, out, search):
    """A selection that Ctrl-C stopped after two of its four fits."""
    search.before = lambda rank: signal.raise_signal(signal.SIGINT) if rank == 1 else None
    done = run("select", tows, "--out", out)
    search.before, search.fitted = lambda rank: None, []
    return done


def test_an_interrupted_selection_keeps_its_fits_and_goes_on(run, tows, out, search, interrupted):
    assert interrupted.status == 130
    assert "Run the same command again" in interrupted.err
    assert [path.name for path in out.iterdir()] == ["selection-unfinished.nc"]
    assert list(mist.load(out / "selection-unfinished.nc").fits) == ["independent", 0]

    assert run("select", tows, "--out", out).status == 0
    assert search.fitted == [1, 2]
    pd.testing.assert_frame_equal(mist.load(out / "selection.nc").table, toy_selection().table)

    assert run("select", tows, "--out", out).status == 0
    assert search.fitted == [1, 2]
    assert not list(out.glob("earlier*"))


@pytest.mark.parametrize("part", ["survey", "mesh", "model", "damaged"])
def test_only_the_same_survey_mesh_and_model_go_on(run, tows, out, tmp_path, search, interrupted, part):
    saved, flags = out / "selection-unfinished.nc", []
    if part == "survey":
        samples = pd.read_csv(tows)
        samples.loc[samples["catch"].idxmax(), "catch"] += 0.001
        samples.to_csv(tows, index=False)
    elif part == "mesh":
        mesh = toy_selection().best.mesh
        replace(mesh, nodes=mesh.nodes + 0.01).save(tmp_path / "mesh")
        flags = ["--mesh", tmp_path / "mesh"]
    elif part == "model":
        flags = ["--eigenvalues", "real"]
    else:
        saved.write_bytes(saved.read_bytes()[:-200])
    before = saved.read_bytes()
    done = run("select", tows, "--out", out, "--ranks", 0, "independent", *flags)
    assert done.status == 0
    assert "Starting afresh" in done.err
    assert f"another {part}" in done.err or "is damaged" in done.err
    assert search.fitted == ["independent", 0]
    assert (out / "earlier-1" / saved.name).read_bytes() == before


def test_other_ranks_lose_no_earlier_result_and_reuse_no_fit_out_of_order(run, tows, out, search):
    run("select", tows, "--out", out, "--ranks", 0, 2)
    run("select", tows, "--out", out, "--ranks", 0, 1, 2)
    assert search.fitted == [0, 2, 1, 2]
    assert list(mist.load(out / "earlier-1" / "selection.nc").fits) == [0, 2]
    assert pd.read_csv(out / "earlier-1" / "aic.csv")["rank"].tolist() == [0, 2]
    assert pd.read_csv(out / "aic.csv")["rank"].tolist() == [0, 1, 2]
