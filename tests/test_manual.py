"""The Python in the README and the manual, run page by page on a small simulated survey."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mist
from tests.cases import toy_selection, toy_survey
from tests.shared_data import shared

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(?<!<!-- not run -->\n)```python\n(.*?)```", re.DOTALL)
PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if BLOCK.search(page.read_text("utf-8"))
]
SMALLER = {
    '"white hake"': '"hake"',
    "knots=200": "knots=12",
    "draws=199": "draws=19",
    "[1971, 1992, 2012]": "[2001, 2012]",
    "fit.sample(priors, seed=1)": "fit.sample(priors, seed=1, chains=2, draws=50, warmup=20)",
    "length=35": "length=35, draws=20",
    "community_dynamics(abundance)": "community_dynamics(abundance, draws=19, tree_draws=100)",
    '"culture.csv", **data)': '"culture.csv", **data, error="process", starts=4, draws=0)',
    ".bootstrap()": ".bootstrap(10)",
    ", 80)": ", 4)",
}
THREE = mist.Parameters(
    species=["cod", "hake", "skate"],
    B=[[-0.4, 0.4, 0.0], [0.4, -0.4, 0.0], [0.0, 0.0, 0.0]],
    process_cov=0.05 * np.eye(3),
    range=200,
    productivity=0,
    productivity_sd=0.01,
    initial_offset=2,
    catch_sd=0.3,
    encounter_rate=0.5,
)


def write_files():
    tows = toy_survey().samples.drop(columns="true_log_density")
    rng, n_tows = np.random.default_rng(1), tows["tow"].max() + 1
    tows = tows.assign(
        gear=rng.choice(["old", "new"], n_tows)[tows["tow"]],
        sbt=rng.normal(4, 1, n_tows)[tows["tow"]],
        depth=50 + tows["x"],
    )
    tows.to_csv("tows.csv", index=False)
    cells = tows[["x", "y"]].drop_duplicates()
    cells.assign(area=800).to_csv("grid.csv", index=False)
    cells.assign(Surface=800, NAFO=np.where(cells["x"] < 50, "4T", "4R")).to_excel("cells.xlsx", index=False)
    fishing = pd.DataFrame({"year": range(2001, 2017), "cod": rng.uniform(0, 0.3, 16), "hake": 0.1})
    fishing.to_csv("fishing.csv", index=False)


@pytest.mark.manual
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_code_runs(page, tmp_path, monkeypatch):
    code = "\n".join(BLOCK.findall(page.read_text("utf-8")))
    monkeypatch.chdir(tmp_path)
    write_files()
    selection = toy_selection()
    names = {"mist": mist, "survey": toy_survey(), "selection": selection, "fit": selection.fits[1]}
    if "fishglob:" in code:
        file, real_mesh = shared("data/surveys/GSL-S_clean.RData"), mist.make_mesh
        (tmp_path / "fishglob").mkdir()
        shutil.copy(file, tmp_path / "fishglob")
        monkeypatch.setattr("mist.survey.fishglob.cache_folder", lambda kind: tmp_path / kind)
        monkeypatch.setattr("mist.estimate.setup.make_mesh", lambda survey: real_mesh(survey, knots=6))
    if page.name.startswith("series"):
        culture = pd.read_csv(shared("data/series/veilleux_paramecium_didinium.csv"))
        culture.head(24).rename(columns={"time": "day"}).to_csv("culture.csv", index=False)
        names["survey"] = mist.simulate(THREE, sites=6, years=45, tows_per_site=3, seed=1)
        names["fit"] = mist.evaluate(names["survey"], THREE)
    for written, smaller in SMALLER.items():
        code = code.replace(written, smaller)
    exec(compile(code, page.name, "exec"), names)
