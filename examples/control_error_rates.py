"""How often do the control tests raise a false alarm? Zhou's (2015) Table 9, and the size of the pairwise tests.

python examples/control_error_rates.py [--runs 1000]
"""

import argparse

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from mist.series import johansen, pairwise_control

LENGTHS = (25, 50, 100)
PUBLISHED = pd.DataFrame.from_dict(
    {
        "rank <= 1 wrongly rejected, 5%": (0.058, 0.052, 0.052),
        "rank <= 1 wrongly rejected, 1%": (0.008, 0.009, 0.005),
        "false top-down effect, 5%": (0.141, 0.071, 0.059),
        "rank 0 wrongly kept, 5%": (0.487, 0.139, 0.003),
        "rank 0 wrongly kept, 1%": (0.762, 0.29, 0.0028),
        "missed bottom-up effect, 5%": (0.153, 0.024, 0.0),
    },
    orient="index",
    columns=LENGTHS,
)


def bottom_up_community(length: int, rng: np.random.Generator) -> pd.DataFrame:
    """Prey on a random walk, and a predator that follows it. A run in which either falls to zero is drawn again."""
    while True:
        prey = 2 + np.r_[0, rng.normal(0, 0.1, length - 1).cumsum()]
        predator = [0.5]
        for food, noise in zip(prey[:-1], rng.normal(0, 0.01, length - 1), strict=True):
            # P' = cαVP / (βP + V), with c = 0.6, α = 6 and β = 7
            predator.append(0.6 * 6 * food * predator[-1] / (7 * predator[-1] + food) + noise)
        if min(*prey, *predator) > 0:
            return pd.DataFrame({"prey": prey, "predator": predator})


def errors_of_one_run(series: pd.DataFrame, lags: int) -> list[bool]:
    """In the order of the published table. The effects are tested at rank 1, whatever the trace test says."""
    model = johansen(series, lags=lags, rank=1)
    rejected = model.trace_critical[[0.05, 0.01]].to_numpy() < model.trace.to_numpy()[:, None]
    top_down, bottom_up = (model.test_alpha(name).p_value <= 0.05 for name in ("prey", "predator"))
    return [*rejected[1], top_down, *~rejected[0], not bottom_up]


def table_9(runs: int, lags: int = 2) -> pd.DataFrame:
    rng = np.random.default_rng(9)
    rates = {
        length: np.mean([errors_of_one_run(bottom_up_community(length, rng), lags) for _ in range(runs)], axis=0)
        for length in LENGTHS
    }
    return pd.DataFrame(rates, PUBLISHED.index)


def pairwise_size(autocorrelation: float, runs: int, **options: object) -> pd.Series:
    """The share of independent pairs of 30-year AR(1) series in which each test has p ≤ 0.05."""
    rng, alarms = np.random.default_rng(6), []
    for run in range(runs):
        values = lfilter([1], [1, -autocorrelation], rng.normal(size=(130, 2)), axis=0)[-30:]
        series = pd.DataFrame(values, columns=["prey", "predator"])
        tests = pairwise_control(series, resource="prey", consumer="predator", draws=99, seed=run, **options)
        alarms.append(tests.table["p_value"] <= 0.05)
    return pd.concat(alarms, axis=1).mean(axis=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=1000)
    runs = parser.parse_args().runs

    print(f"Zhou's Table 9, by the length of the series ({runs} runs)")
    tables = {"published": PUBLISHED, "2 lags": table_9(runs), "3 lags": table_9(runs, lags=3)}
    print(pd.concat(tables, axis=1).round(3).to_string(), flush=True)
    print(f"\nFalse alarms of the pairwise tests at 5%, by the autocorrelation of independent series ({runs} runs)")
    print(pd.DataFrame({rho: pairwise_size(rho, runs) for rho in (0.0, 0.7, 1.0)}).round(3), flush=True)
    print("\nThe same with bootstrap='fixed'")
    fixed = {"bootstrap": "fixed", "methods": ["MAR", "ICR"], "effects": "bottom-up"}
    print(pd.DataFrame({rho: pairwise_size(rho, runs, **fixed) for rho in (0.7, 1.0)}).round(3))


if __name__ == "__main__":
    main()
