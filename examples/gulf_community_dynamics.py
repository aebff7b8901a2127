"""Liu et al.'s analysis of nonlinearity and co-prediction, on the commonest species of the Gulf of St. Lawrence survey.

python examples/gulf_community_dynamics.py --species 26
"""

import argparse
from pathlib import Path

import pandas as pd

import mist
from mist.base.text import write_csv


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("survey", nargs="?", default="../shared/data/surveys/gulf_st_lawrence.csv.gz")
    parser.add_argument("--species", type=int, default=26, help="how many species, from the most often caught")
    parser.add_argument("--draws", type=int, default=499, help="surrogates for each test of nonlinearity")
    parser.add_argument("--out", type=Path, default=Path("output/gulf_community"))
    options = parser.parse_args()

    commonest = pd.read_csv(options.survey)["species"].value_counts().index[: options.species]
    tows = mist.read_survey(options.survey, species=list(commonest)).samples
    # The mean catch per area, zeros included. There was no survey in 2003, and no delay vector will span that gap.
    series = tows.assign(density=tows["catch"] / tows["effort"]).pivot_table("density", "year", "species")
    result = mist.series.community_dynamics(series, draws=options.draws)
    print(result)

    options.out.mkdir(parents=True, exist_ok=True)
    write_csv(result.table, options.out / "species.csv", index=True)
    write_csv(result.co_prediction.rho, options.out / "co_prediction.csv", index=True)
    result.plot().savefig(options.out / "community.png", dpi=130)
    print(f"\nThe table, the matrix and the tree are in {options.out}")


if __name__ == "__main__":
    main()
