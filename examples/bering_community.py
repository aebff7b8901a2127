"""The 20 commonest fishes of the eastern Bering Sea in one model, of rank 5 with 4 factors.

python examples/bering_community.py [SURVEY] [--out DIR]

SURVEY is FishGlob's EBS table (Maureaud et al. 2024; data of NOAA). The fit is long, and resumes if it is stopped. A
fit that is already in DIR is drawn again, and not refitted.

The taxa are taken as the file names them. "Rajidae" are skates not identified to species, so its fall in the 1990s
need not be a fall in skates. Weed such names out of an analysis of your own.
"""

import argparse
from pathlib import Path

import pandas as pd

import mist


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("survey", nargs="?", default="../shared/data/surveys/eastern_bering_sea.csv.gz")
    parser.add_argument("--out", type=Path, default=Path("output/bering_community"))
    for name, default in {"species": 20, "knots": 100, "rank": 5, "factors": 4}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    arguments = parser.parse_args()
    out, saved = arguments.out, arguments.out / "fit.nc"
    out.mkdir(parents=True, exist_ok=True)

    if saved.exists():
        print(f"Drawing {saved}. Delete it to fit afresh.")
    else:
        caught = pd.read_csv(arguments.survey).query("wgt_cpua > 0")["species"].value_counts()
        survey = mist.read_survey(arguments.survey, species=list(caught.index[: arguments.species]))
        mesh, model = mist.make_mesh(survey, knots=arguments.knots), mist.Model(factors=arguments.factors)
        mist.fit(survey, arguments.rank, mesh=mesh, model=model).save(saved)
    fit = mist.load(saved)
    print(fit, fit.check(), sep="\n")
    fit.plot_interactions().savefig(out / "interactions.png")
    fit.plot_process_correlations().savefig(out / "correlations.png")
    fit.plot_index(horizon=5).savefig(out / "index.png")
    fit.plot_density(fit.species[0]).savefig(out / "density.png")
    print(f"The figures are beside the report, {fit.report(out / 'report.html')}")


if __name__ == "__main__":
    main()
