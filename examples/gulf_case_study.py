"""Cod, white hake and thorny skate in the southern Gulf of St. Lawrence, beside Thorson, Munch & Swain (2017).

python examples/gulf_case_study.py [SURVEY] [--out DIR]

SURVEY is FishGlob's GSL-S table (Maureaud et al. 2024; data of Fisheries and Oceans Canada), or "fishglob:GSL-S".
"""

import argparse
from pathlib import Path

import pandas as pd

import mist

NAMES = {"Gadus morhua": "cod", "Urophycis tenuis": "white hake", "Amblyraja radiata": "thorny skate"}
MESH = Path(__file__).parents[1] / "meshes" / "gulf_st_lawrence"
# C = I + B among the fishes in the paper's Table 1. Its model also had grey seals.
PAPER = pd.DataFrame(
    [[0.860, 0.095, -0.031], [-0.013, 0.999, 0.004], [0.165, 0.124, 0.631]],
    index=list(NAMES.values()),
    columns=list(NAMES.values()),
)


def beside_the_paper(C: pd.DataFrame) -> str:
    here = C.rename(index=NAMES, columns=NAMES).rename_axis(index=None, columns=None)
    exchange = {"white hake": "thorny skate", "thorny skate": "white hake"}
    exchanged = PAPER.rename(index=exchange, columns=exchange).reindex_like(PAPER)
    table = pd.concat({"Table 1": PAPER, "here": here}, axis=1).round(3).to_string()
    return (
        f"C = I + B; a row is the affected species.\n{table}\n"
        f"Largest difference as labelled: {(here - PAPER).abs().max(axis=None):.3f}\n"
        "With the paper's hake and skate exchanged, in rows and columns: "
        f"{(here - exchanged).abs().max(axis=None):.3f}\n"
        "The labels here come from the survey's Latin names. Why the paper's differ is not known."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("survey", nargs="?", default="../shared/data/surveys/gulf_st_lawrence.csv.gz")
    parser.add_argument("--out", type=Path, default=Path("output/gulf"))
    parser.add_argument("--knots", type=int, help="make a mesh with this many knots in place of the stored one")
    arguments = parser.parse_args()

    survey = mist.read_survey(arguments.survey, species=list(NAMES), years=(1971, 2012))
    mesh = mist.make_mesh(survey, knots=arguments.knots) if arguments.knots else mist.read_mesh(MESH)
    selection = mist.select_rank(survey, mesh=mesh)
    print(selection, selection.best.summary(), beside_the_paper(selection.best.C), sep="\n\n")

    arguments.out.mkdir(parents=True, exist_ok=True)
    for species, name in NAMES.items():
        selection.best.plot_density(species).savefig(arguments.out / f"{name.replace(' ', '_')}.png")
    selection.best.plot_density("Gadus morhua", years=[1985, 2012]).savefig(arguments.out / "cod_in_brief.png")
    selection.save(arguments.out / "selection.nc")
    print(f"\nThe maps are beside the report, {selection.report(arguments.out / 'report.html')}")


if __name__ == "__main__":
    main()
