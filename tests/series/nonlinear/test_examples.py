import runpy
from pathlib import Path

import pytest

from tests.shared_data import shared

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "data", "options", "printed"),
    [
        ("gulf_community_dynamics", "surveys/gulf_st_lawrence.csv.gz", "--species 4 --draws 19", "Tree of 4 species"),
        ("veilleux_protists", "series/veilleux_paramecium_didinium.csv", "--days 6 --draws 2", "Verdict: "),
        ("lake_geneva", "series/lake_geneva.csv", "--years 1 --draws 0 --algae edible", "of 1 (published: 2:6"),
        ("predation_identifiability", None, "--sets 1 --fits observation", " of 2 ("),
        ("control_test_power", None, "--runs 2 --draws 19 --noise 0.4", "0.4    top-down     SLR"),
    ],
)
def test_an_example_runs_small(name, data, options, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [name, *([str(shared(f"data/{data}"))] if data else []), *options.split()])
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert printed in capsys.readouterr().out
