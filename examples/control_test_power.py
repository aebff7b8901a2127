"""The size and power of the four pairwise tests of control, on Zhou's (2015) seasonal map, beside Tables 6 and 7.

    python examples/control_test_power.py --runs 5000 --draws 499 --noise 0.05 0.1 0.2 0.4      # the full design

The dissertation gives neither its parameters nor its law of environmental noise. Sizes and rankings can be compared
with it; the level of power cannot.
"""

import argparse

import numpy as np
import pandas as pd

from mist.series import SeasonalMap, pairwise_control

# The equilibrium stays stable with either link cut, and the two links are about equally strong beside the noise.
MODEL = SeasonalMap(a=8, b=0.25, s0=0.4, alpha=6, beta=10, c=0.6)
ENVIRONMENT_SD = 0.3
EFFECTS = ("interactive", "bottom-up", "top-down")
METHODS = ("ICR", "MAR", "CC", "SLR")
# By observation noise, then in the order of EFFECTS and METHODS, in per cent.
NULL_KEPT = {
    0.05: [[95.98, 90.14, np.nan, 89.50], [96.28, 93.04, 93.22, 93.24], [96.24, 92.50, 93.70, 92.40]],
    0.1: [[95.58, 90.28, np.nan, 89.66], [96.58, 92.72, 93.46, 93.26], [95.62, 91.92, 93.26, 92.12]],
    0.2: [[94.44, 87.54, np.nan, 88.48], [95.30, 91.54, 92.94, 92.42], [95.02, 91.16, 92.56, 91.12]],
    0.4: [[93.96, 87.96, np.nan, 87.44], [94.84, 91.20, 93.12, 92.32], [94.32, 89.98, 92.92, 91.00]],
}
POWER = {
    0.05: [[13.44, 38.28, np.nan, 36.84], [17.36, 50.70, 56.70, 52.90], [15.40, 40.98, 56.72, 41.92]],
    0.1: [[13.38, 35.36, np.nan, 34.30], [14.40, 37.74, 45.90, 44.26], [12.44, 31.88, 47.70, 30.22]],
    0.2: [[11.62, 32.62, np.nan, 34.62], [14.00, 32.78, 43.14, 29.82], [10.26, 25.48, 30.68, 27.42]],
    0.4: [[11.28, 27.82, np.nan, 29.44], [11.82, 23.40, 22.44, 24.98], [10.00, 21.46, 20.14, 22.40]],
}


def detection_rates(effect: str, noise: float, runs: int, draws: int) -> pd.DataFrame:
    """Per cent of runs in which each method detects the effect: when it is absent (size), and present (power)."""

    def simulate(seed: int) -> pd.DataFrame:
        noises = {"environment_sd": ENVIRONMENT_SD, "observation_noise": noise}
        return MODEL.simulate(30, burn_in=200, links=effect, seed=seed, **noises)

    def detected(series: pd.DataFrame, seed: int) -> pd.Series:
        tests = pairwise_control(series, resource="prey", consumer="predator", effects=effect, draws=draws, seed=seed)
        return tests.table["detected"].droplevel("effect")

    size, power = [], []
    for run in range(runs):
        linked = simulate(2 * run)
        power.append(detected(linked, run))
        # Under the null the predator comes from an independent run.
        size.append(detected(linked.assign(predator=simulate(2 * run + 1)["predator"]), run))
    return 100 * pd.DataFrame({"size": pd.DataFrame(size).mean(), "power": pd.DataFrame(power).mean()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--draws", type=int, default=199, help="bootstrap draws in each test")
    parser.add_argument("--noise", type=float, nargs="+", choices=POWER, default=[0.05, 0.4])
    options = parser.parse_args()

    error = 100 * np.sqrt(0.05 * 0.95 / options.runs)
    print(f"Per cent detected at the 5% level in {options.runs} runs (a size of 5 has a standard error of {error:.1f})")
    print(f"{'noise':<7}{'effect':<13}{'method':<7}{'size':>6}{'Table 6':>9}{'power':>8}{'Table 7':>9}")
    for noise in options.noise:
        for effect, kept, power in zip(EFFECTS, NULL_KEPT[noise], POWER[noise], strict=True):
            published = pd.DataFrame({"their_size": 100 - np.array(kept), "their_power": power}, index=METHODS)
            for row in (
                published.join(detection_rates(effect, noise, options.runs, options.draws)).dropna().itertuples()
            ):
                rates = f"{row.size:>6.1f}{row.their_size:>9.1f}{row.power:>8.1f}{row.their_power:>9.1f}"
                print(f"{noise:<7}{effect:<13}{row.Index:<7}{rates}", flush=True)


if __name__ == "__main__":
    main()
