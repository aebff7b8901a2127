"""The eastern Bering Sea index beside the survey's plain mean catch per area, and why the two differ.

    python examples/bering_index.py [eastern_bering_sea.csv.gz] [--grid GRID] [--out FOLDER]

Data: NOAA's Alaska Fisheries Science Center, as compiled by FishGlob. The grid is from the VAST R package.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.spatial import KDTree

import mist

DATA = Path(__file__).parents[2] / "shared/data"
MESH = Path(__file__).parents[1] / "meshes/eastern_bering_sea"
SPECIES = ["Atheresthes stomias", "Gadus chalcogrammus", "Hippoglossoides elassodon"]
KG_PER_MEGATONNE = 1e9


def with_predictions(fit: mist.Fit) -> pd.DataFrame:
    """The samples, each with its expected catch per area and, if it caught any, its log residual."""
    density, tows, parameters = fit.density(), fit.survey.samples, fit.parameters
    knot = KDTree(fit.mesh.knots).query(tows[["x", "y"]])[1]
    species = pd.Index(fit.species).get_indexer(tows["species"])
    median = tows["effort"] * density["density"].to_numpy()[tows["year"] - fit.survey.years[0], species, knot]
    encounter = -np.expm1(-parameters.encounter_rate[species] * median)
    return tows.assign(
        observed=tows["catch"] / tows["effort"],
        expected=median * np.exp(parameters.catch_sd[species] ** 2 / 2) / tows["effort"],
        residual=np.log(tows["catch"].where(tows["catch"] > 0) * encounter / median),
    )


def compare(fit: mist.Fit, grid: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The index and the plain mean by year, and for each species the factors that multiply to the gap between them."""
    tows = with_predictions(fit)
    area = float(fit.density(grid, species=fit.species[0])["area"].sum())
    means = area * tows.groupby(["year", "species"])[["observed", "expected"]].mean()
    table = fit.index(grid).join(means.rename(columns={"observed": "plain_mean"}), on=["year", "species"])
    logs = np.log(table.set_index("species")[["estimate", "plug_in", "expected", "plain_mean"]])
    gap = logs["estimate"] - logs["plain_mean"]
    steps = {
        "index ÷ plain mean": gap,
        "  bias correction": logs["estimate"] - logs["plug_in"],
        "  grid, not tows": logs["plug_in"] - logs["expected"],
        "  expected ÷ observed at the tows": logs["expected"] - logs["plain_mean"],
    }
    residuals = tows.groupby("species")["residual"]
    densest = tows[tows.groupby("species")["expected"].rank(pct=True) > 0.9].groupby("species")["residual"]
    summary = np.exp(pd.DataFrame(steps).groupby("species").mean()).assign(
        **{
            "s.d. of the log gap over years": gap.groupby("species").std(),
            "correlation of the logs": logs.groupby("species").corr()["estimate"][:, "plain_mean"],
            "catch_sd": pd.Series(fit.parameters.catch_sd, fit.species),
            "s.d. of log residuals, densest tenth": densest.std(),
            "mean of log residuals, densest tenth": densest.mean(),
            "skewness of log residuals": residuals.skew(),
        }
    )
    return table.drop(columns="expected"), summary.T


def draw(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(7, 7), layout="constrained")
    panels = figure.subplots(len(SPECIES), sharex=True)
    for panel, (name, rows) in zip(panels, table.groupby("species", sort=False), strict=True):
        megatonnes = rows.set_index("year")[["estimate", "lower", "upper", "plain_mean"]] / KG_PER_MEGATONNE
        panel.fill_between(megatonnes.index, megatonnes["lower"], megatonnes["upper"], color="#0072B2", alpha=0.2, lw=0)
        panel.plot(megatonnes["estimate"], color="#0072B2", label="Index, with 95% interval")
        panel.plot(megatonnes["plain_mean"], "o", color="#D55E00", ms=3.5, label="Plain mean × area")
        panel.set_title(name, loc="left", style="italic")
        panel.set(ylabel="Million tonnes", ylim=(0, None))
    panels[0].legend(frameon=False)
    panels[-1].set_xlabel("Year")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("survey", nargs="?", type=Path, default=DATA / "surveys/eastern_bering_sea.csv.gz")
    parser.add_argument("--grid", type=Path, default=DATA / "grids/eastern_bering_sea.csv.gz")
    parser.add_argument("--out", type=Path, default=Path("output/bering_index"))
    parser.add_argument("--knots", type=int, help="make a mesh with this many knots in place of the stored one")
    arguments = parser.parse_args()

    survey = mist.read_survey(arguments.survey, species=SPECIES)
    mesh = mist.make_mesh(survey, knots=arguments.knots) if arguments.knots else mist.read_mesh(MESH)
    table, summary = compare(mist.fit(survey, len(SPECIES), mesh=mesh), arguments.grid)
    print(summary.round(2).to_string())
    arguments.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(arguments.out / "index.csv", index=False)
    draw(table).savefig(arguments.out / "index.png", dpi=150)
    print(f"Wrote index.csv and index.png in {arguments.out}")


if __name__ == "__main__":
    main()
