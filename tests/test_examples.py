import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mist
from tests.shared_data import shared

EXAMPLES = Path(__file__).parents[1] / "examples"


def run_example(name, *arguments):
    command = [sys.executable, EXAMPLES / name, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
def test_simulation_study_resumes_and_draws_its_figures(tmp_path):
    size = ("--sites", 8, "--years", 12, "--out", tmp_path)
    run_example("simulation_study.py", "--replicates", 1, *size)
    first = {path: path.stat().st_mtime_ns for path in (tmp_path / "replicates").iterdir()}
    resumed = run_example("simulation_study.py", "--replicates", 2, *size)
    assert "2 of 4 replicates are already done" in resumed.stderr
    assert {path: path.stat().st_mtime_ns for path in first} == first
    assert len(list(tmp_path.glob("figure*.png"))) == 4


SURVEYS, SERIES = "data/surveys/", "data/series/"
SMALL = {
    "alaska_harvest": (SURVEYS + "goa_mice_example.rda", "--knots", 8, "--species", "Gadus macrocephalus"),
    "baltic_barrier": (SURVEYS + "baltic.csv.gz", "--knots", 12),
    "bering_community": (SURVEYS + "eastern_bering_sea.csv.gz", "--species=3", "--knots=6", "--rank=1", "--factors=1"),
    "bering_index": (
        SURVEYS + "eastern_bering_sea.csv.gz",
        "--grid",
        "data/grids/eastern_bering_sea.csv.gz",
        "--knots",
        6,
    ),
    "control_error_rates": ("--runs", 2),
    "control_test_power": ("--runs", 1, "--draws", 99, "--noise", 0.4),
    "gulf_case_study": (SURVEYS + "gulf_st_lawrence.csv.gz", "--knots", 6),
    "gulf_community_dynamics": (SURVEYS + "gulf_st_lawrence.csv.gz", "--species", 5, "--draws", 19),
    "gulf_johansen": (SURVEYS + "gulf_st_lawrence.csv.gz", "--series-only"),
    "gyrfalcon": (SERIES + "gyrfalcon.csv",),
    "lake_geneva": (SERIES + "lake_geneva.csv", "--years", 1, "--draws", 0),
    "numpyro_factor": ("--draws", 15),
    "predation_identifiability": ("--sets", 1, "--fits", "process"),
    "rank_test_size": ("--runs", 1),
    "simulation_limit": ("--replicates", 3),
    "simulation_study": ("--replicates", 1, "--sites", 8, "--years", 12),
    "veilleux_protists": (SERIES + "veilleux_paramecium_didinium.csv", "--days", 10, "--draws", 0),
}


def test_every_example_has_a_small_size():
    assert {path.stem for path in EXAMPLES.glob("*.py")} == set(SMALL)


@pytest.mark.manual
@pytest.mark.parametrize("name", SMALL)
def test_an_example_runs_at_a_small_size(name, tmp_path, monkeypatch):
    arguments = [shared(word) if str(word).startswith("data/") else word for word in SMALL[name]]
    monkeypatch.chdir(tmp_path)
    assert run_example(f"{name}.py", *arguments).stdout


def test_simulation_study_has_the_papers_design():
    from mist.model.matern import exact_correlation

    study = runpy.run_path(str(EXAMPLES / "simulation_study.py"))
    assert np.linalg.matrix_rank(study["TRUE_B"]) == 2
    assert exact_correlation(np.array(20.0), study["TRUE_RANGE"]) == pytest.approx(0.1)


@pytest.mark.slow
def test_gulf_case_study(tmp_path):
    printed = run_example(
        "gulf_case_study.py", shared("data/surveys/gulf_st_lawrence.csv.gz"), "--out", tmp_path
    ).stdout
    assert float(printed.partition("in rows and columns: ")[2].split()[0]) < 0.06
    assert (tmp_path / "cod.png").exists()
    assert (tmp_path / "report.html").stat().st_size < 10e6


@pytest.mark.slow
def test_a_rank_too_low_converges_where_its_variances_collapse():
    study = runpy.run_path(str(EXAMPLES / "simulation_study.py"))
    design = {"species": study["SPECIES"], "B": study["TRUE_B"], "process_cov": study["TRUE_COV"]}
    truth = mist.Parameters(**design, range=study["TRUE_RANGE"], productivity=1, productivity_sd=0.01)
    found = mist.fit(mist.simulate(truth, sites=25, years=40, tows_per_site=2, seed=1012), 1, progress=False)
    assert found.converged
    assert np.linalg.eigvalsh(found.parameters.process_cov)[0] < 2e-6
    assert found.log_likelihood == pytest.approx(-16876.6226, abs=1e-3)
