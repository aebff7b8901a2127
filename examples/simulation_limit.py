"""How often could AIC find the rank in the simulation study, if the densities were known without error?

python examples/simulation_limit.py [--replicates 500] [--study DIR]

With the true fields and the true spatial correlation, the model is a reduced-rank regression of each year's change on
the year before. That needs no mesh, no Laplace approximation and none of mist's estimation, so it shows what is due to
AIC itself. With --study, the folder of simulation_study.py, it is set beside mist's fits of the very same surveys.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import k1
from simulation_study import SPECIES, TRUE_RANGE, draw_replicate

import mist

RANKS = (2, 3, 4)


def regression(survey: mist.Survey) -> tuple[np.ndarray, np.ndarray]:
    """Each year's change and the level before it, over (row, species), whitened in space and less their means."""
    fields = survey.samples.groupby(["year", "x", "y", "species"])["true_log_density"].first().unstack()[SPECIES]
    sites = fields.loc[survey.years[0]].index.to_frame().to_numpy()
    scaled = np.maximum(np.sqrt(8) * cdist(sites, sites) / TRUE_RANGE, 1e-12)
    whitening = np.linalg.inv(np.linalg.cholesky(scaled * k1(scaled)))
    x = whitening @ fields.to_numpy().reshape(-1, len(sites), len(SPECIES))
    constant = np.tile(whitening.sum(1), len(x) - 1)
    change, level = (part.reshape(-1, len(SPECIES)) for part in (np.diff(x, axis=0), x[:-1]))
    return tuple(part - np.outer(constant, constant @ part) / (constant @ constant) for part in (change, level))


def deviance(change: np.ndarray, level: np.ndarray, rank: int) -> float:
    """The least n log|Σ| for B = a bᵀ of that rank, with C not explosive."""
    n, P = level.shape
    yy, xy, xx = change.T @ change / n, level.T @ change / n, level.T @ level / n
    strengths, vectors = np.linalg.eig(np.linalg.solve(xx, xy) @ np.linalg.solve(yy, xy.T))
    b = vectors.real[:, np.argsort(-strengths.real)[:rank]]
    a = np.linalg.solve(b.T @ xx @ b, b.T @ xy).T

    def loss(flat: np.ndarray) -> float:
        a, b = flat.reshape(2, P, rank)
        return np.linalg.slogdet(yy - a @ b.T @ xy - xy.T @ b @ a.T + a @ b.T @ xx @ b @ a.T)[1]

    def margins(flat: np.ndarray) -> np.ndarray:
        a, b = flat.reshape(2, P, rank)
        rates = np.linalg.eigvals(b.T @ a)
        slow = rates[np.argsort(np.abs(rates))[: rank - 2]]
        # Beside the two true eigenvalues there are at most two. Unlike their moduli, these are smooth where they meet.
        return np.array([1 - np.prod(1 + slow).real, np.prod(-slow).real])

    best = np.ravel([a, b])
    if rank > 2 and margins(best).min() < 0:
        best = minimize(loss, best, constraints={"type": "ineq", "fun": margins}, tol=1e-10).x
    return n * loss(best)


def ideal_aic(productivity: int, replicate: int, sites: int = 25, years: int = 40) -> dict[int, float]:
    """Up to a constant."""
    data, P = regression(draw_replicate(productivity, replicate, sites, years)), len(SPECIES)
    return {rank: deviance(*data, rank) + 2 * (P**2 - (P - rank) ** 2) for rank in RANKS}


def describe(name: str, aic: pd.DataFrame) -> str:
    gain = aic[2] - aic[3] + 6
    return (
        f"{name}: rank 2 is chosen in {(aic.idxmin(axis=1) == 2).sum()} of {len(aic)}; "
        f"rank 3 gains {gain.mean():.2f} ± {gain.sem():.2f} in 2 log L, and needs 6"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--study", type=Path)
    arguments = parser.parse_args()
    print(describe("Known densities", pd.DataFrame(ideal_aic(2, seed) for seed in range(arguments.replicates))))
    if arguments.study:
        files = sorted((arguments.study / "replicates").glob("*_sites25_years40.json"))
        rows = pd.DataFrame([row for file in files for row in json.loads(file.read_text(encoding="utf-8"))])
        for productivity, own in rows.groupby("productivity"):
            fitted = own.pivot(index="replicate", columns="model", values="aic")[list(map(str, RANKS))]
            fitted.columns = list(RANKS)
            ideal = pd.DataFrame([ideal_aic(productivity, replicate) for replicate in fitted.index], fitted.index)
            print(f"\nThe study's surveys at productivity {productivity}")
            print(describe("  Known densities", ideal), describe("  mist", fitted), sep="\n")
            print(f"  The two gains have a correlation of {(ideal[2] - ideal[3]).corr(fitted[2] - fitted[3]):.2f}")


if __name__ == "__main__":
    main()
