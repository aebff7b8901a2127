"""Show that an index and a gridded density, with standard errors, cost at most twice the fit and under 2 GB.

    python benchmarks/results_cost.py [../shared]

It fits the `bering` reference case at full rank, then takes the index of all species and the density of one on the
38,284-cell grid, which is read from its file both times. All this runs twice, each time from a new fit: the first
round includes imports and compiling or loading kernels, and the second is the one judged. Memory is the peak of the
whole process, fits included.
"""

import argparse
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import mist

MOST_TIME_RATIO = 2.0
MOST_GB = 2.0


def clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


def one_round(shared: Path) -> pd.DataFrame:
    case, grid = shared / "reference/bering", shared / "data/grids/eastern_bering_sea.csv.gz"
    survey = mist.read_survey(case / "samples.csv.gz", crs="EPSG:32602", units="kg/ha")
    mesh, model = mist.read_mesh(case), mist.Model(family="delta_lognormal")
    start = clocks()
    fit = mist.fit(survey, len(survey.species), mesh=mesh, model=model, progress=False)
    fitted = clocks()
    index, density = fit.index(grid), fit.density(grid, species="pollock")
    done = clocks()
    if not (fit.converged and (index["se"] > 0).all() and (density["log_density_se"] > 0).all()):
        sys.exit("The fit did not converge, or its results lack standard errors.")
    table = pd.DataFrame({"fit": fitted - start, "results": done - fitted}, index=["wall seconds", "CPU seconds"])
    return table.assign(ratio=table["results"] / table["fit"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("shared", nargs="?", type=Path, default=Path(__file__).parents[2] / "shared")
    shared = parser.parse_args().shared
    process, resident = psutil.Process(), [0]

    def watch() -> None:
        while True:
            resident[0] = max(resident[0], process.memory_info().rss)
            time.sleep(0.01)

    threading.Thread(target=watch, daemon=True).start()
    table = pd.concat({name: one_round(shared) for name in ("first", "second")})
    print(f"{table.round(2)}\nPeak memory: {resident[0] / 1e9:.2f} GB")
    if table.loc[("second", "wall seconds"), "ratio"] > MOST_TIME_RATIO or resident[0] / 1e9 > MOST_GB:
        sys.exit(f"The results took more than {MOST_TIME_RATIO:g} times the fit, or more than {MOST_GB:g} GB.")


if __name__ == "__main__":
    main()
