"""Does NUTS mix on the reference cases, and how does the posterior of B compare with the Wald intervals?

python benchmarks/posterior.py [small] [counts] [--draws N] [--jobs N]

It exits with an error if an R-hat reaches 1.01 or more than 1 draw in 200 diverges.
"""

import argparse
import time
from pathlib import Path

import pandas as pd
from reference_cases import REFERENCE, read_case

import mist
from mist.base.pools import open_executor

RANKS = {"small": 2, "counts": None}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(RANKS))
    parser.add_argument("--reference", type=Path, default=REFERENCE)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--chains", type=int, default=4)
    parser.add_argument("--jobs", type=int)
    arguments, passed = parser.parse_args(), True
    with open_executor(arguments.jobs) as executor:
        for case in arguments.cases:
            survey, keywords = read_case(arguments.reference / case)
            fit, start = mist.fit(survey, RANKS[case] or len(survey.species), **keywords), time.perf_counter()
            found = fit.sample(draws=arguments.draws, chains=arguments.chains, seed=1, executor=executor)
            draws, steps = found.posterior, float(found.sample_stats["n_steps"].mean())
            ends = draws["B"].quantile([0.5, 0.025, 0.975], ("chain", "draw")).to_series().unstack("quantile")
            B, margin = fit.B.stack(), 1.96 * fit.B_se.stack()
            wald = pd.DataFrame({"estimate": B, "lower": B - margin, "upper": B + margin})
            print(f"{case}, rank {fit.rank}: {time.perf_counter() - start:.0f} s, {steps:.0f} evaluations a draw")
            print(draws.attrs["notes"], pd.concat({"Wald": wald, "posterior": ends}, axis=1).round(3), sep="\n")
            passed &= draws.attrs["largest_r_hat"] < 1.01 and found.sample_stats["diverging"].mean() <= 0.005
    parser.exit(not passed)


if __name__ == "__main__":
    main()
