"""The iterative engine: does it agree with the exact one, and what do large fits cost?

python benchmarks/large.py agreement [--cases gulf bering counts]   every rank by both engines
python benchmarks/large.py species    the 20 commonest Bering Sea species, 100 knots, rank 5, 4 factors
python benchmarks/large.py knots      3 of them, 1,000 knots, full rank
python benchmarks/large.py simulated  20 simulated species of true rank 3

Times are also given as multiples of the full-rank `gulf` fit with standard errors, in the same run.
"""

import argparse
import resource
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from convergence import SURVEYS
from reference_cases import REFERENCE, read_case

import mist


def agreement(folder: Path) -> pd.DataFrame:
    survey, keywords = read_case(folder)
    exact, found = (mist.select_rank(survey, engine=engine, **keywords) for engine in ("exact", "iterative"))
    rows = {}
    for rank, fit in found.fits.items():
        errors = exact.fits[rank].B_se.where(lambda se: se > 0)
        rows[rank] = {
            "converged": fit.converged,
            "B in standard errors": (abs(fit.B - exact.fits[rank].B) / errors).max(axis=None),
            "B_se, relative": abs(fit.B_se / errors - 1).max(axis=None),
            "delta_aic, difference": found.table["delta_aic"][rank] - exact.table["delta_aic"][rank],
            "its stated error": found.table["delta_aic_error"][rank],
        }
    print(f"{folder.name}: the exact engine chooses {exact.best.rank}, and the iterative {found.best.rank}")
    return pd.DataFrame.from_dict(rows, orient="index").round(3)


def gulf_seconds(reference: Path) -> float:
    survey, keywords = read_case(reference / "gulf")
    mist.fit(survey, 3, **keywords)
    start = time.perf_counter()
    mist.fit(survey, 3, **keywords)
    return time.perf_counter() - start


def commonest(file: Path, count: int) -> list[str]:
    return list(pd.read_csv(file).query("wgt_cpua > 0")["species"].value_counts().index[:count])


def community(rng: np.random.Generator, n_species: int, rank: int) -> mist.Parameters:
    """B pulls the densities back along `rank` random combinations, each of which also moves others."""
    axes = np.linalg.qr(rng.standard_normal((n_species, n_species)))[0]
    pushed = axes[:, :rank] + 0.5 * axes[:, rank : 2 * rank]
    B, loadings = -pushed * np.linspace(0.4, 0.7, rank) @ axes[:, :rank].T, rng.normal(0, 0.1, (n_species, 2))
    return mist.Parameters(
        species=[f"species {number}" for number in range(1, n_species + 1)],
        B=B,
        process_cov=loadings @ loadings.T + 0.04 * np.eye(n_species),
        range=40.0,
        productivity=-B.sum(1) * 2,
        productivity_sd=0.05,
        initial_offset=2 + B.sum(1) * 2,
        catch_sd=0.3,
        encounter_rate=1.0,
    )


def simulated(seed: int, range_km: float) -> mist.Fit:
    truth = replace(community(np.random.default_rng(seed), 20, 3), range=range_km)
    survey = mist.simulate(truth, sites=30, years=25, tows_per_site=2, seed=seed)
    selection = mist.select_rank(survey, model=mist.Model(factors=2), engine="iterative")
    fit = selection.fits[3]
    covered = abs(fit.B - truth.B) <= 1.96 * fit.B_se
    print(selection, f"At rank 3, {covered.sum().sum()} of {covered.size} intervals for B hold the truth.", sep="\n")
    return fit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=("agreement", "species", "knots", "simulated"))
    parser.add_argument("--cases", nargs="+", default=["gulf", "bering", "counts"])
    parser.add_argument("--reference", type=Path, default=REFERENCE)
    parser.add_argument("--surveys", type=Path, default=Path("../shared/data/surveys"))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--range", type=float, default=40.0, help="of the simulated fields, in km")
    parser.add_argument("--save", type=Path, help="a file for the fit")
    arguments = parser.parse_args()
    if arguments.what == "agreement":
        for case in arguments.cases:
            print(agreement(arguments.reference / case).to_string(), flush=True)
        return
    file, unit = arguments.surveys / SURVEYS["bering"][0], gulf_seconds(arguments.reference)
    start = time.perf_counter()
    if arguments.what == "species":
        fit = mist.fit(mist.read_survey(file, species=commonest(file, 20)), 5, model=mist.Model(factors=4))
    elif arguments.what == "knots":
        survey = mist.read_survey(file, **SURVEYS["bering"][1])
        fit = mist.fit(survey, 3, mesh=mist.make_mesh(survey, knots=1000))
    else:
        fit = simulated(arguments.seed, arguments.range)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    if arguments.save:
        fit.save(arguments.save)
    print(f"{fit!r}\n{fit.check()}\nLog-likelihood {fit.log_likelihood:.2f} ± {fit.log_likelihood_error:.2f}")
    print(f"Standard errors from the {fit._fitted.estimate.errors_from}; peak memory {peak:.1f} GB")
    print(f"{seconds:.0f} s with compilation: {seconds / unit:.0f} times the gulf fit's {unit:.1f} s")


if __name__ == "__main__":
    main()
