"""Does every model converge on seven public surveys, with no settings?

python benchmarks/convergence.py [NAME ...] [--surveys FOLDER] [--jobs N]

It exits with an error if any does not.
"""

import argparse
import time
from functools import partial
from pathlib import Path

import mist
from mist.base.parallel import as_finished
from mist.base.pools import open_executor

COD, POLLOCK, ARROWTOOTH = "Gadus macrocephalus", "Gadus chalcogrammus", "Atheresthes stomias"
SURVEYS = {
    "baltic": (
        "baltic.csv.gz",
        {
            "species": ["Gadus morhua", "Clupea harengus", "Sprattus sprattus", "Platichthys flesus"],
            "where": {"quarter": 1},
        },
    ),
    "goa_mice": ("goa_mice_example.rda", {}),
    "gulf_of_alaska": ("gulf_of_alaska.csv.gz", {"species": [ARROWTOOTH, POLLOCK, COD, "Hippoglossus stenolepis"]}),
    "gulf": ("gulf_st_lawrence.csv.gz", {"species": ["Gadus morhua", "Urophycis tenuis", "Amblyraja radiata"]}),
    "bering": ("eastern_bering_sea.csv.gz", {"species": [ARROWTOOTH, POLLOCK, "Hippoglossoides elassodon"]}),
    "aleutians": ("aleutians.csv.gz", {"species": ["Sebastes alutus", COD, "Pleurogrammus monopterygius"]}),
    "pcod": ("pcod.rda", {}),
}


def select(folder: Path, name: str) -> tuple[str, bool]:
    file, reading = SURVEYS[name]
    survey, start = mist.read_survey(folder / file, **reading), time.perf_counter()
    selection = mist.select_rank(survey, progress=False)
    size = f"{len(survey.species)} species × {len(survey.years)} years, {time.perf_counter() - start:.0f} s"
    return f"{name}: {size}\n{selection}\n", bool(selection.table["converged"].all())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(SURVEYS)}; the default is all")
    parser.add_argument("--surveys", type=Path, default=Path("../shared/data/surveys"))
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    names, failed = arguments.names or list(SURVEYS), []
    if unknown := set(names) - set(SURVEYS):
        parser.error(f"no survey is named {', '.join(unknown)}")
    with open_executor(arguments.jobs) as executor:
        for position, (text, converged) in as_finished(partial(select, arguments.surveys.resolve()), names, executor):
            print(text, flush=True)
            failed += [] if converged else [names[position]]
    parser.exit(
        bool(failed), f"Some model did not converge on {', '.join(failed)}.\n" if failed else "Every model converged.\n"
    )


if __name__ == "__main__":
    main()
