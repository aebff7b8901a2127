"""Show that reading time and memory grow linearly, up to ten times the Bering Sea survey.

    python benchmarks/reading.py [../shared/data/surveys/eastern_bering_sea.csv.gz]

Each size is read in a fresh process. Copies of the survey get new tow names and slightly moved places, so that
distinct values grow with the rows. The run fails if the cost of a row at the largest size is over 1.5 times that at
the smallest.
"""

import argparse
import multiprocessing
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd
import psutil

from mist import read_survey

DEFAULT_SURVEY = Path(__file__).parents[2] / "shared/data/surveys/eastern_bering_sea.csv.gz"
COPIES = (1, 3, 10)
MOST_GROWTH = 1.5


def write_copies(survey: pd.DataFrame, copies: int, path: Path) -> None:
    moved = [
        survey.assign(
            haul_id=survey["haul_id"] + copy * survey["haul_id"].max(),
            latitude=(survey["latitude"] + copy * 0.00137).round(5),
        )
        for copy in range(copies)
    ]
    pd.concat(moved).to_csv(path, index=False, compression={"method": "gzip", "compresslevel": 1})


def measure(path: Path, warm_up: Path, species: list[str]) -> tuple[int, float, float]:
    """Samples, CPU seconds and the peak rise in resident memory in MB, with imports left out."""
    read_survey(warm_up, species=species)
    process, finished = psutil.Process(), threading.Event()
    resident = [process.memory_info().rss]

    def watch() -> None:
        while not finished.wait(0.005):
            resident.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    start = time.thread_time()
    try:
        samples = read_survey(path, species=species).samples
    finally:
        finished.set()
    seconds = time.thread_time() - start
    watcher.join()
    return len(samples), seconds, (max(resident) - resident[0]) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("survey", nargs="?", type=Path, default=DEFAULT_SURVEY, help="a CSV file in FishGlob's layout")
    survey = pd.read_csv(parser.parse_args().survey)
    species = list(survey["species"].value_counts().index[:4])
    results = []
    with tempfile.TemporaryDirectory() as folder:
        warm_up, path = Path(folder) / "warm_up.csv", Path(folder) / "survey.csv.gz"
        survey.head(2000).to_csv(warm_up, index=False)
        for copies in COPIES:
            write_copies(survey, copies, path)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                results.append((copies, copies * len(survey), *fresh.submit(measure, path, warm_up, species).result()))
    table = pd.DataFrame(results, columns=["copies", "rows", "samples", "seconds", "MB"]).set_index("copies")
    per_row = table[["seconds", "MB"]].div(table["rows"], axis=0)
    growth = (per_row / per_row.iloc[0]).set_axis(["time per row", "memory per row"], axis=1)
    print(table.join(growth).round(2).to_string())
    if growth.iloc[-1].max() > MOST_GROWTH:
        sys.exit(f"The cost of a row grew more than {MOST_GROWTH} times.")


if __name__ == "__main__":
    main()
