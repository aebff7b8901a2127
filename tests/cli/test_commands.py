from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

import mist
from mist.cli import demonstration, resuming
from tests.cases import TRUTH, toy_selection, toy_survey
from tests.results.altered import altered, failed, renamed

PNG = b"\x89PNG"


def test_select_writes_the_results_of_the_library(run, tows, tmp_path):
    out, expected = tmp_path / "new" / "out", toy_selection()
    done = run("select", tows, "--species", "cod", "hake", "--years", 2001, 2016, "--out", out)
    assert done.status == 0, done.err
    assert "<- best" in done.out
    assert "effect on (row) of (column)" in done.out
    np.testing.assert_allclose(pd.read_csv(out / "aic.csv")["aic"], expected.table["aic"], atol=1e-3)
    for name in ("B", "B_se"):
        table = pd.read_csv(out / f"{name}.csv", index_col="affected")
        pd.testing.assert_frame_equal(table, getattr(expected.best, name), check_names=False, atol=2e-3)
    assert mist.load(out / "selection.nc").best.rank == expected.best.rank
    assert all((out / "maps" / f"{name}.png").read_bytes().startswith(PNG) for name in ("cod", "hake"))
    assert "hake" in (out / "report.html").read_text(encoding="utf-8")
    assert not (out / "selection-unfinished.nc").exists()


def test_fit_passes_on_the_options_of_the_model(run, tows, tmp_path, search):
    toy_selection().best.mesh.save(tmp_path / "mesh")
    options = ["--family", "cod=delta_lognormal", "hake=auto", "--eigenvalues", "real", "--device", "cpu"]
    done = run("fit", tows, "--rank", "independent", "--out", tmp_path / "out", "--mesh", tmp_path / "mesh", *options)
    assert done.status == 0, done.err
    fit = mist.load(tmp_path / "out" / "fit.nc")
    assert (fit.rank, fit.model) == ("independent", mist.Model(family="delta_lognormal", eigenvalues="real"))
    assert search.problem.device == "cpu"
    assert done.out.strip() == fit.summary()
    assert "!!  eigenvalues" in done.out


def test_the_workers_reach_the_search(run, tows, tmp_path, search, monkeypatch):
    monkeypatch.setattr(resuming, "open_executor", contextmanager(lambda *asked: (yield asked)))
    assert run("select", tows, "--out", tmp_path / "out", "--ranks", 0, "--jobs", 3).status == 0
    assert search.executor == (3, None)


@pytest.mark.parametrize("command", [["fit", "--rank", 1], ["select", "--ranks", 1]])
@pytest.mark.parametrize("broken", [failed, lambda: altered(largest_gradient=3.0)])
def test_without_convergence_nothing_is_published(run, tows, tmp_path, search, command, broken):
    search.estimates[1] = broken()._fitted.estimate
    done = run(command[0], tows, *command[1:], "--out", tmp_path / "out")
    assert done.status == 1
    assert "What to do" in (tmp_path / "out" / "summary.txt").read_text(encoding="utf-8")
    assert len(list((tmp_path / "out").glob("*.nc"))) == 1
    assert not (tmp_path / "out" / "B.csv").exists()


def test_describe_passes_on_every_argument_of_read_survey(run, tmp_path):
    samples = toy_survey().samples.rename(columns={"catch": "fångst"})
    samples = samples.assign(quarter=samples["tow"] % 3, x=samples["x"] + 400, y=samples["y"] + 5000)
    samples.to_csv(tmp_path / "tows.csv", index=False, sep=";", decimal=",", encoding="cp1252")
    settings = {"absent": "zero", "units": "kg/km2", "crs": "EPSG:32620", "encoding": "cp1252", "decimal": ","}
    expected = mist.read_survey(
        tmp_path / "tows.csv",
        species=["hake", "cod"],
        years=(2003, 2010),
        where={"quarter": [0, 2]},
        columns={"catch": "fångst", "effort": None},
        **settings,
    )
    flags = (
        "--species hake cod --years 2003-2010 --where quarter=0 --where quarter=2 --columns catch=fångst effort=none"
    )
    done = run(
        "describe", tmp_path / "tows.csv", *flags.split(), *(f"--{key}={value}" for key, value in settings.items())
    )
    assert (done.status, done.out.strip()) == (0, str(expected))


