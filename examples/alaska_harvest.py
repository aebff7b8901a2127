"""Four groundfishes of the Gulf of Alaska under fishing, and their futures if it stops, goes on or doubles.

python examples/alaska_harvest.py [DATA] [--out DIR]

DATA is goa_mice_example.rda from the VAST R package (J. Thorson; data of NOAA): tows, and fishing mortality by year.
"""

import argparse
from pathlib import Path

import pandas as pd
import rdata
from matplotlib.figure import Figure

import mist

# The file labels each column of fishing mortality by the assessment that it came from.
STOCKS = {
    "ATF": "Atheresthes stomias",
    "POLLOCK": "Gadus chalcogrammus",
    "PCOD": "Gadus macrocephalus",
    "Halibut": "Hippoglossus stenolepis",
}
MULTIPLES = {"no fishing": 0, "recent F": 1, "twice recent F": 2}
HORIZON = 10


def fishing_mortality(path: str) -> pd.DataFrame:
    """A row for each year and a column for each species, from the file's matrix F_tc."""
    rates = rdata.read_rda(path, default_encoding="utf-8")["goa_mice_example"]["F_tc"].to_pandas()
    names = {column: name for column in rates for stock, name in STOCKS.items() if column.startswith(stock)}
    return rates.rename(columns=names | {"X": "year"}).astype({"year": int}).set_index("year")


def draw(index: pd.DataFrame, futures: dict[str, pd.DataFrame]) -> Figure:
    species = index["species"].unique()
    figure = Figure(figsize=(8, 0.6 + 2 * len(species)), layout="constrained")
    for name, panel in zip(species, figure.subplots(len(species), sharex=True, squeeze=False)[:, 0], strict=True):
        past = index[index["species"] == name]
        level = past["estimate"].mean()
        for label, table in {"index": index, **futures}.items():
            rows = table[table["species"] == name]
            (line,) = panel.plot(rows["year"], rows["estimate"] / level, label=label, c="k" if table is index else None)
            if label in ("index", "recent F"):
                ends = rows["lower"] / level, rows["upper"] / level
                panel.fill_between(rows["year"], *ends, color=line.get_color(), alpha=0.15, lw=0)
        panel.set_title(name, style="italic", loc="left")
        panel.set_ylim(0)
    figure.supylabel("Biomass ÷ its past mean, with 95% intervals", fontsize="medium")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="?", default="../shared/data/surveys/goa_mice_example.rda")
    parser.add_argument("--out", type=Path, default=Path("output/alaska"))
    parser.add_argument("--knots", type=int, default=50)
    parser.add_argument("--species", nargs="+", default=list(STOCKS.values()))
    arguments = parser.parse_args()

    survey = mist.read_survey(arguments.data, species=arguments.species)
    mesh, F = mist.make_mesh(survey, knots=arguments.knots), fishing_mortality(arguments.data)[arguments.species]
    # The lognormal's mean catch is far too high on this survey, and the gamma's is not.
    models = {"with F": mist.Model(family="delta_gamma", harvest=F), "without": mist.Model(family="delta_gamma")}
    fits = {label: mist.fit(survey, len(survey.species), mesh=mesh, model=model) for label, model in models.items()}
    fit = fits["with F"]
    print(f"B, with fishing:\n{fit.B.round(3).to_string()}\n")
    for label, found in fits.items():
        print(f"AIC {label}: {found.aic:.1f} ({'converged' if found.converged else 'not converged'})")

    recent = F.tail(5).mean()
    futures = {label: fit.forecast(HORIZON, seed=1, harvest=dict(times * recent)) for label, times in MULTIPLES.items()}
    ends = pd.DataFrame({label: table.groupby("species")["estimate"].last() for label, table in futures.items()})
    shares = ends.div(ends["no fishing"], axis=0).assign(F=recent)
    print(
        f"\nBiomass in {survey.years[-1] + HORIZON}, as a share of that without fishing:\n{shares.round(2).to_string()}"
    )

    arguments.out.mkdir(parents=True, exist_ok=True)
    draw(fit.index(), futures).savefig(arguments.out / "scenarios.png", dpi=130)
    fit.save(arguments.out / "fit.nc")
    print(f"\nThe figure and the fit are in {arguments.out}")


if __name__ == "__main__":
    main()
