"""Do gyrfalcons drive the ptarmigan cycle? The models and checks of Barraquand's erratum (2020).

    python examples/gyrfalcon.py [gyrfalcon.csv] [--out FOLDER]

Data: Barraquand and Nielsen, north-east Iceland, 1981-2014.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from mist.series import compare_mar, cross_correlation_check, fit_mar, selection_check

UP, DOWN, SELF = "ptarmigan -> gyrfalcon", "gyrfalcon -> ptarmigan", "gyrfalcon -> gyrfalcon"
BOTTOM_UP = {1: [UP, DOWN], 2: [DOWN]}
MODELS = {
    "MAR(1) null": {"lags": 1, "interactions": False},
    "MAR(1) full": {"lags": 1},
    "MAR(2) full": {"lags": 2},
    "MAR(2) bottom-up": {"lags": 2, "zeros": BOTTOM_UP},
    "MAR(2) BU variant 1": {"lags": 2, "zeros": {1: [DOWN], 2: [DOWN]}},
    # The erratum prints this variant with the prey's effect at lag 2, but its numbers belong to lag 1.
    "MAR(2) BU variant 2": {"lags": 2, "zeros": {1: [DOWN], 2: [UP, DOWN, SELF]}},
    "MAR(2) BU variant 3": {"lags": 2, "zeros": {1: [DOWN], 2: [UP, DOWN]}},
    "MAR(2) null": {"lags": 2, "interactions": False},
    "MAR(2) null + temperature": {
        "lags": 2,
        "interactions": False,
        "covariates": ["temp_may", "temp_april_lag5"],
        "zeros": {0: ["temp_may -> gyrfalcon", "temp_april_lag5 -> ptarmigan"]},
    },
}
FIGURE_3 = ("MAR(1) null", "MAR(1) full", "MAR(2) null", "MAR(2) bottom-up", "MAR(2) BU variant 3", "MAR(2) full")


def read_series(path: Path) -> pd.DataFrame:
    """Log abundances and temperatures, each standardised."""
    data = pd.read_csv(path, index_col="year")
    series = data[["temp_may", "temp_april_lag5"]].assign(
        ptarmigan=np.log(data["ptarmigan_density"]),
        gyrfalcon=np.log(data["gyrfalcon_occupied"] / data["territories_surveyed"]),
    )
    return (series - series.mean()) / series.std()


def table_6(series: pd.DataFrame, convention: str, draws: int = 10_000) -> pd.DataFrame:
    """How often each criterion picks the true one of two models, by the length of the series."""
    options = {"species": ["ptarmigan", "gyrfalcon"], "intercept": False, "convention": convention}
    fits = {
        "MAR(1) full": fit_mar(series, lags=1, **options),
        "MAR(2) bottom-up": fit_mar(series, lags=2, zeros=BOTTOM_UP, **options),
    }
    return pd.concat({n: selection_check(fits, length=n, draws=draws).table for n in (35, 100)}, names=["length"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data/series/gyrfalcon.csv"))
    parser.add_argument("--out", type=Path, default=Path("output/gyrfalcon"), help="the folder for the figures")
    arguments = parser.parse_args()
    series = read_series(arguments.data)

    print("The erratum's Table 1", compare_mar(series, MODELS, intercept=False, convention="erratum"), sep="\n")
    comparison = compare_mar(series, MODELS, intercept=False)
    print("\nThe same models, all scored on the same years", comparison, "", comparison.best, sep="\n")
    check = cross_correlation_check({name: comparison.fits[name] for name in FIGURE_3})
    print("", check, sep="\n")
    print("\nThe erratum's Table 6", table_6(series, "erratum").round(3), sep="\n")
    print("\nThe same, with both models scored on the same years", table_6(series, "conditional").round(3), sep="\n")

    arguments.out.mkdir(parents=True, exist_ok=True)
    for name, result in {"models": comparison, "best_fit": comparison.best, "cross_correlations": check}.items():
        result.plot().savefig(arguments.out / f"{name}.png", dpi=150)
    print(f"\nThe figures are in {arguments.out}.")


if __name__ == "__main__":
    main()
