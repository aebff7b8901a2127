"""The simulation experiment of Thorson, Munch & Swain (2017): does AIC find the rank, and is B recovered?

python examples/simulation_study.py [--replicates 50] [--jobs N | --scheduler ADDRESS] [--out DIR]

Each replicate is written to DIR as it ends, so an interrupted run goes on where it stopped.
"""

import argparse
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.optimize import brentq
from scipy.special import k1

import mist
from mist.base.messages import track
from mist.base.parallel import as_finished
from mist.base.pools import open_executor

SPECIES = ["sp1", "sp2", "sp3", "sp4"]
TRUE_B = np.array([[-0.4, -0.4, -0.1, -0.05]] * 2 + [[-0.1, -0.05, -0.3, -0.3]] * 2)
TRUE_COV = 0.05 * np.eye(4)
# Correlation is 10% at 20 km, a fifth of the square's side: κh K₁(κh) = 0.1, and the range is √8/κ.
TRUE_RANGE = np.sqrt(8) * 20 / brentq(lambda scaled: scaled * k1(scaled) - 0.1, 1, 10)
PRODUCTIVITIES = (2, 1)
MODELS = ["0", "1", "2", "3", "4", "independent"]


def draw_replicate(productivity: int, replicate: int, sites: int, years: int) -> mist.Survey:
    """A survey whose fields have the exact Matérn correlation."""
    truth = mist.Parameters(
        species=SPECIES,
        B=TRUE_B,
        process_cov=TRUE_COV,
        range=TRUE_RANGE,
        productivity=productivity,
        productivity_sd=0.01,
        initial_offset=0,
    )
    return mist.simulate(truth, sites=sites, years=years, tows_per_site=2, seed=1000 * productivity + replicate)


def run_replicate(task: tuple[int, int, int, int]) -> list[dict[str, Any]]:
    """Fit every model on mist's mesh."""
    (productivity, replicate, *_), survey = task, draw_replicate(*task)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Convergence is recorded below.
        selection = mist.select_rank(survey, model=mist.Model(family="poisson"), progress=False)
        return [
            {
                "productivity": productivity,
                "replicate": replicate,
                "model": str(rank),
                "converged": fit.converged,
                "aic": fit.aic,
                "B": fit.B.to_numpy().tolist(),
                "B_se": fit.B_se.to_numpy().tolist(),
                "process_cov": fit.parameters.process_cov.tolist(),
                "range": fit.parameters.range,
                "rmse": density_error(fit) if fit.converged else [np.nan] * len(SPECIES),
            }
            for rank, fit in selection.fits.items()
        ]


def density_error(fit: mist.Fit) -> list[float]:
    """Each species' root-mean-square error in log-density. Every site is a knot."""
    estimated = fit.density()["log_density"].to_dataframe().reset_index()
    both = fit.survey.samples.round({"x": 4, "y": 4}).merge(
        estimated.round({"x": 4, "y": 4}), on=["year", "species", "x", "y"], validate="many_to_one"
    )
    squared = (both["log_density"] - both["true_log_density"]) ** 2
    return np.sqrt(squared.groupby(both["species"]).mean()[SPECIES]).tolist()


def run_study(
    folder: Path, replicates: int = 50, *, sites: int = 25, years: int = 40, executor: Any = None
) -> pd.DataFrame:
    """A row for each replicate and model. Replicates that are already in the folder are not run again."""
    folder.mkdir(parents=True, exist_ok=True)
    tasks = [(level, replicate, sites, years) for replicate in range(replicates) for level in PRODUCTIVITIES]
    paths = {task: folder / "productivity{}_replicate{}_sites{}_years{}.json".format(*task) for task in tasks}
    missing = [task for task in tasks if not paths[task].exists()]
    with track("Replicates", len(missing)) as tracker:
        tracker.say(f"{len(tasks) - len(missing)} of {len(tasks)} replicates are already done.")
        for position, rows in as_finished(run_replicate, missing, executor):
            partial = paths[missing[position]].with_suffix(".part")
            partial.write_text(json.dumps(rows), encoding="utf-8")
            partial.replace(paths[missing[position]])
            tracker.advance()
    results = pd.DataFrame([row for path in paths.values() for row in json.loads(path.read_text(encoding="utf-8"))])
    best = results[results["converged"]].groupby(["productivity", "replicate"])["aic"].idxmin()
    return results.assign(chosen=results.index.isin(best))


def stacked(rows: pd.DataFrame, column: str) -> np.ndarray:
    return np.array(rows[column].tolist(), float)


