"""How often does the test of rank R against R + 1 reject a true rank? The bootstrap, and the usual χ².

python examples/rank_test_size.py [--runs 125] [--jobs 4]

Each run simulates a survey, fits it, and takes one bootstrap draw from that fit. The draws of all runs together stand
in for each run's own, so a run costs two tests' refits and not two hundred (the "warp-speed" method).
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import chi2

import mist
from mist.base.parallel import run_tasks
from mist.base.pools import open_executor

LEVELS = (0.10, 0.05)
DYNAMICS = {
    0: {"B": np.zeros((2, 2)), "productivity": 0.0, "productivity_sd": 0.05},
    1: {"B": [[-0.5, 0.25], [0.2, -0.1]], "productivity": [0.6, -0.24], "productivity_sd": [0.4, 0.05]},
}
SHARED = {"process_cov": [[0.12, 0.03], [0.03, 0.08]], "range": 45.0, "initial_offset": [1.4, 1.8]}
CATCHES = {"catch_sd": [0.7, 0.5], "encounter_rate": [0.4, 0.5]}
SITES = [((37 * site) % 101, (59 * site**2) % 97) for site in range(1, 13)]


def one_run(rank: int, run: int) -> tuple[float, float]:
    """The statistic of a survey of that true rank, and of one bootstrap draw. NaN where a fit failed."""
    truth = mist.Parameters(species=["cod", "hake"], **DYNAMICS[rank], **SHARED, **CATCHES)
    plan = mist.simulate(truth, sites=SITES, years=16, tows_per_site=3, seed=0)
    survey = mist.simulate(truth, plan, seed=2 * run + rank)
    try:
        fit = mist.fit(survey, rank, model=mist.Model(family="delta_lognormal"), start=truth, progress=False)
        test = fit.rank_test(draws=1, seed=2 * run + rank, progress=False)
    except (mist.InputError, RuntimeError):
        return np.nan, np.nan
    return test.statistic, test.draws["statistic"].iloc[0]


def bootstrap_size(pairs: np.ndarray, level: float) -> float:
    return float(np.mean(pairs[:, 0] > np.quantile(pairs[:, 1], 1 - level, method="weibull")))


def sizes(rank: int, pairs: np.ndarray) -> pd.DataFrame:
    """Rejection rates. The bootstrap's error comes from resampling the runs, since its critical value is random too."""
    fitted = pairs[np.isfinite(pairs).all(1)]
    resampled = np.random.default_rng(0).choice(fitted, (2000, len(fitted)))
    added_parameters = 2 * (2 - rank) - 1
    rows = []
    for level in LEVELS:
        usual = np.mean(fitted[:, 0] > chi2.isf(level, added_parameters))
        rows.append(
            {
                "true rank": rank,
                "runs": len(pairs),
                "failed": len(pairs) - len(fitted),
                "level": level,
                "bootstrap": bootstrap_size(fitted, level),
                "bootstrap se": np.std([bootstrap_size(again, level) for again in resampled]),
                "chi-squared": usual,
                "chi-squared se": np.sqrt(usual * (1 - usual) / len(fitted)),
            }
        )
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=125)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    tables = []
    with open_executor(options.jobs) as executor:
        for rank in DYNAMICS:
            pairs = run_tasks(partial(one_run, rank), range(options.runs), title=f"Rank {rank}", executor=executor)
            tables.append(sizes(rank, np.array(pairs)))
    print(pd.concat(tables).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
