"""Does Didinium's feeding depend on the Paramecium alone, or on their ratio? Veilleux's (1979) culture.

python examples/veilleux_protists.py --days 12 --draws 10      # a quick look
"""

import argparse
from pathlib import Path

from mist.series import compare_predation, fit_predator_prey


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("series", nargs="?", default="../shared/data/series/veilleux_paramecium_didinium.csv")
    parser.add_argument("--days", type=float, default=36, help="how much of the experiment to fit")
    parser.add_argument("--draws", type=int, default=50, help="bootstrap draws; 0 for none")
    parser.add_argument("--out", type=Path, default=Path("output/veilleux"))
    options = parser.parse_args()

    # Both are counts, not biomass, so nothing holds the conversion efficiency under 1.
    data = {"prey": "paramecium", "predator": "didinium", "years": (0, options.days), "max_efficiency": 10}
    comparison = compare_predation(options.series, draws=options.draws, **data)
    print(comparison)

    spanning = fit_predator_prey(options.series, response="hassell_varley", error="process", **data)
    print(f"\nThe exponent m is 0 under prey dependence and 1 under ratio dependence.\n{spanning}")
    if options.draws:
        print(f"\n{spanning.bootstrap(options.draws)}")

    options.out.mkdir(parents=True, exist_ok=True)
    comparison.plot().savefig(options.out / "fits.png", dpi=130)
    print(f"\nThe fits are drawn in {options.out}")


if __name__ == "__main__":
    main()
