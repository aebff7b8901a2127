"""How near the mesh's correlation at the knots is to the Matérn formula, and what the mesh costs.

python benchmarks/mesh_accuracy.py [--surveys ../shared/data/surveys] [--knots 100]
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import k1

import mist
from mist.mesh import Mesh


def correlation_error(mesh: Mesh, range_km: float) -> np.ndarray:
    """The mesh's R_κ less the Matérn (ν = 1) correlation κd K₁(κd), for each pair of knots."""
    kappa = np.sqrt(8) / range_km
    eigenvalues, vectors = mesh._spectrum
    scaled = np.maximum(kappa * cdist(mesh.knots, mesh.knots), 1e-12)
    return (vectors * 4 * np.pi * kappa**2 / (kappa**2 + eigenvalues) ** 2) @ vectors.T - scaled * k1(scaled)


def worst_errors(mesh: Mesh, spacings: float = 1) -> tuple[float, float]:
    """The largest error of a variance and of a covariance, for ranges from some knot spacings to the survey's size."""
    ranges = np.geomspace(spacings * mesh._spacing, cdist(mesh.knots, mesh.knots).max(), 12)
    worst = np.max([np.abs(correlation_error(mesh, range_km)) for range_km in ranges], axis=0)
    return worst.diagonal().max(), np.triu(worst, 1).max()


def measure(path: Path, knots: int, spacings: float) -> dict[str, object]:
    commonest = pd.read_csv(path, usecols=["species"])["species"].mode()[0]
    survey = mist.read_survey(path, species=[commonest])
    start = time.process_time()
    mesh = mist.make_mesh(survey, knots=knots)
    built = time.process_time()
    sizes = {"nodes": len(mesh.nodes), "modes": len(mesh._spectrum[0]), "spacing (km)": mesh._spacing}
    seconds = {"make_mesh (s)": built - start, "spectrum (s)": time.process_time() - built}
    errors = dict(zip(("variance error", "covariance error"), worst_errors(mesh, spacings), strict=True))
    return {"survey": path.name.split(".")[0]} | sizes | errors | seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Compare the mesh's correlation with the Matérn formula.")
    parser.add_argument(
        "--surveys", type=Path, default=Path("../shared/data/surveys"), help="a folder of FishGlob files"
    )
    parser.add_argument("--pattern", default="*.csv.gz")
    parser.add_argument("--knots", type=int, default=100)
    parser.add_argument("--spacings", type=float, default=1, help="the shortest range, in knot spacings")
    arguments = parser.parse_args()
    if not (paths := sorted(arguments.surveys.glob(arguments.pattern))):
        parser.error(f"{arguments.surveys} holds no {arguments.pattern}")
    rows = [measure(path, arguments.knots, arguments.spacings) for path in paths]
    print(pd.DataFrame(rows).round(3).to_string(index=False))