def summarise(results: pd.DataFrame) -> str:
    models = results.groupby("model")
    table = pd.DataFrame(
        {
            "chosen": models["chosen"].sum(),
            "not converged": models.size() - models["converged"].sum(),
            "RMSE of log-density": results.assign(mean=stacked(results, "rmse").mean(1))
            .groupby("model")["mean"]
            .mean(),
        }
    )
    lines = [table.loc[MODELS].round(3).to_string()]
    true_rank = results[(results["model"] == "2") & results["converged"]]
    for name, rows in (("Rank 2", true_rank), ("The chosen rank", results[results["chosen"]])):
        if len(rows) < 2:
            continue
        miss, covariance = stacked(rows, "B") - TRUE_B, stacked(rows, "process_cov")
        covered = (np.abs(miss) <= 1.96 * stacked(rows, "B_se")).mean((1, 2))
        variance, noise = np.einsum("rpp->r", covariance) / len(SPECIES), len(rows) ** -0.5
        lines += [
            f"{name}, {len(rows)} fits (± one Monte Carlo standard error):",
            f"  bias of B: mean {miss.mean():+.4f}; largest of an entry {np.abs(miss.mean(0)).max():.4f}"
            f" (± {noise * miss.std(0, ddof=1).mean():.4f})",
            f"  coverage of 95% intervals for B: {covered.mean():.1%} ± {noise * covered.std(ddof=1):.1%}",
            f"  process variance, truly 0.05: {variance.mean():.4f} ± {noise * variance.std(ddof=1):.4f};"
            f" covariance, truly 0: {covariance[:, *np.tril_indices(len(SPECIES), -1)].mean():+.4f}",
            f"  range, truly {TRUE_RANGE:.1f} km: {rows['range'].mean():.1f}",
        ]
    return "\n".join(lines)


def plot_selection(results: pd.DataFrame) -> Figure:
    """The paper's Figure 1."""
    figure = Figure(figsize=(6.5, 6), layout="constrained", dpi=130)
    top, bottom = figure.subplots(2, sharex=True)
    groups = [results[results["model"] == model] for model in MODELS]
    bars = top.bar(range(len(MODELS)), [rows["chosen"].mean() for rows in groups], color="0.6")
    top.bar_label(bars, [f"{1 - rows['converged'].mean():.0%}" for rows in groups], weight="bold")
    top.set(ylabel="Share chosen by AIC", ylim=(0, 1.1), title="Above each bar: the share that did not converge")
    errors = [stacked(rows[rows["converged"]], "rmse").ravel() for rows in groups]
    bottom.boxplot(errors, positions=range(len(MODELS)), medianprops={"color": "black"}, flierprops={"markersize": 3})
    bottom.margins(y=0.15)
    for position, error in enumerate(errors):
        place = {"transform": bottom.get_xaxis_transform(), "ha": "center", "weight": "bold"}
        bottom.text(position, 0.93, f"{error.mean():.3f}" if len(error) else "", **place)
    bottom.set_xticks(range(len(MODELS)), MODELS)
    bottom.set(xlabel="Rank of B (truly 2)", ylabel="RMSE of log-density", title="Above each box: the mean")
    return figure


def plot_community_matrix(results: pd.DataFrame) -> Figure:
    """The paper's Figure 2."""
    figure = Figure(figsize=(8.5, 7), layout="constrained", dpi=130)
    chosen = stacked(results[results["chosen"]], "B") + np.eye(4)
    independent = stacked(results[(results["model"] == "independent") & results["converged"]], "B").reshape(
        -1, 4, 4
    ) + np.eye(4)
    for (row, column), axes in np.ndenumerate(figure.subplots(4, 4, sharey=True)):
        shown = {"Rank chosen by AIC": (chosen, "0.6")} | (
            {"Independent": (independent, "#D55E00")} if row == column else {}
        )
        bins = np.histogram_bin_edges(
            np.concatenate([C[:, row, column] for C, _ in shown.values()]), 8 * len(shown) + 4
        )
        for label, (C, colour) in shown.items():
            axes.hist(C[:, row, column], bins, color=colour, label=label)
        axes.axvline(TRUE_B[row, column] + (row == column), color="#0072B2", label="Truth")
        axes.locator_params(nbins=3)
        axes.set_title(f"C[{SPECIES[row]}, {SPECIES[column]}]", size="medium")
    figure.supylabel("Replicates")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=50)
    parser.add_argument("--sites", type=int, default=25)
    parser.add_argument("--years", type=int, default=40)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--scheduler")
    parser.add_argument("--out", type=Path, default=Path("output/simulation_study"))
    arguments = parser.parse_args()
    with open_executor(arguments.jobs, arguments.scheduler) as executor:
        size = {"sites": arguments.sites, "years": arguments.years}
        results = run_study(arguments.out / "replicates", arguments.replicates, **size, executor=executor)
    for productivity, rows in results.groupby("productivity"):
        print(f"\nProductivity {productivity}\n{summarise(rows)}")
        plot_selection(rows).savefig(arguments.out / f"figure1_productivity{productivity}.png")
        plot_community_matrix(rows).savefig(arguments.out / f"figure2_productivity{productivity}.png")


if __name__ == "__main__":
    main()
