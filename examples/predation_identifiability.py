"""How often is the wrong functional response chosen? The simulation design of Jost (1998, chapter 7).

python examples/predation_identifiability.py --sets 20 --replicates 5      # the thesis's 400 series
"""

import argparse
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd

from mist.series import PredatorPreyModel, fit_predator_prey

RESPONSES = ("prey_dependent", "ratio_dependent")
EULER_STEPS, SAMPLES = 500, 20
FITS = {
    "observation": {"error": "observation"},
    "process": {"error": "process", "horizon": 2},
    "cb1": {"error": "process", "horizon": 2, "loss": "cb1"},
    "cb2": {"error": "process", "horizon": 2, "loss": "cb2"},
}
PUBLISHED = {
    0.05: {"observation": "under 5%", "process": "under 5%", "cb1": "about 15%", "cb2": "under 5%"},
    0.1: {"observation": "under 5%", "process": "up to 10%", "cb1": "not run", "cb2": "over 10%"},
}


def random_system(response: str, generator: np.random.Generator) -> tuple[PredatorPreyModel, pd.Series, float]:
    """A stable focus that swings twice from a start 2 to 10 times below it, and the time that this takes."""
    while True:
        e, h, capacity = generator.uniform(0.1, 0.9), 0.2, 1000.0
        growth, death = np.exp(generator.uniform(np.log(0.2), np.log(5))), generator.uniform(0.1, 0.9)  # R and Q
        if response == "prey_dependent":
            attack = {"a": generator.uniform(death, 1 + death) / (1 - death) / (h * capacity)}
        else:
            attack = {"alpha": generator.uniform(0, growth / (1 - death)) * e / h}
        model = PredatorPreyModel(response, r=growth * e / h, K=capacity, h=h, e=e, mu=death * e / h, **attack)
        focus = model.equilibria.iloc[0]
        swing = focus["eigenvalue"].imag
        if not (focus["stable"] and focus["stability"] < swing / 2 and 0.01 < focus["predator"] / focus["prey"] < 100):
            continue
        start = focus[["prey", "predator"]].astype(float) / generator.uniform(2, 10, 2)
        if model.dynamics(start) != "damped":
            continue
        path = model.simulate(np.linspace(0, 12 * np.pi / swing, 600), start)["predator"]
        peaks = path.index[(path > path.shift(1)) & (path > path.shift(-1))]
        if len(peaks) > 1:
            end = peaks[1] + np.pi / swing
            # Euler's steps must be short beside the fastest rate, or they would not follow the model.
            if model.parameters["r"] * end / EULER_STEPS < 0.2:
                return model, start, end


def noisy_series(
    model: PredatorPreyModel, start: pd.Series, end: float, noise: float, generator: np.random.Generator
) -> pd.DataFrame:
    """X += F(X)Δt + σXεΔt, then lognormal observation error. The noise scales with Δt, not √Δt, as in the thesis."""
    r, capacity, attack, h, e, mu = model.parameters
    step, path = end / EULER_STEPS, [start.to_numpy()]
    for shock in generator.normal(size=(EULER_STEPS, 2)):
        prey, predator = path[-1]
        eaten = attack * prey * predator / ((1 if model.response == "prey_dependent" else predator) + attack * h * prey)
        change = np.array([r * prey * (1 - prey / capacity) - eaten, e * eaten - mu * predator])
        path.append(path[-1] + step * (change + noise * path[-1] * shock))
    kept = np.arange(0, EULER_STEPS, EULER_STEPS // SAMPLES)
    observed = np.array(path)[kept] * generator.lognormal(0, np.sqrt(np.log1p(noise**2)), (SAMPLES, 2))
    return pd.DataFrame(observed, index=pd.Index(kept * step, name="time"), columns=["prey", "predator"])


def design(sets: int, replicates: int, seed: int) -> Iterator[tuple[str, float, pd.DataFrame]]:
    generator = np.random.default_rng(seed)
    for response in RESPONSES * sets:
        system = random_system(response, generator)
        for noise in (*PUBLISHED,) * replicates:
            yield response, noise, noisy_series(*system, noise, generator)


def wrong_choices(case: tuple[str, float, pd.DataFrame], fits: list[str]) -> dict[str, object]:
    truth, noise, series = case
    row: dict[str, object] = {"noise": noise}
    for name in fits:
        fit = partial(fit_predator_prey, series, prey="prey", predator="predator", cv=noise, starts=16, progress=False)
        losses = {response: fit(response=response, **FITS[name]).chi_square for response in RESPONSES}
        row[name] = min(losses, key=losses.__getitem__) != truth
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sets", type=int, default=10, help="parameter sets for each model")
    parser.add_argument("--replicates", type=int, default=1, help="series for each set and level of noise")
    parser.add_argument("--fits", nargs="+", choices=FITS, default=list(FITS))
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    cases = design(options.sets, options.replicates, options.seed)
    judge = partial(wrong_choices, fits=options.fits)
    with ProcessPoolExecutor(options.jobs, get_context("spawn")) as pool:
        results = pd.DataFrame((pool.map if options.jobs > 1 else map)(judge, cases))

    print(f"{'noise':<7}{'fit':<13}{'wrong model chosen':<21}published")
    for noise, rows in results.groupby("noise"):
        for name in options.fits:
            found = f"{rows[name].sum()} of {len(rows)} ({rows[name].mean():.0%})"
            print(f"{noise:<7}{name:<13}{found:<21}{PUBLISHED[noise][name]}")
    if {"observation", "process"} <= set(options.fits):
        both = (results["observation"] & results["process"]).sum()
        print(f"Observation and process fits both wrong: {both} of {len(results)} (published: 2 of 400)")


if __name__ == "__main__":
    main()
