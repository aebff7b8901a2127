"""The rank of the southern Gulf of St. Lawrence fish community: by Johansen's test, and by the spatial model.

    python examples/gulf_johansen.py [gulf_st_lawrence.csv.gz] [--out FOLDER] [--series-only]

Data: Fisheries and Oceans Canada's September survey, as compiled by FishGlob.
"""

import argparse
from pathlib import Path

import mist
from mist.series import abundance_index, from_index, johansen

SPECIES = ["Gadus morhua", "Urophycis tenuis", "Amblyraja radiata"]
# The survey has no 2003, and Johansen's test cannot take a gap, so both methods get the years before it.
YEARS = (1971, 2002)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data/surveys/gulf_st_lawrence.csv.gz"))
    parser.add_argument("--out", type=Path, default=Path("output/gulf_johansen"), help="the folder for the figures")
    parser.add_argument("--series-only", action="store_true", help="skip the spatial model, which takes minutes")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)

    survey = mist.read_survey(arguments.data, species=SPECIES, years=YEARS)
    plain = abundance_index(survey)
    test = johansen(from_index(plain, log=True), lags="bic")
    print(test, end="\n\n")
    test.plot().savefig(arguments.out / "johansen.png", dpi=150)
    ranks = {"Johansen's test, on the index from tows": test.rank}

    spatial_index = None
    if not arguments.series_only:
        selection = mist.select_rank(survey)
        print(selection, end="\n\n")
        spatial_index = selection.best.index()
        # This index is smoothed by the fitted dynamics, so its rank is no independent check of them.
        ranks["Johansen's test, on the spatial index"] = johansen(from_index(spatial_index, log=True), lags="bic").rank
        ranks["The spatial model, by AIC"] = selection.best.rank
    plain.plot(beside=spatial_index).savefig(arguments.out / "indices.png", dpi=150)

    for method, rank in ranks.items():
        print(f"{method}: rank {rank}")
    print(f"The figures are in {arguments.out}.")


if __name__ == "__main__":
    main()