def test_describe_takes_the_sheet_asked_for(run, tmp_path):
    with pd.ExcelWriter(tmp_path / "tows.xlsx") as book:
        for sheet, year in (("early", 2001), ("late", 2016)):
            toy_survey().samples.query(f"year == {year}").to_excel(book, sheet_name=sheet, index=False)
    assert "2016 (all sampled)" in run("describe", tmp_path / "tows.xlsx", "--table", "late").out


def test_species_names_stay_text_in_files_and_cells(run, tmp_path, search):
    names = ["../$x$", "=1+1"]
    renamed(names).best.survey.samples.to_csv(tmp_path / "tows.csv", index=False)
    assert run("fit", tmp_path / "tows.csv", "--species", *names, "--rank", 1, "--out", tmp_path / "out").status == 0
    for name in ("B.csv", "B_se.csv", "parameters.csv"):
        text = (tmp_path / "out" / name).read_text(encoding="utf-8")
        assert text.count("=1+1") == text.count("'=1+1") > 0


def test_map_draws_the_rank_and_species_asked_for_inside_its_folder(run, tmp_path):
    renamed(["../$x^$", "a/b"]).save(tmp_path / "saved.nc")
    done = run("map", tmp_path / "saved.nc", "--species", "../$x^$", "--rank", 2)
    assert done.status == 0, done.err
    assert list(tmp_path.rglob("*.png")) == [tmp_path / "maps" / "x.png"]
    assert "warning: An eigenvalue of C is on its bound" in done.err
    assert "Did you mean 'a/b'" in run("map", tmp_path / "saved.nc", "--species", "a/bb").err
    assert "It has: 0, 1, 2, independent" in run("map", tmp_path / "saved.nc", "--rank", 7).err


def test_report_goes_beside_the_fit_or_where_asked_but_never_over_it(run, tmp_path, no_pictures):
    saved = tmp_path / "saved.nc"
    toy_selection().best.save(saved)
    for flags, page in [([], "report.html"), (["--out", tmp_path / "a" / "b.html"], "a/b.html")]:
        assert run("report", saved, *flags).status == 0
        assert (tmp_path / page).exists()
    assert run("report", saved, "--out", saved).status == 2
    assert mist.load(saved).rank == 1


def test_series_prints_the_overview(run, tmp_path):
    pytest.importorskip("arch")
    from mist.series._overview import overview

    walks = np.exp(np.random.default_rng(0).normal(size=(40, 3)).cumsum(0) / 5)
    pd.DataFrame(walks, columns=list("abc")).assign(year=range(1971, 2011)).to_csv(tmp_path / "s.csv", index=False)
    done = run("series", tmp_path / "s.csv", "--species", "c", "a", "--years", 1975, 2010, "--log", "--lags", 1)
    assert done.out.strip() == overview(tmp_path / "s.csv", species=["c", "a"], years=(1975, 2010), log=True, lags=1)


def test_the_demo_sets_each_estimate_beside_its_own_truth(run, tmp_path, search, monkeypatch):
    monkeypatch.setattr(demonstration, "TRUTH", TRUTH)
    monkeypatch.setattr(demonstration, "simulated_survey", toy_survey)
    done = run("demo", "--out", tmp_path)
    estimate = toy_selection().best.B.loc["cod", "hake"]
    assert ["cod", "hake", "0.250", f"{estimate:.3f}"] in [line.split()[:4] for line in done.out.splitlines()]
    assert run("describe", tmp_path / "survey.csv").status == 0


@pytest.mark.slow
def test_the_demo_finds_the_true_rank(run, tmp_path):
    done = run("demo", "--out", tmp_path)
    assert done.status == 0, done.err
    best = mist.load(tmp_path / "selection.nc").best
    assert best.rank == np.linalg.matrix_rank(demonstration.TRUTH.B) == 2
    assert (np.abs(best.B - demonstration.TRUTH.B) < 4 * best.B_se).all(axis=None)
    assert len(list((tmp_path / "maps").glob("*.png"))) == 3
    assert (tmp_path / "report.html").exists()


@pytest.mark.slow
def test_two_workers_agree_with_a_serial_run(run, tows, tmp_path, no_pictures):
    pytest.importorskip("distributed")
    assert run("select", tows, "--out", tmp_path, "--jobs", 2).status == 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "aic.csv")["aic"], toy_selection().table["aic"], atol=1e-3)
