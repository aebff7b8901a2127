"""Prey or ratio dependence between Lake Geneva's algae and grazers, year by year (Jost 1998, chapter 8).

    python examples/lake_geneva.py --years 1 --draws 0 --algae edible      # a quick look

Data: J. P. Pelletier and G. Balvay (INRA Thonon), CIPEL monitoring programme. The thesis fitted 11 to 16 dates a year
and does not say which. This takes the growing season, so the counts need not match.
"""

import argparse

import pandas as pd

from mist.series import compare_predation

ALGAE = {"edible": "nano_phyto", "all": "total_phyto"}
SEASON = (60, 304)  # March to October, in days of the year
PUBLISHED = {
    ("edible", "observation"): "2:6",
    ("edible", "process"): "4:1",
    ("all", "observation"): "6:1",
    ("all", "process"): "2:3",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("series", nargs="?", default="../shared/data/series/lake_geneva.csv")
    parser.add_argument("--years", type=int, default=8, help="how many years, from 1986")
    parser.add_argument("--algae", nargs="+", choices=ALGAE, default=list(ALGAE))
    parser.add_argument("--draws", type=int, default=50, help="bootstrap draws; 0 for none")
    options = parser.parse_args()

    lake = pd.read_csv(options.series).set_index("day_of_year")
    lake = lake[(lake.index >= SEASON[0]) & (lake.index <= SEASON[1])]
    print(f"{'algae':<8}{'year':<6}{'dates':<7}{'observation error':<19}{'process error':<17}verdict")
    rows = []
    for algae in options.algae:
        for year in lake["year"].unique()[: options.years]:
            season = lake.loc[lake["year"] == year, [ALGAE[algae], "herb_zoo"]].dropna()
            found = compare_predation(
                season, prey=ALGAE[algae], predator="herb_zoo", draws=options.draws, progress=False
            )
            observation, process = found.verdicts["observation"], found.verdicts["process"]
            print(f"{algae:<8}{year:<6}{len(season):<7}{observation:<19}{process:<17}{found.verdict}", flush=True)
            rows += [(algae, error, verdict) for error, verdict in found.verdicts.items()]

    print("\nYears won, prey-dependent:ratio-dependent")
    for (algae, error), years in pd.DataFrame(rows, columns=["algae", "error", "verdict"]).groupby(["algae", "error"]):
        wins = ":".join(str((years["verdict"] == model).sum()) for model in ("prey_dependent", "ratio_dependent"))
        print(f"{algae} algae, {error} error: {wins} of {len(years)} (published: {PUBLISHED[algae, error]} of 8)")


if __name__ == "__main__":
    main()
