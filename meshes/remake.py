"""Remake the meshes in this folder.

python meshes/remake.py [../shared/data/surveys]
"""

import argparse
from pathlib import Path
from typing import Any

import mist

SURVEYS: dict[str, dict[str, Any]] = {
    "gulf_st_lawrence": {"species": ["Gadus morhua", "Urophycis tenuis", "Amblyraja radiata"], "years": (1971, 2012)},
    "eastern_bering_sea": {"species": ["Atheresthes stomias", "Gadus chalcogrammus", "Hippoglossoides elassodon"]},
}
KNOTS = {"gulf_st_lawrence": 100, "eastern_bering_sea": 50}


def mesh_of(name: str, surveys: Path) -> "mist.Mesh":
    return mist.make_mesh(mist.read_survey(surveys / f"{name}.csv.gz", **SURVEYS[name]), knots=KNOTS[name])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Remake the meshes that the examples use.")
    parser.add_argument("surveys", type=Path, nargs="?", default=Path("../shared/data/surveys"))
    folder = parser.parse_args().surveys
    for name in SURVEYS:
        mesh = mesh_of(name, folder)
        mesh.save(Path(__file__).parent / name)
        print(name, mesh)
