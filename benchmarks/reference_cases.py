"""The reference cases, each with its own mesh."""

import json
from pathlib import Path

import mist

REFERENCE = Path("../shared/reference")


def read_case(folder: Path) -> tuple[mist.Survey, dict]:
    """The survey, and the keywords that fit it as the reference does."""
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    survey = mist.read_survey(folder / "samples.csv.gz", species=expected["at"]["parameters"]["species"])
    return survey, {"mesh": mist.read_mesh(folder), "model": mist.Model(family=expected["family"]), "progress": False}
