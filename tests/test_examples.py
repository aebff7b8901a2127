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
    return subprocess.run(command, capture_output=True, text=True, check=True, encoding="utf-8")


@pytest.mark.slow
def test_simulation_study_resumes_and_draws_its_figures(tmp_path):
    size = ("--sites", 8, "--years", 12, "--out", tmp_path)
    run_example("simulation_study.py", "--replicates", 1, *size)
    first = {path: path.stat().st_mtime_ns for path in (tmp_path / "replicates").iterdir()}
    resumed = run_example("simulation_study.py", "--replicates", 2, *size)
    assert "2 of 4 replicates are already done" in resumed.stderr
    assert {path: path.stat().st_mtime_ns for path in first} == first
    assert len(list(tmp_path.glob("figure*.png"))) == 4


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
