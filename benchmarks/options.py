"""Does each option converge on the Gulf and Baltic surveys, and is a wider model never below one inside it?

python benchmarks/options.py [OPTION ...] [--only gulf|baltic] [--surveys FOLDER] [--knots N] [--jobs N]

Every fit starts cold, at full rank unless the option needs rank 0. It exits with an error if either answer is no.
"""

import argparse
import time
import warnings
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from convergence import SURVEYS

import mist
from mist.base.parallel import as_finished
from mist.base.pools import open_executor

ROUNDING = 1e-3


class Case(NamedTuple):
    options: dict[str, Any]
    wider_than: str | None = None
    inside: str | None = None
    counts: bool = False
    rank_0: bool = False


def cases(name: str, survey: mist.Survey) -> dict[str, Case]:
    first, second = survey.species[:2]
    # A made-up history, since neither file has one: fishing that rises and then falls.
    harvest = pd.DataFrame(0.0, pd.Index(survey.years, name="year"), survey.species)
    harvest[first] = 0.4 * (1 - abs(harvest.index.to_numpy() - 1995) / 50)
    wider = {
        "anisotropy": {"anisotropy": True},
        "ranges": {"ranges": "by_species"},
        "correlated_productivity": {"correlated_productivity": True},
        "covariates": {"covariates": "~ scale(year) + latitude" if name == "gulf" else "~ poly(static(depth), 2)"},
        "catchability": {"catchability": "~ gear"},
    }
    return {
        "default": Case({}),
        **{option: Case(options, wider_than="default") for option, options in wider.items()},
        "factors": Case({"factors": 1}, inside="default"),
        "zero_effects": Case({"zero_effects": [(first, second)]}, inside="default"),
        "rank_0": Case({}, inside="default", rank_0=True),
        "neutral": Case({"neutral": True}, inside="rank_0", rank_0=True),
        "harvest": Case({"harvest": harvest}),
        "barrier": Case({"barrier": True}),
        **{initial: Case({"initial": initial}) for initial in ("equilibrium", "free")},
        **{family: Case({"family": family}) for family in ("tweedie", "delta_gamma")},
        **{family: Case({"family": family}, counts=True) for family in ("negative_binomial", "lognormal_poisson")},
    }


@cache
def read(folder: Path, name: str, counts: bool = False) -> mist.Survey:
    file, reading = SURVEYS[name]
    reading = reading | {"years": (1971, 2012) if name == "gulf" else None}
    if not counts:
        return mist.read_survey(folder / file, **reading)
    # FishGlob's numbers are raised to a standard tow, and so are not whole. A negative one stands for a missing count.
    tows = pd.read_csv(folder / file).drop(columns=["wgt", "wgt_cpua"])
    tows["num"] = tows["num"].round().where(tows["num"] >= 0)
    return mist.read_survey(tows, **reading, absent="zero")


def run(folder: Path, knots: int | None, task: tuple[str, str]) -> dict[str, Any]:
    case, start = cases(task[0], read(folder, task[0]))[task[1]], time.process_time()
    survey = read(folder, task[0], case.counts)
    keywords = {"mesh": mist.make_mesh(survey, knots=knots), "model": mist.Model(**case.options)}
    with warnings.catch_warnings(action="ignore"):  # Convergence is recorded.
        fit = mist.fit(survey, 0 if case.rank_0 else len(survey.species), **keywords, progress=False)
    found = {"log_likelihood": fit.log_likelihood, "n_parameters": fit.n_parameters, "aic": fit.aic}
    return {**found, "converged": fit.converged, "cpu_seconds": time.process_time() - start}


def faults(name: str, found: dict[str, dict], described: dict[str, Case]) -> list[str]:
    pairs = [(option, described[option].inside) for option in found]
    pairs += [(described[option].wider_than, option) for option in found]
    return [f"{name}: {option} did not converge" for option, row in found.items() if not row["converged"]] + [
        f"{name}: {outer} is below {inner}"
        for inner, outer in pairs
        if inner in found
        and outer in found
        and found[outer]["log_likelihood"] < found[inner]["log_likelihood"] - ROUNDING
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("options", nargs="*", help="the default is all")
    parser.add_argument("--only", choices=("gulf", "baltic"))
    parser.add_argument("--surveys", type=Path, default=Path("../shared/data/surveys"))
    parser.add_argument("--knots", type=int)
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    folder, wrong = arguments.surveys.resolve(), []
    with open_executor(arguments.jobs) as executor:
        for name in [arguments.only] if arguments.only else ["gulf", "baltic"]:
            described, found = cases(name, read(folder, name)), {}
            if unknown := set(arguments.options) - set(described):
                parser.error(f"{name} has no option {', '.join(unknown)}; it has {', '.join(described)}")
            tasks = [(name, option) for option in arguments.options or described]
            for position, row in as_finished(partial(run, folder, arguments.knots), tasks, executor):
                found[tasks[position][1]] = row
                print(*tasks[position], *(f"{key}={round(value, 2)}" for key, value in row.items()), flush=True)
            wrong += faults(name, found, described)
    parser.exit(bool(wrong), "\n".join(wrong or ["Every fit converged, and every nested pair is in order."]) + "\n")


if __name__ == "__main__":
    main()
