"""mist against TMB on the `gulf` reference case, both in one run. Use a quiet machine.

python benchmarks/speed.py [CASE] [--quick] [--no-tmb]

--quick leaves out TMB's whole fit and projects it from its cost per gradient. Each measurement of mist runs in a
process of its own, so that compilation and peak memory are its alone.
"""

import argparse
import json
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tmb.peer import run_peer

import mist

# What TMB's whole fit of `gulf` with sdreport costs, in values with gradients. It is right for no other case.
PROJECTED_GRADIENTS = 240


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def load(case: Path) -> tuple[Any, Any, Any, Any]:
    expected = json.loads((case / "expected.json").read_text(encoding="utf-8"))
    parameters = mist.Parameters(**expected["at"]["parameters"])
    survey = mist.read_survey(case / "samples.csv.gz", species=list(parameters.species))
    return survey, mist.read_mesh(case), mist.Model(family=expected["family"]), parameters


def multiply_rate() -> float:
    """Flops a second: the best that NumPy's BLAS reaches with every core, on a size where it is at its peak."""
    matrix = np.random.default_rng(0).random((1500, 1500))
    return 2 * len(matrix) ** 3 / min(seconds(lambda: matrix @ matrix) for _ in range(10))


def evaluation(case: Path, years: int = 1, samples: int = 1) -> dict[str, float]:
    """A warm value and gradient, about 1e-3 from the last in each parameter, on the survey repeated as asked."""
    import jax

    from mist.estimate.setup import problem_at
    from mist.laplace.likelihood import Likelihood
    from mist.laplace.runtime import computing

    survey, mesh, model, parameters = load(case)
    later = [survey.samples.assign(year=survey.samples["year"] + copy * len(survey.years)) for copy in range(years)]
    survey = replace(survey, samples=pd.concat(later * samples, ignore_index=True))
    if samples > 1:  # Fresh catches: ten copies of each would not be a survey that the model describes.
        survey = mist.simulate(parameters, survey, mesh=mesh, seed=0)
    data = problem_at(survey, parameters, mesh, model).data
    theta, rng = data.layout.pack(parameters._values()), np.random.default_rng(0)
    with computing():
        likelihood = Likelihood(data)
        at, times, determinant_times = likelihood(theta), [], []
        for _ in range(5 if years > 1 else 15):
            times.append(seconds(lambda: likelihood(theta + rng.normal(0, 1e-3, len(theta)))))
            determinant_times.append(
                seconds(lambda: jax.block_until_ready(likelihood._determinant(at.prior, at.mode.w, False, False)))
            )
    n_years, n_species, n_knots = data.shape
    return {
        "seconds": float(np.median(times)),
        "determinant_seconds": float(np.median(determinant_times)),
        "peak": peak_gigabytes(),
        "flops": 8 * (n_species * n_knots) ** 3 * n_years,
    }


def fitting(case: Path, *, select: bool) -> dict[str, Any]:
    """The full-rank fit with standard errors, the time that JAX spent compiling for it, and then the selection."""
    import jax

    spans: list[tuple[float, float]] = []
    jax.monitoring.register_event_time_span_listener(
        lambda event, start, end, **_: spans.append((start, end)) if "/compile/" in event else None
    )
    survey, mesh, model, _ = load(case)
    options, fits = {"mesh": mesh, "model": model, "progress": False}, []

    def fit() -> None:
        fits.append(mist.fit(survey, len(survey.species), **options))

    result: dict[str, Any] = {"first": seconds(fit), "compile": 0.0}
    reached = 0.0
    for start, end in sorted(spans):  # Spans nest, so count each moment once.
        result["compile"] += max(0.0, end - max(start, reached))
        reached = max(reached, end)
    if select:
        result["fit"] = float(np.median([seconds(fit) for _ in range(3)]))
        result["selection"] = seconds(lambda: mist.select_rank(survey, **options))
    found = fits[0]
    return result | {"peak": peak_gigabytes(), "log_likelihood": found.log_likelihood, "B_se": found.B_se.to_numpy()}


