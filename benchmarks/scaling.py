"""Time and memory of one value and gradient, for both engines, against species, knots and years.

python benchmarks/scaling.py [--out FOLDER]

Each size runs in a process of its own. Memory is that process's peak less what it held before the first evaluation,
and so includes compilation. The evaluation timed is the second, at slightly different parameters.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from large import community
from matplotlib.figure import Figure

import mist
from mist.estimate.engines import likelihood_of
from mist.estimate.setup import problem_at
from mist.laplace.runtime import computing

BASE = {"species": 3, "knots": 60, "years": 20}
SIZES = {"species": (3, 10, 30), "knots": (60, 200, 600), "years": (20, 60, 200)}


def measure(engine: str, species: int, knots: int, years: int) -> dict[str, float]:
    truth = community(np.random.default_rng(1), species, 1)
    truth = replace(truth, B=-0.4 * np.eye(species), productivity=0.8, productivity_sd=0.2, initial_offset=1.2)
    survey = mist.simulate(truth, sites=knots, years=years, tows_per_site=2, seed=1)
    problem = problem_at(survey, truth, mist.make_mesh(survey, knots=knots), None, engine)
    with computing():
        likelihood, before = likelihood_of(problem), psutil.Process().memory_info().rss
        likelihood(problem.theta(truth))
        start = time.perf_counter()
        likelihood(problem.theta(replace(truth, range=1.02 * truth.range)))
        seconds = time.perf_counter() - start
    return {"seconds": seconds, "MB": (1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1e6}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("output/scaling"))
    out, figure, known = parser.parse_args().out, Figure((10, 5.5), layout="constrained"), {}
    out.mkdir(parents=True, exist_ok=True)
    panels = figure.subplots(2, 3, sharex="col", sharey="row", subplot_kw={"xscale": "log", "yscale": "log"})
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for column, (axis, sizes) in zip(panels.T, SIZES.items(), strict=True):
            for engine in ("exact", "iterative"):
                cases = [(engine, *(BASE | {axis: size}).values()) for size in sizes]
                known |= {case: pool.submit(measure, *case).result() for case in cases if case not in known}
                table = pd.DataFrame([known[case] for case in cases], sizes)
                for panel, (name, values) in zip(column, table.items(), strict=True):
                    power = np.log(values.iloc[-1] / values.iloc[0]) / np.log(sizes[-1] / sizes[0])
                    panel.plot(values, "o-", label=f"{engine}: power {power:.1f}")
                    panel.legend()
                    print(engine, axis, name, values.round(3).to_dict(), f"power {power:.2f}", flush=True)
            column[1].set_xticks(sizes, map(str, sizes))
            column[1].set_xticks([], minor=True)
            column[1].set_xlabel(axis)
    panels[0, 0].set_ylabel("seconds")
    panels[1, 0].set_ylabel("MB")
    figure.suptitle("One value and gradient, from " + ", ".join(f"{size} {axis}" for axis, size in BASE.items()))
    figure.savefig(out / "scaling.png", dpi=110)


if __name__ == "__main__":
    main()
