"""Co-prediction of all ordered pairs of 26 species, by mist and by pyEDM in the same run.

    pip install pyEDM      # for this benchmark only: its licence is non-commercial
    python benchmarks/co_prediction.py

Both sides forecast the same simulated 46-year series at the same dimensions and θ, on one thread, and their skills
are compared. pyEDM is timed as it is usually called, once a pair, and also once a library with all targets joined.
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyEDM
from threadpoolctl import threadpool_limits

from mist.series import co_predict

YEARS, THETA = 46, 2.0


def community(species: int) -> pd.DataFrame:
    """Noisy Ricker populations, first-differenced and standardised."""
    generator = np.random.default_rng(0)
    growth, path = generator.uniform(1.5, 3, species), [generator.uniform(0.5, 1.5, species)]
    for shock in generator.normal(0, 0.15, (YEARS - 1, species)):
        path.append(path[-1] * np.exp(growth * (1 - path[-1]) + shock))
    changes = pd.DataFrame(np.diff(path, axis=0)).add_prefix("species ")
    return (changes - changes.mean()) / changes.std()


def pyedm_forecasts(library: np.ndarray, targets: np.ndarray, dimension: int, method: str) -> np.ndarray:
    """Forecasts (target, year) of each row of `targets`, which follow the library in one long series."""
    values, length = np.concatenate([library, *targets]), len(library)
    table = pd.DataFrame({"time": np.arange(len(values)), "x": values})
    options = {"columns": "x", "target": "x", "lib": [1, length], "pred": [length + 1, len(values)], "E": dimension}
    if method == "simplex":
        found = pyEDM.Simplex(table, kdWorkers=1, **options)
    else:
        found = pyEDM.SMap(table, theta=THETA, knn=length - dimension, kdWorkers=1, **options)["predictions"]
    # Forecasts whose vectors span the join of two series are dropped.
    return found["Predictions"].to_numpy()[: targets.size].reshape(targets.shape)[:, dimension:]


def pyedm_skill(series: pd.DataFrame, dimensions: pd.Series, method: str, *, by_pair: bool) -> np.ndarray:
    values, rows = series.to_numpy().T, []
    for library, dimension in zip(values, dimensions.tolist(), strict=True):
        batches = values[:, None] if by_pair else [values]
        forecasts = np.concatenate([pyedm_forecasts(library, batch, dimension, method) for batch in batches])
        rows.append([np.corrcoef(pair)[0, 1] for pair in zip(forecasts, values[:, dimension:], strict=True)])
    return np.array(rows)


def timed(repeats: int, work: Callable[..., object], *arguments: object, **options: object) -> tuple[float, object]:
    """The least CPU time, which other programs disturb less than they do the clock, and the result."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        result = work(*arguments, **options)
        seconds.append(time.process_time() - began)
    return min(seconds), result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--species", type=int, default=26)
    series = community(parser.parse_args().species)
    dimensions = pd.Series(1 + np.arange(series.shape[1]) % 10, index=series.columns)
    # mist leaves one out on the diagonal, so only pairs of different species are compared.
    different = ~np.eye(len(dimensions), dtype=bool)

    print(
        f"{'method':<9}{'pyEDM called for':<18}{'pyEDM (s)':>10}{'mist (s)':>10}{'ratio':>8}{'largest gap in rho':>20}"
    )
    for method, theta in (("simplex", None), ("s_map", THETA)):
        ours, result = timed(3, co_predict, series, dimensions, method=method, theta=theta, progress=False)
        for label, by_pair in (("each pair", True), ("each library", False)):
            theirs, rho = timed(1 if by_pair else 3, pyedm_skill, series, dimensions, method, by_pair=by_pair)
            gap = np.abs(rho - result.rho.to_numpy())[different].max()
            print(f"{method:<9}{label:<18}{theirs:>10.2f}{ours:>10.3f}{theirs / ours:>8.1f}{gap:>20.1e}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
