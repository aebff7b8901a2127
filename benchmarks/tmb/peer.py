"""Run the model in TMB, the peer that mist's speed is measured against.

python benchmarks/tmb/peer.py ../shared/reference/gulf [--full]
"""

import argparse
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from mist.base.cache import cache_folder

_DRIVER = Path(__file__).with_name("driver.R")
_INSTALL = "On Debian or Ubuntu: apt-get install r-base-dev r-cran-tmb r-cran-jsonlite libopenblas0-pthread metis"


class PeerUnavailableError(RuntimeError):
    """R or one of the packages that the peer needs is not installed."""


def run_peer(
    case: Path,
    *,
    full: bool = False,
    build_folder: Path | None = None,
    threads: int | None = None,
    framework: str = "CppAD",
) -> dict[str, Any]:
    """Time TMB on a reference case. `README.md` beside this file lists the result's keys.

    Args:
        case: a folder with `samples.csv.gz`, `nodes.csv`, `triangles.csv` and `expected.json`.
        full: also fit the full-rank model from a cold start, with standard errors.
        build_folder: where the compiled template is kept; by default in mist's cache folder.
        threads: for the BLAS under TMB's sparse Cholesky factorisation; by default every core.
        framework: TMB's automatic differentiation, "CppAD" or "TMBad".
    """
    if not (case / "expected.json").is_file():
        raise FileNotFoundError(f"{case} is not a reference case: it has no expected.json.")
    rscript = _rscript()
    build, mode = build_folder or cache_folder("tmb") / framework, "full" if full else "quick"
    # CHOLMOD's own OpenMP loops would only fight the BLAS's threads for the cores.
    cores = {"OPENBLAS_NUM_THREADS": str(threads or os.cpu_count()), "OMP_NUM_THREADS": "1", "OMP_THREAD_LIMIT": "1"}
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch) / "result.json"
        command: list[str | Path] = [rscript, _DRIVER, case.resolve(), build.resolve(), framework, mode, output]
        run = subprocess.run(command, env=os.environ | cores, capture_output=True, text=True, check=False)
        if run.returncode:
            raise RuntimeError(f"The TMB driver failed on {case}:\n{run.stdout[-2000:]}{run.stderr[-4000:]}")
        return json.loads(output.read_text(encoding="utf-8"))


def _rscript() -> str:
    rscript = shutil.which("Rscript")
    if rscript is None:
        raise PeerUnavailableError(f"The comparison with TMB needs R, and Rscript is not on the PATH. {_INSTALL}")
    absent = "cat(Filter(function(name) !requireNamespace(name, quietly = TRUE), c('TMB', 'jsonlite')))"
    if missing := subprocess.run([rscript, "-e", absent], capture_output=True, text=True, check=True).stdout.split():
        raise PeerUnavailableError(f"The comparison with TMB needs R's {' and '.join(missing)}. {_INSTALL}")
    return rscript


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the model in TMB on a reference case, and print JSON.")
    parser.add_argument("case", type=Path)
    parser.add_argument("--full", action="store_true", help="also fit the full-rank model, with standard errors")
    parser.add_argument("--build-folder", type=Path)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--framework", choices=["CppAD", "TMBad"], default="CppAD")
    try:
        print(json.dumps(run_peer(**vars(parser.parse_args())), indent=1))
    except (PeerUnavailableError, FileNotFoundError) as error:
        parser.exit(1, f"{error}\n")


if __name__ == "__main__":
    main()