def alone(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments, **options).result()


def show(what: str, measured: str, target: str = "") -> None:
    print(f"{what:<44}{measured:<58}{target}", flush=True)


def measure_mist(case: Path) -> tuple[dict[str, Any], dict[str, float]]:
    rate, base = alone(multiply_rate), alone(evaluation, case)
    rate = max(rate, alone(multiply_rate))
    ideal = base["flops"] / rate
    show(
        "Value and gradient",
        f"{base['seconds']:.3f} s = {base['seconds'] / ideal:.2f} × 8n³T flops at {rate / 1e9:.0f} GFLOP/s",
        "2",
    )
    show("  of which the determinant", f"{base['determinant_seconds'] / base['seconds']:.0%}")
    for what, most in (("years", 12), ("samples", 2)):
        grown = alone(evaluation, case, **{what: 10})
        ratios = f"{grown['seconds'] / base['seconds']:.2f} × the time, {grown['peak'] / base['peak']:.2f} × the memory"
        show(f"Ten times the {what}", ratios, str(most))
    with tempfile.TemporaryDirectory() as os.environ["MIST_CACHE_DIR"]:
        cold, cached = alone(fitting, case, select=True), alone(fitting, case, select=False)
    show("Full-rank fit with standard errors", f"{cold['fit']:.1f} s, log-likelihood {cold['log_likelihood']:.4f}")
    show("Selection", f"{cold['selection']:.1f} s = {cold['selection'] / cold['fit']:.2f} × that fit", "6")
    show("Peak memory of the selection", f"{cold['peak']:.2f} GB, compilation included", "1")
    show(
        "Tracing and compilation",
        f"{cold['compile']:.1f} s the first time, {cached['compile']:.1f} s from the disk cache",
    )
    return cold, base


def measure_tmb(case: Path, cold: dict[str, Any], base: dict[str, float], *, quick: bool) -> None:
    with tempfile.TemporaryDirectory() as build:
        peer = run_peer(case, full=not quick, build_folder=Path(build))
    show(
        "TMB: compilation",
        f"{peer['compile_seconds']:.1f} s = {peer['compile_seconds'] / cold['compile']:.1f} × mist's",
        "at least 6",
    )
    show("TMB: taping, which is not counted", f"{peer['taping_seconds']:.1f} s")
    each = peer["evaluation_seconds"]
    show(
        "TMB: value and gradient",
        f"{each:.2f} s = {each / base['seconds']:.1f} × mist's, log-likelihood {peer['log_likelihood_at']:.4f}",
    )
    if quick:
        total = each * PROJECTED_GRADIENTS
        show(
            "TMB: fit with standard errors, PROJECTED",
            f"{total:.0f} s = {total / cold['fit']:.0f} × mist's",
            "at least 100",
        )
        return
    total = peer["fit_seconds"] + peer["sdreport_seconds"]
    show("TMB: fit with standard errors", f"{total:.0f} s = {total / cold['fit']:.0f} × mist's", "at least 100")
    show("  of which nlminb", f"{peer['fit_seconds']:.0f} s, {peer['n_gradients']} gradients; {peer['message']}")
    show("  its log-likelihood", f"{peer['log_likelihood']:.4f}, largest gradient {peer['max_gradient']:.2g}")
    show("  its B_se against mist's", f"within {np.abs(np.array(peer['B_se'], float) / cold['B_se'] - 1).max():.2%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", nargs="?", type=Path, default=Path("../shared/reference/gulf"))
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--no-tmb", action="store_true", help="measure mist alone")
    arguments = parser.parse_args()
    show(f"{arguments.case.name}, {os.cpu_count()} cores", "Measured", "Target (at most)")
    cold, base = measure_mist(arguments.case)
    if not arguments.no_tmb:
        measure_tmb(arguments.case, cold, base, quick=arguments.quick)


if __name__ == "__main__":
    main()
