"""Does the paper's first year mislead when the community is older than the survey?

python benchmarks/first_year.py [--replicates 30] [--jobs N]

Two species are simulated from the paper's start, and surveyed either at once or 30 years later. By then a community of
rank 1 has drifted, and one of full rank is stationary. Each survey is fitted at ranks 1 and 2 with each `initial`.
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import mist
from mist.base.parallel import run_tasks
from mist.base.pools import open_executor

YEARS, SITES = 20, [((37 * site) % 101, (59 * site**2) % 97) for site in range(1, 26)]
DRIFTING = mist.Parameters(
    species=["a", "b"],
    B=[[-0.3, 0.15], [0.2, -0.1]],
    process_cov=0.05 * np.eye(2),
    range=30,
    productivity=[0.45, -0.3],
    productivity_sd=0.02,
    initial_offset=[2.55, 3.3],
)
STABLE = replace(DRIFTING, B=[[-0.3, 0.1], [0.1, -0.3]], productivity=0.6, productivity_sd=0.2, initial_offset=2.4)
# The truth, the years before the survey, and the starts that can be fitted.
CASES = {
    "rank 1, surveyed from its start": (DRIFTING, 0, ("offset", "free")),
    "rank 1, long drifted": (DRIFTING, 30, ("offset", "free")),
    "full rank, stationary": (STABLE, 30, ("offset", "free", "equilibrium")),
}


def run_replicate(task: tuple[str, int]) -> list[dict]:
    case, seed = task
    truth, age, starts = CASES[case]
    whole = mist.simulate(truth, sites=SITES, years=age + YEARS, tows_per_site=2, seed=seed)
    survey, rows = replace(whole, samples=whole.samples[whole.samples["year"] > age].reset_index(drop=True)), []
    rank, mesh = int(np.linalg.matrix_rank(truth.B)), mist.make_mesh(survey)
    for initial in starts:
        model, ranks = mist.Model(initial=initial), [2] if initial == "equilibrium" else [1, 2]
        with warnings.catch_warnings(action="ignore"):  # Convergence is recorded.
            fits = mist.select_rank(survey, ranks, mesh=mesh, model=model, progress=False).fits
        miss = (fits[rank].B - truth.B).to_numpy()
        rows.append(
            {
                "case": case,
                "initial": initial,
                "converged": np.mean([fit.converged for fit in fits.values()]),
                "full rank chosen": fits[2].aic < fits[1].aic if 1 in fits else np.nan,
                "bias of B's diagonal": np.diag(miss).mean(),
                "coverage": np.mean(np.abs(miss) < 1.96 * fits[rank].B_se.to_numpy()),
                "aic": min(fit.aic for fit in fits.values()),
            }
        )
    return [row | {"least AIC": row["aic"] == min(other["aic"] for other in rows)} for row in rows]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=30)
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    tasks = [(case, seed) for case in CASES for seed in range(arguments.replicates)]
    with open_executor(arguments.jobs) as executor:
        found = run_tasks(run_replicate, tasks, title="Surveys", executor=executor, progress=True)
    table = pd.DataFrame([row for rows in found for row in rows]).drop(columns="aic")
    print(
        table.set_index(["case", "initial"]).astype(float).groupby(level=[0, 1], sort=False).mean().round(3).to_string()
    )


if __name__ == "__main__":
    main()
